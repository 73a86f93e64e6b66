"""A meter's samples where they are, or may be, a flow computer's records of periods."""

from typing import NamedTuple

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.instants import FOREVER, SECOND
from gasledger.metering.check.signals import OVERLOAD, condemned, overloaded, single_channel
from gasledger.metering.reach import longest_step, sample_context
from gasledger.metering.samples import FILED_OFFSET, FLOWING_SHARE, OF_DEVICE, SPREAD, MeterSamples
from gasledger.metering.window import Window
from gasledger.station.channels import AT_BOTH, AT_END, AT_START, PERIOD, STAMPED
from gasledger.station.meters.records import RecordingMeter

RECORD_SECONDS = f"{OF_DEVICE}period"
IS_MEAN = f"{OF_DEVICE}mean"
"""Among the samples' extras: 1 where a differential pressure is the plain mean over its record."""

# A record this much longer than usual still joins its neighbour: clocks drift, and a day can have 25 hours.
_SLACK = 1.1
_ABSENT = np.inf
_DEVICE_QUANTITIES = {"volume": "actual_volume", "standard_volume": "standard_volume", "mass": "mass"}
_SPREAD = "a record is spread evenly over several intervals; set `interval` to its length"


class _Rows(NamedTuple):
    """Rates and quantities in one order of time. `filed` is the time under which each is stored."""

    filed: Ints
    until: Ints
    """As if it were a momentary sample."""
    signal: Floats
    is_quantity: Bools


def read(window: Window, run: str, meter: RecordingMeter) -> MeterSamples:
    rates = single_channel(window, run, meter.signal_name)
    step = longest_step(meter)
    held = window.readings.channels(run, window.start - step - sample_context(meter), window.end + step)
    names = [name for name in (PERIOD, STAMPED, meter.quantity_channel, *meter.record_channels) if name in held]
    if not names:
        return rates
    frame = window.read(run, "meter", [name for name in names if name], step + sample_context(meter), step, _ABSENT)

    def column(name: str | None, filed: Ints) -> Floats:
        if name is None or name not in frame.values or not len(frame.time):
            return np.full(len(filed), _ABSENT)
        places = np.minimum(np.searchsorted(frame.time, filed), len(frame.time) - 1)
        return np.where(frame.time[places] == filed, frame.values[name][places], _ABSENT)

    def spans(rows: _Rows) -> tuple[Ints, Ints, Bools]:
        period, kind = column(PERIOD, rows.filed), column(STAMPED, rows.filed)
        is_record = np.isfinite(period) | rows.is_quantity
        length = np.rint(np.where(np.isfinite(period), period, meter.sample_period) * SECOND).astype(np.int64)
        return *_spans(rows, length, np.where(np.isfinite(kind), kind, AT_START), is_record), is_record

    amounts = column(meter.quantity_channel, frame.time)
    given = amounts != _ABSENT
    quantities = _Rows(frame.time[given], frame.time[given], amounts[given], given[given])
    rows, kept = _joined(rates, quantities, spans(quantities)[:2])
    start, until, is_record = spans(rows)
    if is_record.any():
        start, until, overlapping = _apart(start, until, column(STAMPED, rows.filed) == AT_BOTH)
        window.report(run, "conflict", "meter", "the periods of two records overlap", overlapping, start, until)
        rows.signal[overlapping] = np.nan

    seconds = (until - start) / SECOND
    share = _flowing_share(window, run, rows, column("flow_time", rows.filed), start, until)
    signal = np.where(
        rows.is_quantity, rows.signal / (seconds * np.where(share > 0, share, 1.0)), rows.signal * (share > 0)
    )
    signal[np.isnan(share)] = np.nan
    _check_quantities(window, run, meter, rows.is_quantity, signal, start, until)

    samples = _with_marks_of(rates, kept, MeterSamples(start, until, signal, range_checked=rates.range_checked))
    samples.extras |= {
        FLOWING_SHARE: np.where(share > 0, share, 1.0),
        FILED_OFFSET: (rows.filed - start).astype(np.float64),
        RECORD_SECONDS: seconds,
        IS_MEAN: np.ones(len(start)),
    }
    for name in (name for name in meter.record_channels if name in frame.values and name != "flow_time"):
        values = column(name, rows.filed)
        values = np.where(is_record & (values != _ABSENT), values, np.nan)
        own = _DEVICE_QUANTITIES.get(name)
        samples.extras[OF_DEVICE + (own or name)] = values / seconds if own else values
    samples.device_rate = samples.extras.get(f"{OF_DEVICE}standard_volume")
    if (spread := is_record & (seconds > _SLACK * window.settings.interval) & (np.abs(signal) > 0)).any():
        samples.extras[SPREAD] = spread.astype(float)
        window.report(run, "substituted", "meter", _SPREAD, spread, start, until)
    return samples


def _joined(rates: MeterSamples, quantities: _Rows, covered: tuple[Ints, Ints]) -> tuple[_Rows, Ints]:
    """A record's quantity outranks the rates within its period. Also each row's place among the rates, or -1."""
    start, until = covered
    within = rates.time < np.append(until, -FOREVER)[np.searchsorted(start, rates.time, side="right") - 1]
    kept = np.flatnonzero(~within & ~np.isin(rates.time, quantities.filed))
    own = _Rows(rates.time[kept], rates.until[kept], rates.signal[kept], np.zeros(len(kept), bool))
    order = np.argsort(np.concatenate([own.filed, quantities.filed]), kind="stable")
    rows = _Rows(*(np.concatenate(columns)[order] for columns in zip(own, quantities, strict=True)))
    return rows, np.concatenate([kept, np.full(len(quantities.filed), -1)])[order]


def _with_marks_of(rates: MeterSamples, kept: Ints, samples: MeterSamples) -> MeterSamples:
    """Carries over what was estimated of the rates."""
    for estimate in rates.estimates if len(rates.time) else ():
        chosen = estimate.select(kept)
        chosen.where[kept < 0] = False
        for influence in chosen.influences:
            np.asarray(influence.size)[kept < 0] = 0.0
        samples.estimates.append(chosen)
    return samples


def _spans(rows: _Rows, length: Ints, kind: Floats, is_record: Bools) -> tuple[Ints, Ints]:
    """A record that states one end reaches to its neighbour, unless a record is missing between them."""
    end, reach = rows.filed + length, _SLACK * length
    before, after = np.append(-FOREVER, end)[:-1], np.append(rows.filed, FOREVER)[1:]
    joins_before = is_record & (kind == AT_END) & (before < end) & (before >= end - reach)
    joins_before[1:] &= is_record[:-1]
    joins_after = (kind == AT_START) & (after <= rows.filed + reach)
    until = np.where(is_record, np.where(joins_after, after, end), rows.until)
    return np.where(joins_before, before, rows.filed), until


def _apart(start: Ints, until: Ints, is_stated: Bools) -> tuple[Ints, Ints, Bools]:
    """Each ends where the next begins at the latest. Marks those whose stated period loses more than a little."""
    order = np.arange(len(start))
    start = np.maximum.accumulate(start - order) + order
    cut = np.maximum(np.minimum(until, np.append(start[1:], FOREVER)), start + 1)
    return start, cut, is_stated & (_SLACK * (cut - start) < until - start)


def _flowing_share(window: Window, run: str, rows: _Rows, flow_time: Floats, start: Ints, until: Ints) -> Floats:
    """NaN where a mean cannot be used for want of it. A quantity is right without it."""
    seconds = (until - start) / SECOND
    # A flow time is often rounded to the minute.
    is_possible = (flow_time >= 0) & (flow_time <= seconds + np.minimum(seconds * (_SLACK - 1), 60))
    bad = (flow_time != _ABSENT) & ~is_possible & ~rows.is_quantity & (rows.signal != 0)
    window.report(run, "bad_reading", "flow_time", "the flow time is bad, or longer than its period", bad, start, until)
    return np.where(bad, np.nan, np.where(is_possible, np.minimum(flow_time / seconds, 1.0), 1.0))


def _check_quantities(
    window: Window, run: str, meter: RecordingMeter, where: Bools, signal: Floats, start: Ints, until: Ints
) -> None:
    """Condemns in place what `single_channel` would condemn of a rate."""
    rows = np.flatnonzero(where)
    rate, start, until = signal[rows], start[rows], until[rows]
    bad = ~np.isfinite(rate)
    window.report(run, "bad_reading", "meter", "the meter's reading is bad", bad, start, until)
    bad |= condemned(window, run, start, until, rate)
    if meter.signal_name == "flow":
        bad |= overloaded(window, run, np.where(bad, np.nan, rate), start, until)
    elif ends := meter.range_of(meter.signal_name):
        over = ~bad & (np.abs(rate) > max(map(abs, ends)) * meter.overload_limit)
        window.report(run, "out_of_range", "meter", OVERLOAD.format("flow"), over, start, until)
        bad |= over
    signal[rows[bad]] = np.nan
