"""How much gas hangs on each doubt: the samples are converted once more, as they would be if it were founded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Bools, Floats
from gasledger.metering.check.relations import SOUND_SPEED, relations_of
from gasledger.metering.check.survey import ANALYSIS, Survey
from gasledger.metering.convert.conversion import Conversion, convert
from gasledger.metering.events import stretches
from gasledger.metering.gas import GasModel
from gasledger.metering.samples import FLOWING_SHARE, OF_DEVICE, Estimate, Inputs, MeterSamples
from gasledger.metering.substitute.repairs import unconfirmed
from gasledger.metering.timeline import Timeline
from gasledger.metering.verdicts import Verdict, covered
from gasledger.metering.window import Window

BILLED = ("standard_volume", "energy")
# Scale, zero and name of the units in which a comparison is worded.
_SHOWN = {"meter": (1 / 3600, 0.0, "m³/h"), "pressure": (1e3, 0.0, "kPa"), "temperature": (1.0, 273.15, "°C")}


@dataclass(frozen=True)
class Stake:
    """Arrays have an element for each piece."""

    verdict: Verdict
    where: Bools
    rates: dict[str, Floats]
    """For each of `BILLED`, by how much it may be off per second."""
    read: Floats | None = None
    expected: Floats | None = None

    def comparison(self, pieces: slice) -> str:
        if self.read is None or self.expected is None or self.verdict.key[1] not in _SHOWN:
            return self.verdict.detail
        scale, zero, unit = _SHOWN[self.verdict.key[1]]
        where = self.where[pieces] & np.isfinite(self.read[pieces] + self.expected[pieces])
        if not where.any():
            return self.verdict.detail
        read, expected = (
            _figure((values[pieces][where].mean() - zero) / scale) for values in (self.read, self.expected)
        )
        return f"it reads {read} {unit} where {expected} {unit} is expected"


def _figure(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def stakes_in(
    window: Window,
    run: str,
    survey: Survey,
    timeline: Timeline,
    pieces: MeterSamples,
    gas: GasModel,
    inputs: Inputs,
    conversion: Conversion,
    estimates: Sequence[Estimate],
) -> list[Stake]:
    rates = {name: np.nan_to_num(conversion.rates.get(name, np.zeros(timeline.size))) for name in BILLED}
    doubts = [verdict for verdict in survey.verdicts if verdict.key[0] in ("", run) and not verdict.condemns]
    stakes = []
    for verdict in (*doubts, *_unconfirmed(window, run, survey, timeline, estimates)):
        if not (where := covered([verdict], np.maximum(pieces.time, window.start))).any():
            continue
        channel = verdict.key[1]
        if verdict.expected is None:
            share = verdict.share(timeline.start) if callable(verdict.share) else verdict.share
            stakes.append(Stake(verdict, where, {name: np.abs(rate) * share * where for name, rate in rates.items()}))
        elif channel == "meter" or channel in inputs.channels:
            stakes.append(_if_expected(window, run, survey, verdict, where, pieces, gas, inputs, conversion))
    return [*stakes, *_against_device(window, run, timeline, inputs, conversion, rates)]


def _if_expected(
    window: Window,
    run: str,
    survey: Survey,
    verdict: Verdict,
    where: Bools,
    pieces: MeterSamples,
    gas: GasModel,
    inputs: Inputs,
    conversion: Conversion,
) -> Stake:
    assert verdict.expected is not None
    channel, rows = survey.channels[verdict.key], np.flatnonzero(where)
    name, signal = channel.key[1], inputs.signal[rows]
    channels = {each: values[rows] for each, values in inputs.channels.items()}
    if name == "meter":
        signal = verdict.expected(pieces.time[rows], pieces.mean_signal(channel.power)[rows])
        channels |= {FLOWING_SHARE: np.ones(len(rows))} if FLOWING_SHARE in channels else {}
    else:
        channels[name] = verdict.expected(pieces.time[rows], channels[name] + channel.zero) - channel.zero
    other = convert(window.settings, run, gas, Inputs(signal, channels, inputs.analysis[rows]))
    rates, expected = {quantity: np.zeros(len(where)) for quantity in BILLED}, np.full(len(where), np.nan)
    for quantity in conversion.rates.keys() & BILLED:
        own = conversion.rates[quantity][rows]
        # What cannot be converted the other way is wholly at stake.
        rates[quantity][rows] = np.nan_to_num(np.abs(np.nan_to_num(other.rates[quantity]) - own))
    expected[rows] = other.rates["actual_volume"] if name == "meter" else channels[name]
    read = conversion.rates["actual_volume"] if name == "meter" else inputs.channels[name]
    return Stake(verdict, where, rates, read, expected)


def _unconfirmed(
    window: Window, run: str, survey: Survey, timeline: Timeline, estimates: Sequence[Estimate]
) -> Iterator[Verdict]:
    """Estimates that reach to the end of the readings, unless the station file asks for them or a witness agrees."""
    for estimate in estimates:
        key = run if (run, estimate.channel) in survey.channels else "", estimate.channel
        where = estimate.where
        if key == ANALYSIS and estimate.method == "last_good" and key in survey.channels:
            if survey.channels[key].has_set("last_good_for", "last_good_error", "fallback"):
                continue
            good = survey.trusted(key).time
            where = where & (timeline.start > (good[-1] if len(good) else window.start - 1))
            for relation in relations_of(survey):
                if relation.name == SOUND_SPEED and not any(survey.on(key, condemning=True)):
                    where = where & ~relation.agrees[survey.blocks.of(timeline.start)]
        elif estimate.method != "usual_course":
            continue
        yield from (unconfirmed(survey, key, *span) for span in stretches(where, timeline.start, timeline.end))


def _against_device(
    window: Window, run: str, timeline: Timeline, inputs: Inputs, conversion: Conversion, rates: dict[str, Floats]
) -> Iterator[Stake]:
    """Where a period record's own quantity is not what its inputs give."""
    for flag in conversion.flags:
        quantity = next((name for name in conversion.rates if OF_DEVICE + name in inputs.channels), None)
        if flag.kind == "device_mismatch" and flag.where.any() and quantity:
            with np.errstate(divide="ignore", invalid="ignore"):
                share = np.abs(inputs.channels[OF_DEVICE + quantity] / conversion.rates[quantity] - 1)
            share = np.where(flag.where, np.nan_to_num(share, posinf=0.0), 0.0)
            verdict = Verdict((run, flag.channel), flag.kind, flag.cause, window.start, window.end)
            yield Stake(verdict, flag.where, {name: np.abs(rate) * share for name, rate in rates.items()})
