"""The calculator of a run's budget, at one operating point or across its flow range."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasledger.cli.calc import gas_options, options
from gasledger.cli.calc.options import quantity_option
from gasledger.cli.calc.output import Answer, Cell, Format, FormatOption, number
from gasledger.cli.common.options import SiteOption
from gasledger.errors import GasledgerError, suggestion
from gasledger.station.units import parse_unit, split_quantity

if TYPE_CHECKING:
    from gasledger.metering.operating_point import OperatingPoint
    from gasledger.station.settings import Settings

_RATES = {
    "actual_volume": ("actual_flow", "m3/h"),
    "standard_volume": ("standard_flow", "m3/h"),
    "mass": ("mass_flow", "kg/h"),
    "energy": ("energy_flow", "MJ/h"),
}
_OPTIONS = {"pressure": "--pressure", "temperature": "--temperature", "barometric_pressure": "--barometer"}


def budget(
    station: Annotated[str, typer.Argument(help="A station of the site, or the path of a station file.")],
    run: Annotated[str | None, typer.Option(metavar="NAME", help="Needed where the station has several.")] = None,
    flow: Annotated[str | None, quantity_option("Actual; negative in reverse. Left out: the flow range.")] = None,
    lowest_flow: Annotated[str | None, quantity_option("Of the range. Default: from the meter's.")] = None,
    highest_flow: Annotated[str | None, quantity_option("Of the range. Default: the meter's.")] = None,
    points: Annotated[int, typer.Option(min=2, max=1000, help="Flows across the range, in equal ratios.")] = 9,
    pressure: Annotated[str | None, quantity_option("As the run's transmitter gives it, unless the unit says.")] = None,
    temperature: Annotated[str | None, quantity_option("Of the gas.")] = None,
    barometer: Annotated[str | None, quantity_option("Default: the station's constant.")] = None,
    reading: Annotated[
        list[str] | None, typer.Option(metavar="CHANNEL=QUANTITY", help="Of another instrument: density=35.7kg/m3.")
    ] = None,
    composition: gas_options.Composition = None,
    quantity: Annotated[str, typer.Option(help="standard-volume, actual-volume, mass or energy.")] = "standard-volume",
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Whose settings to use. Default: the last.")] = None,
    output_format: FormatOption = Format.TABLE,
    site: SiteOption = None,
) -> None:
    """A run's uncertainty budget at an operating point, or across its flow range. It needs no readings."""
    import numpy as np

    from gasledger.metering.operating_point import operating_points

    settings, answer = _settings(station, site, at), Answer()
    if run is None and len(settings.runs) > 1:
        raise GasledgerError(f"--run: choose from {', '.join(settings.runs)}")
    run = run or next(iter(settings.runs))
    if run not in settings.runs:
        raise GasledgerError(f"--run: no run '{run}'; {suggestion(run, settings.runs)}")
    quantity = options.choice("--quantity", quantity, {name.replace("_", "-"): name for name in _RATES})

    if flow is None:
        flows = np.geomspace(*_flow_range(settings.runs[run].meter.range, lowest_flow, highest_flow), points)
    elif lowest_flow or highest_flow:
        raise GasledgerError("give either --flow, or --lowest-flow and --highest-flow")
    elif not (flows := np.array([options.signed("--flow", flow, "volume flow")])).all():
        raise GasledgerError("--flow: a relative budget needs a flow other than zero")
    given = {"pressure": pressure, "temperature": temperature, "barometric_pressure": barometer}
    for pair in reading or ():
        channel, _, text = pair.partition("=")
        given[channel.strip()] = text
    readings = _readings(settings, run, {channel: text for channel, text in given.items() if text is not None})
    found = operating_points(settings, run, flows, readings, _composition(settings, composition))
    if quantity not in found[0].amounts:
        raise GasledgerError(f"--quantity: run {run} has no calorific value, and so no energy")

    answer.add("run", run)
    answer.add("quantity", quantity)
    answer.add("absolute_pressure", found[0].details.get("pressure"), "kPa")
    answer.add("temperature", found[0].details.get("temperature"), "degC")
    answer.add("reference_pressure", settings.reference.pressure, "kPa")
    answer.add("reference_temperature", settings.reference.temperature, "degC")
    answer.add("combustion_temperature", settings.reference.combustion_temperature, "degC")
    answer.add("coverage_factor", 2.0)
    if flow is None:
        answer.tables["range"] = [_range_row(point, quantity, settings) for point in found]
    else:
        _add_point(answer, found[0], quantity, settings)
    answer.warnings += dict.fromkeys(note for point in found for note in point.notes)
    answer.show(output_format)


def _settings(name: str, site: Path | None, at: str | None) -> "Settings":
    from gasledger.station.documents import read_text
    from gasledger.station.site.folder import SiteFolder
    from gasledger.station.station import parse_station

    if name.lower().endswith(".toml"):
        station = parse_station(Path(name).stem, read_text(Path(name), name))
    else:
        folder = SiteFolder.find(site)
        station = folder.load_station(folder.station_ids(name)[0])
    with options.about("--at"):
        return station.epochs[-1].settings if at is None else station.settings_at(station.calendar.resolve(at))


def _flow_range(of_meter: tuple[float, float] | None, lowest: str | None, highest: str | None) -> tuple[float, float]:
    low, high = of_meter or (0.0, 0.0)
    high = options.optional("--highest-flow", highest, "volume flow") or high
    if high <= 0:
        raise GasledgerError("give --flow, or --highest-flow for a range: the meter has no `range` in the station file")
    low = options.optional("--lowest-flow", lowest, "volume flow") or (low if low > 0 else high / 50)
    if low >= high:
        raise GasledgerError("--lowest-flow: it is not below the highest flow")
    return low, high


def _readings(settings: "Settings", run: str, given: dict[str, str]) -> dict[str, float]:
    from gasledger.metering.instruments import instruments_of

    instruments = {channel: instrument for channel, (_, instrument) in instruments_of(settings, run).items()}
    for channel in given.keys() - instruments.keys():
        option = _OPTIONS.get(channel, "--reading")
        raise GasledgerError(f"{option}: run {run} reads no {channel}; it reads {', '.join(instruments)}")
    readings = {}
    for channel, instrument in instruments.items():
        option = _OPTIONS.get(channel, f"--reading {channel}")
        if channel not in given:
            if instrument.constant is None:
                raise GasledgerError(f"give {option}{'' if channel in _OPTIONS else '=…'}: run {run} measures it")
            readings[channel] = instrument.constant
        elif channel == "barometric_pressure":
            readings[channel] = options.absolute(option, given[channel])
        elif channel == "pressure":
            readings[channel] = options.signed(option, given[channel], "pressure")
        else:
            text = given[channel] if instrument.dimension else f"{given[channel]} 1"
            readings[channel] = options.not_negative(option, text, instrument.dimension or "fraction")

    transmitter = settings.runs[run].pressure
    stated_kind = parse_unit(split_quantity(given["pressure"], "kPa")[1]).kind if "pressure" in given else None
    if transmitter and stated_kind not in (None, transmitter.kind):
        if transmitter.kind == "absolute":
            raise GasledgerError(f"--pressure: run {run} measures absolute pressure; give that")
        readings["pressure"] -= readings["barometric_pressure"]
    return readings


def _composition(settings: "Settings", texts: list[str] | None) -> dict[str, float]:
    from gasledger.core.gas.components import C6_PLUS
    from gasledger.station.gas import NO_SPLIT

    if settings.analysis is None:
        if texts:
            raise GasledgerError("--gas: this station has [gas_quality]; give its values with --reading")
        return {}
    if not texts:
        fixed = (
            settings.chromatograph.fallback
            if settings.chromatograph
            else settings.composition and settings.composition.constant
        )
        if not fixed:
            raise GasledgerError("give the gas, as in --gas methane=95%,ethane=5%: the station measures it")
        return dict(fixed)
    given = gas_options.fractions("--gas", texts, bare_numbers=True)
    total = gas_options.checked_sum(given)
    if C6_PLUS in given and settings.analysis.c6_plus is None:
        raise GasledgerError(f"--gas: in the station file, {NO_SPLIT}")
    return {name: fraction / total for name, fraction in given.items()}


def _totals(point: "OperatingPoint", quantity: str) -> tuple[float, float]:
    """The expanded uncertainty and the error limit, as fractions."""
    amount = point.amounts[quantity] or float("nan")
    return point.budget.expanded(quantity, point.direction) / amount, point.budget.error_limit(
        quantity, point.direction
    ) / amount


def _add_point(answer: Answer, point: "OperatingPoint", quantity: str, settings: "Settings") -> None:
    from gasledger.metering.sum.error_limits import CHECKED, detail_name, exceeded, permitted

    answer.add("direction", point.direction)
    for name, amount in point.amounts.items():
        answer.add(
            _RATES[name][0],
            amount,
            _RATES[name][1],
            uncertainty=point.budget.expanded(name, point.direction),
            scale=1.0,
        )
    expanded, limit = _totals(point, quantity)
    answer.add("expanded_uncertainty", expanded, "%")
    answer.add("error_limit", limit, "%")
    amount = point.amounts[quantity]
    answer.tables["budget"] = [
        {
            "source": component.source,
            "expanded_uncertainty_pct": number(200 * abs(component.standard) / amount),
            "error_limit_pct": number(100 * abs(component.limit) / amount),
            "share_pct": number(100 * (2 * component.standard / amount / expanded) ** 2),
        }
        for component in point.budget.components(quantity, point.direction)
        if amount
    ]
    limits = settings.limits
    answer.tables["limits"] = [
        {
            "of": name,
            "error_limit_pct": point.details[detail_name(name)],
            "permitted_pct": permitted(limits, name) if limits else None,
            "met": name not in exceeded(point.details, limits) if limits else None,
        }
        for name in CHECKED
        if detail_name(name) in point.details
    ]


def _range_row(point: "OperatingPoint", quantity: str, settings: "Settings") -> dict[str, Cell]:
    from gasledger.metering.sum.error_limits import exceeded

    expanded, limit = _totals(point, quantity)
    components = point.budget.components(quantity, point.direction)
    return {
        "actual_flow_m3_h": point.amounts["actual_volume"],
        "standard_flow_m3_h": point.amounts["standard_volume"],
        "expanded_uncertainty_pct": number(100 * expanded),
        "error_limit_pct": number(100 * limit),
        "limits_met": not exceeded(point.details, settings.limits) if settings.limits else None,
        "in_range": not point.notes,
        "largest_source": components[0].source if components else "",
    }
