"""Takes one run through a window: align, validate, substitute, convert."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.uncertainty.budget import RECTANGULAR, Source
from gasledger.metering.check.diagnostics import MEASURED_SOUND_SPEED
from gasledger.metering.check.signals import overloaded
from gasledger.metering.check.sound_speed import computed_sound_speed
from gasledger.metering.check.survey import Survey
from gasledger.metering.convert.conversion import Conversion, convert
from gasledger.metering.convert.influences import influences_of
from gasledger.metering.convert.sensitivities import Sensitivity, sensitivities_to
from gasledger.metering.convert.stakes import Stake, stakes_in
from gasledger.metering.gas import GasModel
from gasledger.metering.instruments import instruments_of
from gasledger.metering.meters import METER_TYPES
from gasledger.metering.meters.entered import EnteredFlow
from gasledger.metering.samples import MEAN_OF_STEP, SPREAD, Analyses, Estimate, Influence, Inputs, MeterSamples
from gasledger.metering.substitute.analyses import analysis_at
from gasledger.metering.substitute.conditions import Condition
from gasledger.metering.substitute.gaps import samples_of
from gasledger.metering.substitute.repairs import Repair
from gasledger.metering.substitute.spread import spread_estimate
from gasledger.metering.timeline import Timeline
from gasledger.metering.window import Window
from gasledger.station.checks import UltrasonicChecks
from gasledger.station.meters.counter import CounterMeter


@dataclass(frozen=True)
class Measurement:
    """Arrays have one element for each piece of the timeline."""

    timeline: Timeline
    inputs: Inputs
    conversion: Conversion
    influences: list[Influence]
    sensitivities: dict[str, Sensitivity]
    estimates: list[Estimate]
    details: dict[str, Floats]
    device_rate: Floats | None = None
    stakes: Sequence[Stake] = ()


def measure(window: Window, run: str, analyses: Analyses, gas: GasModel, survey: Survey | None) -> Measurement | None:
    """None if no sample of the run stands within the window.

    As `plain_days` needs, a survey without verdicts matters only where something is found or estimated without it.
    """
    settings = window.settings
    conditions = {
        channel: Condition(window, run, owner, channel, instrument)
        for channel, (owner, instrument) in instruments_of(settings, run).items()
    }
    samples = samples_of(window, run, METER_TYPES[settings.runs[run].meter.type].read, survey)
    timeline = Timeline(samples.time, samples.until, window.edges)
    _report_gaps(window, run, timeline)
    if timeline.size == 0:
        return None

    pieces = samples.select(timeline.samples)
    zero = pieces.signal == 0
    idle = zero if pieces.slow is None else pieces.slow | zero
    moments = pieces.moments
    analysis, estimates = analysis_at(window, run, analyses, timeline, moments, survey)
    # An entered quantity is added to an entered flow of zero, and does need the gas's state.
    still = zero & (not isinstance(settings.runs[run].meter, EnteredFlow))
    channels = dict(pieces.extras)
    for channel, condition in conditions.items():
        channels[channel], found = condition.at(timeline, moments, idle, still, survey, _told(pieces, channel))
        estimates += found
    of_steps = _means_of_steps(run, pieces, channels)
    estimates += pieces.estimates
    if SPREAD in pieces.extras:
        bounds = timeline.start, timeline.end, pieces.time, pieces.until
        estimates.append(spread_estimate(window, run, pieces.extras[SPREAD] == 1, *bounds, 1.0))
    inputs = Inputs(pieces.signal, channels, analysis)

    conversion = convert(settings, run, gas, inputs)
    if not pieces.range_checked:
        bad = overloaded(window, run, conversion.rates["actual_volume"], timeline.start, timeline.end)
        if bad.any():
            inputs = replace(inputs, signal=np.where(bad, np.nan, inputs.signal))
            conversion = convert(settings, run, gas, inputs)
    for flag in conversion.flags:
        window.report(run, *flag, timeline.start, timeline.end)

    influences = influences_of(settings, run, analyses, gas, inputs, conversion)
    influences += of_steps + [influence for estimate in estimates for influence in estimate.influences]
    moved = {influence.input for influence in influences}
    sensitivities = sensitivities_to(moved, settings, analyses, inputs, conversion, timeline)
    details = pieces.diagnostics | conversion.details | {"analysis_raw_sum": analyses.raw_sum[analysis]}
    if (measured := details.get(MEASURED_SOUND_SPEED)) is not None:
        details |= _sound_speeds(window, run, timeline, np.where(idle, np.nan, measured), conversion, survey)
    if pieces.device_rate is not None:
        _compare_with_device(window, run, timeline, conversion, pieces.device_rate)
    stakes = stakes_in(window, run, survey, timeline, pieces, gas, inputs, conversion, estimates) if survey else []
    return Measurement(
        timeline, inputs, conversion, influences, sensitivities, estimates, details, pieces.device_rate, stakes
    )


def _told(samples: MeterSamples, channel: str) -> Repair | None:
    if channel not in samples.told:
        return None
    cause = "taken from the device's standard counter"
    values = np.where(samples.told[MEAN_OF_STEP] == 1, np.nan, samples.told[channel])
    return Repair("standard_counter", cause, values, samples.told[f"{channel}_limit"])


def _means_of_steps(run: str, samples: MeterSamples, channels: dict[str, Floats]) -> list[Influence]:
    """Where the pressure moved much within a counter's step, `channels` get the state at which the device converted."""
    if MEAN_OF_STEP not in samples.told or not (where := samples.told[MEAN_OF_STEP] == 1).any():
        return []
    for name in ("pressure", "temperature"):
        channels[name] = np.where(where, samples.told[name], channels[name])
    source = Source(f"{run}.pressure.{MEAN_OF_STEP}", "run", RECTANGULAR)
    return [Influence(source, "pressure", np.where(where, samples.told["pressure_limit"], 0.0))]


def _sound_speeds(
    window: Window, run: str, timeline: Timeline, measured: Floats, conversion: Conversion, survey: Survey | None
) -> dict[str, Floats]:
    """The figures to store. Where no survey judges them, each sample is held against the limit."""
    meter, computed = window.settings.runs[run].meter, computed_sound_speed(window.settings, conversion.line)
    if computed is None or not isinstance(meter, UltrasonicChecks):
        return {}
    deviation = measured / computed * 100 - 100
    if survey is None:
        cause = "the measured sound speed differs from the composition's by more than `gas_sound_speed_limit`"
        beyond = np.abs(deviation) > 100 * meter.gas_sound_speed_limit
        window.report(run, "sound_speed", "gas", cause, beyond, timeline.start, timeline.end)
    return {"computed_sound_speed_m_s": computed, "sound_speed_deviation_pct": deviation}


def _compare_with_device(window: Window, run: str, timeline: Timeline, conversion: Conversion, rate: Floats) -> None:
    meter, ours = window.settings.runs[run].meter, conversion.rates.get("standard_volume")
    if isinstance(meter, CounterMeter) and ours is not None:
        both = np.isfinite(ours + rate)
        own, device = (timeline.sum(np.where(both, each, 0.0) * timeline.seconds) for each in (ours, rate))
        # Each of the two counters may lag by its last digit.
        apart = np.abs(own - device) > meter.device_limit * device + meter.backward_limit
        cause = "the standard volume differs from the device's own by more than `device_limit`"
        window.report(run, "device_mismatch", "standard_counter", cause, apart, window.edges[:-1], window.edges[1:])


def _report_gaps(window: Window, run: str, timeline: Timeline) -> None:
    start, end = np.append(window.start, timeline.end), np.append(timeline.start, window.end)
    window.report(run, "missing", "meter", "no flow readings", start < end, start, end)
