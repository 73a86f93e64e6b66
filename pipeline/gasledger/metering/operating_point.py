"""A run's budget at stated flows and conditions, by the same conversion as its intervals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.gas.state import within
from gasledger.core.instants import DAWN, HOUR
from gasledger.core.uncertainty.budget import QUANTITIES, Budget, Direction, Line
from gasledger.errors import GasledgerError
from gasledger.metering.convert.conversion import convert
from gasledger.metering.convert.influences import influences_of
from gasledger.metering.convert.sensitivities import sensitivities_to
from gasledger.metering.gas import GasModel
from gasledger.metering.instruments import instruments_of
from gasledger.metering.meters import METER_TYPES
from gasledger.metering.samples import Analyses, Inputs
from gasledger.metering.sum.contributions import contributions
from gasledger.metering.sum.error_limits import condition_limits, flow_limits
from gasledger.metering.timeline import Timeline
from gasledger.station.settings import Settings

_MOST_STEPS = 60


@dataclass(frozen=True)
class OperatingPoint:
    """An hour of steady flow."""

    direction: Direction
    amounts: dict[str, float]
    """By quantity, in m³, kg and MJ. One that the run cannot give is left out."""
    budget: Budget
    details: dict[str, float]
    """As an interval has them, with the error limits of flow, pressure and temperature."""
    notes: list[str]


def operating_points(
    settings: Settings, run: str, flows: Floats, readings: Mapping[str, float], composition: Mapping[str, float]
) -> list[OperatingPoint]:
    """For each actual flow, in m³/s after all corrections. `readings` has a value for each of the run's instruments."""
    count = len(flows)
    fractions = {name: np.array([fraction, np.nan]) for name, fraction in composition.items()}
    analyses, gas = Analyses(np.array([DAWN]), fractions, np.array([1.0, np.nan])), GasModel(settings, fractions)
    channels = {channel: np.full(count, value) for channel, value in readings.items()}
    inputs = _inputs_giving(flows, settings, run, gas, Inputs(flows, channels, np.zeros(count, np.int64)))
    conversion = convert(settings, run, gas, inputs)
    for index, flow in enumerate(flows):
        if not all(abs(rate[index]) >= 0 for rate in conversion.rates.values()) or not conversion.meter.flow[index]:
            causes = [flag.cause for flag in conversion.flags if flag.kind == "no_solution" and flag.where[index]]
            cause = "it is under the cut-off" if conversion.meter.flow[index] == 0 else "the meter cannot carry it"
            raise GasledgerError(
                f"run {run} gives no result at {flow * 3600:.6g} m3/h: {causes[0] if causes else cause}"
            )

    edges = np.arange(count + 1) * HOUR
    timeline = Timeline(edges[:-1], edges[1:], edges)
    influences = influences_of(settings, run, analyses, gas, inputs, conversion)
    moved = {influence.input for influence in influences}
    sensitivities = sensitivities_to(moved, settings, analyses, inputs, conversion, timeline)
    amounts = {quantity: np.abs(rate) * timeline.seconds for quantity, rate in conversion.rates.items()}
    tables = contributions(amounts, influences, sensitivities, timeline)
    series = {"pressure": conversion.pressure, "temperature": conversion.temperature, **conversion.details}
    series |= condition_limits(influences, conversion)

    points = []
    for index, flow in enumerate(flows):
        direction: Direction = "forward" if flow > 0 else "reverse"
        budget = Budget()
        lines = [
            Line(s.name, s.scope, direction, s.random, s.divisor, *rows[index].tolist()) for s, rows in tables.items()
        ]
        budget.add(lines, "", 0)
        own = {quantity: float(amounts[quantity][index]) for quantity in QUANTITIES if quantity in amounts}
        details = {name: float(values[index]) for name, values in series.items() if np.isfinite(values[index])}
        details |= flow_limits(budget, {direction: own})
        notes = [flag.cause for flag in conversion.flags if flag.where[index]]
        notes += _beyond_ranges(settings, run, abs(flow), readings)
        points.append(OperatingPoint(direction, own, budget, details, notes))
    return points


def _beyond_ranges(settings: Settings, run: str, flow: float, readings: Mapping[str, float]) -> list[str]:
    ranges = {channel: instrument.range for channel, (_, instrument) in instruments_of(settings, run).items()}
    if ends := settings.runs[run].meter.range:
        ranges["flow"] = max(ends[0], 0.0), max(map(abs, ends))
    values = {**readings, "flow": flow}
    return [
        f"the {name.replace('_', ' ')} is outside its instrument's range"
        for name, ends in ranges.items()
        if ends and not within(np.asarray(values[name]), *ends)
    ]


def _inputs_giving(flows: Floats, settings: Settings, run_name: str, gas: GasModel, inputs: Inputs) -> Inputs:
    """Finds the signal for each flow. The cut-offs are lifted meanwhile, as no step leads out of them."""
    run = settings.runs[run_name]
    kind = METER_TYPES[run.meter.type]
    lifted = run.meter.model_copy(update={key: 0.0 for key in type(run.meter).model_fields if key.endswith("cut_off")})
    settings = settings.model_copy(update={"runs": {run_name: run.model_copy(update={"meter": lifted})}})
    inputs = replace(inputs, signal=np.sign(flows) * kind.usual_signal)
    for _ in range(_MOST_STEPS):
        ratio = flows / convert(settings, run_name, gas, inputs).meter.flow
        # A flow that is met, or that has no result, keeps its signal, whose flags then say why.
        unsettled = np.abs(ratio - 1) > 1e-13
        if not unsettled.any():
            break
        inputs = replace(inputs, signal=inputs.signal * np.where(unsettled, ratio, 1.0) ** (1 / kind.power))
    return inputs
