"""Gathers a gas day's readings as the checks want them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints, all_of, any_of, steps_of
from gasledger.core.instants import microseconds
from gasledger.metering.check.blanks import blank_rows
from gasledger.metering.check.composition import HEAT, molar_heats, molar_masses, moved
from gasledger.metering.check.diagnostics import MEASURED_SOUND_SPEED
from gasledger.metering.check.digest import SHORTEST_BLOCK, Blocks, Digest, Series, habits_of, idle_noise, quantile
from gasledger.metering.check.relations import COMPUTED_SOUND_SPEED, CONVERSION, FLOWING, GAIN, SOUND_SPEED
from gasledger.metering.check.sound_speed import computed_sound_speed
from gasledger.metering.check.survey import ANALYSIS, FAST, IDLE, Channel, Role, Survey
from gasledger.metering.convert.conversion import convert
from gasledger.metering.events import stretches
from gasledger.metering.gas import GasModel, constant_gas
from gasledger.metering.instruments import instruments_of
from gasledger.metering.meters import METER_TYPES
from gasledger.metering.meters.entered import EnteredFlow
from gasledger.metering.reach import longest_step
from gasledger.metering.samples import Inputs, MeterSamples
from gasledger.metering.substitute.analyses import read_analyses
from gasledger.metering.substitute.conditions import Condition
from gasledger.metering.substitute.gaps import recorded_samples
from gasledger.metering.timeline import latest_at
from gasledger.metering.verdicts import Key, Verdict, covered
from gasledger.metering.window import Window
from gasledger.station.checks import UltrasonicChecks
from gasledger.station.meters.counter import CounterMeter
from gasledger.station.settings import Settings

_ATMOSPHERE = 101_325.0
_ROLES: dict[str, Role] = {"pressure": "pressure", "temperature": "temperature"}
# In usual steps. The readings around such a change stay in the digest.
_LARGE = 4


@dataclass
class _Gathered:
    """What the windows of one day have given so far. `edited` is left out: a person has decided on it."""

    blocks: Blocks
    edited: Sequence[Verdict]
    parts: dict[Key, list[Series]] = field(default_factory=dict)
    kinds: dict[Key, dict[str, Any]] = field(default_factory=dict)
    means: dict[Key, Floats] = field(default_factory=dict)
    analyses: list[tuple[Ints, dict[str, Floats]]] = field(default_factory=list)
    composition: dict[str, Floats] = field(default_factory=dict)
    blanks: dict[str, list[tuple[int, int]]] = field(default_factory=dict)

    def add(self, key: Key, time: Ints, values: Floats, weights: Floats | None = None, **kind: Any) -> None:
        """Without a `kind`, only the block means are kept."""
        if edits := [edit for edit in self.edited if edit.key == key]:
            values = np.where(covered(edits, time), np.nan, values)
        self.add_means(key, self.blocks.means(time, values, weights))
        if kind:
            self.kinds.setdefault(key, kind)
            self.parts.setdefault(key, []).append(Series.of(time, values))

    def add_means(self, key: Key, means: Floats) -> None:
        if not all_of(lacking := np.isnan(means)):
            self.means[key] = np.where(lacking, self.means[key], means) if key in self.means else means


def survey_of(windows: Sequence[Window], day_start: int, edited: Sequence[Verdict]) -> Survey:
    """Of windows that follow one another within a gas day, with no past and no verdicts yet."""
    settings = windows[0].settings
    period = microseconds(max(run.meter.sample_period for run in settings.runs.values()))
    found = _Gathered(Blocks(day_start, max(SHORTEST_BLOCK, period)), edited)
    for window in windows:
        _gather(window, found)
    components, analyses = _analyses(found)
    channels = {key: Channel(key, series=Series.joined(found.parts[key]), **kind) for key, kind in found.kinds.items()}
    habits, excerpts = {}, {}
    for key, channel in channels.items():
        changes = np.abs(steps_of(channel.series.values))
        series = channel.series
        if channel.role == "flow" and (noise := idle_noise(series.values)):
            series = replace(series, values=np.where(np.abs(series.values) > noise, series.values, 0.0))
        if own := habits_of(series, changes):
            habits[key] = own
        if len(channel.series):
            large = max(_LARGE * own.step, 0.002 * own.middle) if own else np.inf
            excerpts[key] = channel.series.excerpt(found.blocks.length, changes, large)
    excerpt = None
    if analyses is not None:
        sizes = moved(analyses.values)
        excerpt = analyses.excerpt(found.blocks.length, sizes, _LARGE * quantile(sizes, 0.9))
    further = max((span for window in windows for span in window.further.values()), default=0)
    digest = Digest(found.blocks, found.means, habits, excerpts, components, excerpt, further)
    return Survey(
        settings, windows[0].start, windows[-1].end, channels, analyses, found.composition, digest, found.blanks
    )


def _gather(window: Window, found: _Gathered) -> None:
    settings, aside, shared = window.settings, window.aside(window.start, window.end), set()
    within = (found.blocks.starts < window.end) & (found.blocks.starts + found.blocks.length > window.start)
    running = {name: run for name, run in settings.runs.items() if run.in_service}
    for name, run in running.items():
        samples = recorded_samples(window, name, METER_TYPES[run.meter.type].read)
        samples = samples.select(slice(*samples.time.searchsorted([window.start, window.end])))
        blank = np.zeros(len(samples.time), bool)
        if not isinstance(run.meter, CounterMeter | EnteredFlow):
            blank = blank_rows(window, name, samples.time, samples.signal)
            blank &= ~covered((e for e in found.edited if e.key == (name, "meter")), samples.time)
        if any_of(blank):
            found.blanks.setdefault(name, []).extend(stretches(blank, samples.time, samples.until))
            samples.signal = np.where(blank, np.nan, samples.signal)
        idle = _add_meter(found, name, settings, samples) | blank
        is_coarse, step = microseconds(run.meter.sample_period) > FAST, longest_step(run.meter)
        # The first sample after a start may have been taken before the line was filled. The last stands for "none".
        flowing = np.concatenate((~idle, [not (is_coarse and len(idle))]))
        flowing[1:-1] &= ~idle[:-1]
        delivered = window.readings.channels(name, window.start, window.end)
        for channel, (owner, instrument) in instruments_of(settings, name).items():
            zero = _air(settings) if vars(instrument).get("kind") == "gauge" else 0.0
            if instrument.constant is not None:
                found.add_means((owner, channel), np.where(within, instrument.constant + zero, np.nan))
                continue
            backups = {f"{channel}_backup"} & delivered
            for each in (channel, *backups) if (owner, channel) not in shared else ():
                time, values = Condition(aside, name, owner, channel, instrument).valid_readings(each)
                if owner and not all_of(flowing):
                    kept = flowing[latest_at(samples.time, time, step)]
                    time, values = time[kept], values[kept]
                role = _ROLES.get(channel, "other")
                found.add((owner, each), time, values + zero, role=role, settings=instrument, zero=zero)
            shared.add((owner, channel))
    if settings.analysis and running:
        _add_gas(aside, found, within)


def _air(settings: Settings) -> float:
    return (settings.barometer and settings.barometer.constant) or _ATMOSPHERE


def _add_meter(found: _Gathered, run: str, settings: Settings, samples: MeterSamples) -> Bools:
    """Returns which samples are idle."""
    meter = settings.runs[run].meter
    power, time = METER_TYPES[meter.type].power, samples.time
    # A film's transit times are single measurements, and no course in time.
    if isinstance(meter, EnteredFlow) or power < 0:
        return np.zeros(len(time), bool)
    signal, weights = samples.mean_signal(power), None
    if isinstance(meter, CounterMeter | UltrasonicChecks):
        # These estimates rest on distant readings, which a digest must not.
        for estimate in (estimate for estimate in samples.estimates if estimate.channel == "meter"):
            signal = np.where(estimate.where, np.nan, signal)
    if isinstance(meter, CounterMeter):
        # An event record may cut off a step so short that one pulse more or less makes its rate.
        weights = (samples.until - time).astype(float)
        signal = np.where(weights < microseconds(meter.sample_period) / 4, np.nan, signal)
    if meter.cut_off and meter.signal_name == "flow":
        signal = np.where(np.abs(signal) < meter.cut_off, 0.0, signal)
    found.add((run, "meter"), time, signal, weights, role="flow", settings=meter, power=power)
    if samples.device_rate is not None and isinstance(meter, CounterMeter):
        rate = np.where(np.isnan(signal), np.nan, samples.device_rate)
        found.add((run, "standard_counter"), time, rate, weights, role="flow", settings=meter)
    for name, values in samples.diagnostics.items():
        if name == MEASURED_SOUND_SPEED or name.endswith("_ratio"):
            # Slow gas stratifies.
            values = (
                values if samples.slow is None or not samples.slow.any() else np.where(samples.slow, np.nan, values)
            )
            found.add((run, SOUND_SPEED if name == MEASURED_SOUND_SPEED else name), time, values)
    some = np.abs(signal[:: len(signal) // 2000 + 1])
    least = IDLE ** (1 / power) * quantile(some[(some > 0) & (some < np.inf)], 0.5)
    if microseconds(meter.sample_period) <= FAST:
        noise = np.abs(np.diff(signal[:2000]))
        least = np.fmax(least, 3 * quantile(noise[np.isfinite(noise)], 0.5))
    idle: Bools = np.abs(signal) <= max(idle_noise(signal), least)
    if samples.device_rate is not None:
        # A counter may have stopped while the device counts on.
        idle &= ~(samples.device_rate > 0) | (signal > 0)
    found.add((run, FLOWING), time, np.where(np.isnan(signal), np.nan, ~idle))
    # In a counter's gap, or between samples that are far apart, the line may have been filled or vented unseen.
    is_coarse = isinstance(meter, CounterMeter) or microseconds(meter.sample_period) > FAST
    return idle | (np.isnan(signal) & is_coarse)


def _add_gas(window: Window, found: _Gathered, within: Bools) -> None:
    """The analyses, and what follows from them at each block's mean state."""
    settings, analyses = window.settings, read_analyses(window)
    if settings.chromatograph:
        inside = slice(*np.searchsorted(analyses.time, [window.start, window.end]))
        found.analyses.append((analyses.time[inside], {name: v[:-1][inside] for name, v in analyses.fractions.items()}))
        found.kinds.setdefault(ANALYSIS, {"role": "analysis", "settings": settings.chromatograph})
    middles = np.minimum(found.blocks.starts + min(found.blocks.length, SHORTEST_BLOCK) // 2, window.end - 1)
    index = np.where(within, analyses.time.searchsorted(middles, side="right") - 1, len(analyses.time))
    if settings.chromatograph:
        gas = GasModel(settings, {name: values[index] for name, values in analyses.fractions.items()})
        index = np.arange(len(index))
    else:
        gas = constant_gas(settings, analyses.fractions)
    for name, fractions in (gas.composition or {}).items():
        found.composition[name] = np.where(within, fractions[index], found.composition.get(name, 0.0))
    for name, run in settings.runs.items():
        is_compared = len(settings.runs) > 1 or isinstance(run.meter, UltrasonicChecks)
        if is_compared and run.in_service and (name, "meter") in found.kinds and not isinstance(run.meter, EnteredFlow):
            _add_conversion(settings, name, gas, index, found)


def _add_conversion(settings: Settings, run: str, gas: GasModel, analysis: Ints, found: _Gathered) -> None:
    kind, none = METER_TYPES[settings.runs[run].meter.type], np.full(found.blocks.count, np.nan)
    channels = {
        name: found.means.get((owner, name), none) for name, (owner, _) in instruments_of(settings, run).items()
    }
    # The survey's pressures are absolute already.
    channels.pop("barometric_pressure", None)
    signal = np.abs(found.means.get((run, "meter"), none))
    typical = quantile(signal[signal > 0], 0.5)
    signal = np.where(signal > 0.2 * typical, signal, typical if typical > 0 else kind.usual_signal)
    conversion = convert(settings, run, gas, Inputs(signal, channels, analysis))
    actual, standard = (conversion.rates.get(quantity, none) for quantity in ("actual_volume", "standard_volume"))
    with np.errstate(divide="ignore", invalid="ignore"):
        found.add_means((run, GAIN), np.where(actual > 0, actual / signal**kind.power, np.nan))
        found.add_means((run, CONVERSION), np.where(actual > 0, standard / actual, np.nan))
    if (run, SOUND_SPEED) in found.means and (computed := computed_sound_speed(settings, conversion.line)) is not None:
        found.add_means((run, COMPUTED_SOUND_SPEED), computed)


def _analyses(found: _Gathered) -> tuple[tuple[str, ...], Series | None]:
    """As one table, without those that a historian has merely written down again. Their molar mass is the channel."""
    if not found.analyses:
        return (), None
    names = tuple(dict.fromkeys(name for _, fractions in found.analyses for name in fractions))
    time = np.concatenate([time for time, _ in found.analyses])
    table = np.concatenate(
        [np.column_stack([given.get(name, np.zeros(len(time))) for name in names]) for time, given in found.analyses]
    )
    unedited = ~covered((edit for edit in found.edited if edit.key == ANALYSIS), time)
    time, table = time[unedited], table[unedited]
    found.add(ANALYSIS, time, (table * molar_masses(names)).sum(axis=1), **found.kinds[ANALYSIS])
    found.add(HEAT, time, (table * molar_heats(names)).sum(axis=1))
    is_new = np.append(True, moved(table) > 0)[: len(time)]
    return names, Series.of(time, table, is_new) if len(time) else None
