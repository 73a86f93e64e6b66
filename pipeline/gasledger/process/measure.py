"""Takes one run through a window: align, validate, substitute, convert."""

from dataclasses import dataclass, replace

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.process.analyses import analysis_at
from gasledger.process.conditions import reading_at
from gasledger.process.conversion import Conversion, convert
from gasledger.process.gas import GasModel
from gasledger.process.influences import influences_of
from gasledger.process.instruments import instruments_of
from gasledger.process.meters import METER_TYPES
from gasledger.process.samples import Analyses, Estimate, Influence, Inputs
from gasledger.process.sensitivities import Sensitivity, sensitivities_to
from gasledger.process.timeline import Timeline
from gasledger.process.window import Window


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


def measure(window: Window, run: str, analyses: Analyses, gas: GasModel) -> Measurement | None:
    """None if no sample of the run stands within the window."""
    settings = window.settings
    meter = settings.runs[run].meter
    samples = METER_TYPES[meter.type].read(window, run, meter)
    timeline = Timeline(samples.time, samples.until, window.edges)
    _report_gaps(window, run, timeline)
    if timeline.size == 0:
        return None

    moments = timeline.take(samples.time)
    channels = {name: timeline.take(values) for name, values in samples.extras.items()}
    lacking = {}
    for channel, (owner, instrument) in instruments_of(settings, run).items():
        channels[channel] = reading_at(window, owner, channel, instrument, moments)
        lacking[channel] = np.isnan(channels[channel])
    inputs = Inputs(timeline.take(samples.signal), channels, analysis_at(settings, analyses, moments))
    lacking["analysis"] = inputs.analysis == len(analyses.time)
    for channel, where in lacking.items():
        cause = f"no valid {channel.replace('_', ' ')} within its max_age"
        window.report(run, "missing", channel, cause, where, timeline.start, timeline.end)

    conversion = convert(settings, run, gas, inputs)
    for flag in conversion.flags:
        window.report(run, *flag, timeline.start, timeline.end)

    estimates = [_on_timeline(estimate, timeline) for estimate in samples.estimates]
    influences = influences_of(settings, run, analyses, gas, inputs, conversion)
    influences += [influence for estimate in estimates for influence in estimate.influences]
    moved = {influence.input for influence in influences}
    sensitivities = sensitivities_to(moved, settings, analyses, inputs, conversion, timeline)
    details = {name: timeline.take(values) for name, values in samples.diagnostics.items()}
    details |= conversion.details | {"analysis_raw_sum": analyses.raw_sum[inputs.analysis]}
    return Measurement(timeline, inputs, conversion, influences, sensitivities, estimates, details)


def _on_timeline(estimate: Estimate, timeline: Timeline) -> Estimate:
    influences = [replace(i, size=timeline.take(np.asarray(i.size))) for i in estimate.influences]
    return replace(estimate, where=timeline.take(estimate.where), influences=influences)


def _report_gaps(window: Window, run: str, timeline: Timeline) -> None:
    start, end = np.append(window.start, timeline.end), np.append(timeline.start, window.end)
    window.report(run, "missing", "meter", "no flow readings", start < end, start, end)
