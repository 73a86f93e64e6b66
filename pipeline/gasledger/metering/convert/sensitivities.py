"""By what fraction each quantity changes per unit of each input."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters import Values
from gasledger.core.uncertainty.budget import QUANTITIES
from gasledger.metering.convert.conversion import Conversion
from gasledger.metering.convert.influences import BESIDE_Z, OF_METER
from gasledger.metering.gas import GasModel, LineGas
from gasledger.metering.samples import Analyses, Inputs
from gasledger.metering.timeline import Timeline
from gasledger.station.settings import Settings

_OF_GAS = QUANTITIES[1:]
_CONDITIONS = ("pressure", "temperature")
# Far above the rounding noise of the equations of state, and far below their curvature.
_STEP = 1e-5
_USUAL_SIZES = {"gross_calorific_value": 4e7, "pressure": 1e6, "temperature": 300.0}


@dataclass(frozen=True)
class Sensitivity:
    """By quantity; one left out does not respond. Arrays have an element for each piece, or for each cell."""

    relative: Mapping[str, Values]
    per_cell: bool = False


# These inputs are themselves fractions of the quantities.
PROPORTIONAL = {
    "flow": Sensitivity(dict.fromkeys(QUANTITIES, 1.0)),
    "conversion": Sensitivity(dict.fromkeys(_OF_GAS, 1.0)),
    "reference_z": Sensitivity({"standard_volume": 1.0, "energy": 1.0}),
    "calorific_value": Sensitivity({"energy": 1.0}),
}


def sensitivities_to(
    names: Collection[str],
    settings: Settings,
    analyses: Analyses,
    inputs: Inputs,
    conversion: Conversion,
    timeline: Timeline,
) -> dict[str, Sensitivity]:
    meter, state, by_density = conversion.meter, conversion.gas.state, "density" in inputs.channels
    fixed = {*PROPORTIONAL, *_CONDITIONS, "barometric_pressure", "compressibility", "density"}
    of_meter = {name for name in names if name.startswith(OF_METER)}
    of_gas = sorted({name.removesuffix(BESIDE_Z) for name in names} - fixed - of_meter)
    stepped = [*of_gas, *(_CONDITIONS if meter.sound_speed_exponent is not None else ())]
    slopes = _gas_slopes(stepped, settings, conversion, timeline, by_density) if stepped else {}

    def through_density(density_slope: Values, own_slope: Values | None = None) -> Sensitivity:
        if own_slope is None and not meter.density_exponent:
            return Sensitivity(dict.fromkeys(_OF_GAS, density_slope))
        of_flow = 0.0 if own_slope is None else own_slope
        if meter.density_exponent:
            of_flow = of_flow + meter.density_exponent * density_slope
        return Sensitivity({"actual_volume": of_flow, **dict.fromkeys(_OF_GAS, of_flow + density_slope)})

    found = dict(PROPORTIONAL)
    for name, exponent in zip(_CONDITIONS, (state.pressure_exponent, state.temperature_exponent), strict=True):
        own = meter.slopes.get(name)
        if name in slopes:
            own = (0.0 if own is None else own) + timeline.spread(slopes[name]["actual_volume"])
        if by_density:
            found[name] = Sensitivity({} if own is None else dict.fromkeys(QUANTITIES, own))
        else:
            found[name] = through_density(exponent / getattr(conversion, name), own)
    found["barometric_pressure"] = found["pressure"]
    found["compressibility"] = Sensitivity({}) if by_density else through_density(-1.0)
    if by_density:
        found["density"] = through_density(1 / state.density)
    with np.errstate(divide="ignore", invalid="ignore"):
        for name in of_meter:
            found[name] = Sensitivity(dict.fromkeys(QUANTITIES, meter.input(name.removeprefix(OF_METER)).slope))
    for name in of_gas:
        whole = slopes[name]
        found[name] = Sensitivity(whole, per_cell=True)
        beside = {quantity: whole[quantity] - whole["standard_volume"] for quantity in _OF_GAS[1:] if quantity in whole}
        found[name + BESIDE_Z] = Sensitivity(beside, per_cell=True)
    if conversion.measures != "actual_volume":
        for name in found.keys() - of_meter - {"flow", "conversion"}:
            found[name] = _holding(conversion.measures, found[name])
    return found


def _holding(measured: str, sensitivity: Sensitivity) -> Sensitivity:
    """Where a quantity other than the actual volume is measured, an input moves only the ratios of the rest to it."""
    if measured not in sensitivity.relative:
        return sensitivity
    relative = {
        quantity: sensitivity.relative.get(quantity, 0.0) - sensitivity.relative[measured] for quantity in QUANTITIES
    }
    return Sensitivity({name: np.nan_to_num(slope) for name, slope in relative.items()}, sensitivity.per_cell)


def _gas_slopes(
    names: list[str], settings: Settings, conversion: Conversion, timeline: Timeline, by_density: bool
) -> dict[str, dict[str, Floats]]:
    """Steps each input at a cell's mean state. A raw fraction so acts, normalised, on Z and calorific value at once."""
    line, meter = conversion.line, conversion.meter
    weights = np.nan_to_num(np.abs(conversion.rates["standard_volume"]) * timeline.seconds)
    means = _mean_analysis(line, timeline, weights)
    means |= {name: timeline.mean(getattr(line, name), weights) for name in _CONDITIONS}
    if conversion.without_line is not None:
        unknown = np.isnan(means["pressure"] + means["temperature"])
        means |= {name: np.where(unknown, getattr(settings.reference, name), means[name]) for name in _CONDITIONS}

    cells, cases = len(timeline.counts), len(names) + 1
    steps = [_STEP * _USUAL_SIZES.get(name, 1.0) for name in names]
    stepped = {name: np.tile(means.get(name, np.zeros(cells)), (cases, 1)) for name in (*means, *names)}
    for case, (name, step) in enumerate(zip(names, steps, strict=True), 1):
        stepped[name][case] += step
    pressure, temperature = (stepped.pop(name).ravel() for name in _CONDITIONS)
    model = GasModel(settings, {name: values.ravel() for name, values in stepped.items()})
    each = np.arange(cells * cases)
    if by_density:
        factors = model.factors_by_density(np.ones(len(each)), each)
    else:
        factors = model.factors(pressure, temperature, each, speed_of_sound=meter.sound_speed_exponent is not None)

    def slope(values: Floats) -> Floats:
        by_case = values.reshape(cases, cells)
        # Gas that does not burn has no energy for an error to be a fraction of.
        return np.asarray((by_case[1:] / np.where(by_case[0] == 0, np.inf, by_case[0]) - 1) / np.array(steps)[:, None])

    slopes = {quantity: slope(factor) for quantity, factor in factors.per_actual_volume.items()}
    if not by_density and (meter.density_exponent or meter.sound_speed_exponent is not None):
        of_flow = meter.density_exponent * slopes["mass"]
        if meter.sound_speed_exponent is not None:
            of_flow += timeline.mean(meter.sound_speed_exponent, weights) * slope(factors.state.speed_of_sound)
        slopes = {"actual_volume": of_flow} | {quantity: own + of_flow for quantity, own in slopes.items()}
    return {name: {quantity: rows[case] for quantity, rows in slopes.items()} for case, name in enumerate(names)}


def _mean_analysis(line: LineGas, timeline: Timeline, weights: Floats) -> dict[str, Floats]:
    # Many pieces share one analysis, so the weights are first summed over each such stretch within a cell.
    changes = np.flatnonzero(np.diff(line.analysis)) + 1
    starts = np.union1d(changes, timeline.offsets[timeline.counts > 0])
    cell = np.searchsorted(timeline.offsets + timeline.counts, starts, side="right")
    weight, analysis, cells = np.add.reduceat(weights, starts), line.analysis[starts], len(timeline.counts)
    total = np.bincount(cell, weight, cells)
    total = np.where(total > 0, total, np.nan)
    return {
        name: np.bincount(cell, weight * np.nan_to_num(values[analysis]), cells) / total
        for name, values in line.model.analyses.items()
    }
