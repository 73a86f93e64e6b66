"""Files each record of a period under the period's start, together with its length."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pyarrow.compute as pc

from gasledger.arrow import is_valid, text_array
from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.instants import DAY, HOUR, SECOND, microseconds
from gasledger.errors import GasledgerError
from gasledger.ingest.batches import Batch, RowError, Survey
from gasledger.ingest.dates import NO_ZONE, date_fields, looks_like_date
from gasledger.ingest.names import SIGNAL, Vocabulary
from gasledger.ingest.plan import Plan
from gasledger.ingest.readings import Layout, Readings, listed
from gasledger.ingest.spellings import speaks_of_a_mean
from gasledger.ingest.times.gas_days import DayTimes, by_value
from gasledger.ingest.times.stamps import Times, trimmed
from gasledger.ingest.zones import clock_text
from gasledger.station.channels import AT_BOTH, AT_END, AT_START, PERIOD, QUANTITY_CHANNELS, STAMPED, TOTAL_CHANNELS

_MINUTE = 60 * SECOND
# A shift by less than this moves too little gas between two days to be worth a refusal.
_WORTH_ASKING = 5 * _MINUTE
# Takes in a day of 25 hours.
_LONGEST = 1.1
_END_OF_RANGE = -1
_RATES = ("flow", "standard_flow", "mass_flow", "pulse_frequency", "differential_pressure")
_ASK = 'set stamped = "start" or "end" in a [[sources]] table'


def span_text(span: float) -> str:
    """
    >>> span_text(HOUR), span_text(90 * SECOND), span_text(DAY)
    ('1 h', '90 s', '1 d')
    """
    unit, size = next((u for u in (("d", DAY), ("h", HOUR), ("min", _MINUTE)) if span % u[1] == 0), ("s", SECOND))
    return f"{span / size:g} {unit}"


class Periods:
    """The times of one table. `is_file` says that it is all of a delivery, and not some messages."""

    def __init__(self, plan: Plan, vocabulary: Vocabulary, survey: Survey, layout: Layout, *, is_file: bool) -> None:
        self._plan, self._vocabulary, self._layout, self._is_file = plan, vocabulary, layout, is_file
        timing, source, spec = plan.timing, vocabulary.source, vocabulary.spec
        self._timing, self._stamped = timing, timing.stamped or source.stamped
        self._has_end = timing.end is not None or bool(timing.range_pattern)
        if source.stamped and self._stamped != source.stamped and not self._has_end:
            raise GasledgerError(
                f"by {timing.said_by} the times are those of the {self._stamped}, but the source has stamped = "
                f'"{source.stamped}"; correct one of the two'
            )

        def parted() -> Iterator[Batch]:
            return map(self._parted, survey())

        self._is_daily = timing.bare_dates and (timing.gas_day or self._stamped is not None)
        self._times = (
            DayTimes(plan, vocabulary, parted, layout)
            if self._is_daily or timing.numbered or (timing.gas_day and plan.date is not None)
            else Times(plan, spec, source, parted, layout)
        )
        self._end = _END_OF_RANGE if timing.end is None else timing.end
        ends = replace(plan, time=self._end, date=timing.end_date)
        self._ends = self._times.for_columns(ends)
        self._clock_ends = self._times.for_columns(replace(ends, date=plan.date))
        self._doubt = ""
        self._doubted: list[int] = []
        self._spacing_checked = not is_file

    def _parted(self, batch: Batch) -> Batch:
        """With a cell such as `06:00-07:00` made into two."""
        if not self._timing.range_pattern or not len(batch):
            return batch
        parts = pc.extract_regex(trimmed(batch.cells[self._plan.time]), self._timing.range_pattern)
        if parts.null_count:
            raise RowError(batch.rows[is_valid(parts).argmin()], "the time is not a period, as those above it are")
        start, end = parts.flatten()
        return replace(batch, cells={**batch.cells, self._plan.time: start, _END_OF_RANGE: end})

    def timed(self, batches: Iterator[Batch], *, finished: bool) -> Iterator[tuple[Batch, Ints, Ints | None]]:
        """Each batch with its times. Where the table gives the lengths of its periods too, the times are starts."""
        for batch, time in self._times.timed(map(self._parted, batches), finished=finished):
            yield batch, time, self._lengths(batch, time)

    def _lengths(self, batch: Batch, start: Ints) -> Ints | None:
        if self._timing.numbered:
            return np.full(len(start), HOUR)
        if self._is_daily:
            if self._has_end:
                days = (self._ends.parse(batch)[0] - self._times.for_columns(self._plan).parse(batch)[0]) // DAY
                if (wrong := (days < 0) | (days > 1)).any():
                    raise RowError(batch.rows[wrong.argmax()], "the period is not one gas day")
            return self._days_from(start, 1)
        if not self._has_end:
            return None
        lengths = self._stated_lengths(batch, start)
        # An end such as 06:59:59 is the period's last second, and 06:59 its last minute.
        lengths += SECOND * ((lengths >= 59 * SECOND) & ((lengths + SECOND) % _MINUTE == 0))
        lengths += _MINUTE * (((lengths + _MINUTE) % (15 * _MINUTE) == 0) & (start % (15 * _MINUTE) == 0))
        if (wrong := lengths <= 0).any():
            raise RowError(batch.rows[wrong.argmax()], "the period does not end after it starts")
        return lengths

    def _stated_lengths(self, batch: Batch, start: Ints) -> Ints:
        own, own_zoned = self._times.parse(batch)
        first = str(trimmed(batch.cells[self._end].slice(0, 1))[0].as_py())
        is_dated = (looks_like_date(first) and not first.startswith("1899")) or re.match(r"\d{5}", first)
        if self._timing.end_date is not None or is_dated:
            end, zoned = self._ends.parse(batch)
        else:
            end, zoned = (
                self._clock_ends.parse(batch) if self._plan.date is not None else self._clocks(batch, own_zoned)
            )
            end = own + (end - own) % DAY
            # Equal times are a whole day apart, unless the clock was put back between them.
            end += DAY * ((end == own) & (self._times.candidates(own)[0] == self._times.candidates(own)[1]))
        if zoned.all():
            return end - start
        early, late = (np.where(zoned, end, utc) - start for utc in self._times.candidates(end))
        lengths = np.where(early > 0, early, late)
        # At a change of the clocks, some devices write the end by the clock as it was at the start.
        on_the_wall = ~own_zoned & (end > own) & (end - own <= HOUR) & (lengths > HOUR)
        return np.where(on_the_wall, end - own, lengths)

    def _clocks(self, batch: Batch, start_is_zoned: Bools) -> tuple[Ints, Bools]:
        """Ends that are a mere time of day, beside starts with their date."""
        day, space = text_array(["2000-01-01", " "])
        fields = date_fields(pc.binary_join_element_wise(day, trimmed(batch.cells[self._end]), space))
        if (wrong := start_is_zoned | ~fields.well_formed | (fields.offset != NO_ZONE)).any():
            raise RowError(batch.rows[wrong.argmax()], "the period's end is not a time of the same form as its start")
        return fields.clock, start_is_zoned

    def _days_from(self, time: Ints, step: int) -> Ints:
        """How long the day after (1) or before (-1) each time is: 23 to 25 hours if that is a gas day, else 24."""
        calendar = self._vocabulary.records.calendar

        def length(instant: int) -> int:
            day = calendar.day_of(instant) if 0 <= instant < 2**54 else None
            if day is None or calendar.day_start(day) != instant:
                return DAY
            return abs(calendar.day_start(day + timedelta(days=step)) - instant)

        return by_value(time, length)

    def _usual(self, run: str, time: Ints) -> Ints:
        """The length of the periods that end or start at these times, by the station file."""
        if period := self._vocabulary.source.period:
            return np.full(len(time), microseconds(period))
        return self._sample_periods(run, time - (self._stamped == "end"))

    def _sample_periods(self, run: str, time: Ints) -> Ints:
        periods = self._vocabulary.records.periods
        run = run or self._vocabulary.source.run or ""
        found = []
        for history in [periods[run]] if run in periods else periods.values():
            starts, lengths = map(np.array, zip(*history, strict=True))
            found.append(lengths[np.searchsorted(starts, time, side="right") - 1])
        return np.asarray(np.min(found, axis=0)) if found else np.full(len(time), HOUR)

    def filed(self, readings: Readings, lengths: Ints | None, names: Mapping[str, str]) -> Iterator[Readings]:
        """`names` gives the header or tag of each channel."""
        if self._vocabulary.edition == 1:
            yield readings
        elif lengths is not None:
            self._layout.period = self._layout.period or f"periods by {self._timing.said_by or 'their dates'}"
            self._check_lengths(readings, lengths)
            at_start = self._vocabulary.source.stamped == "start" and not self._has_end
            totals_at = readings.time if at_start else readings.time + lengths
            yield from self._parts(readings, names, readings.time, lengths, AT_BOTH, totals_at)
        elif self._stamped and self._is_of_period(readings):
            yield from self._by_one_end(readings, names, self._stamped)
        else:
            yield from self._unstamped(readings, names)

    def _is_of_period(self, readings: Readings) -> bool:
        """An analysis on its own, with the time at which it ended, is no record of the meter's period."""
        has_runs = self._plan.tag is not None or any(m.channel.per_run for m in self._plan.channels.values())
        return bool(readings.run) or has_runs or self._vocabulary.source.stamped is not None

    def _by_one_end(self, readings: Readings, names: Mapping[str, str], stamped: str) -> Iterator[Readings]:
        time, lengths = readings.time, self._usual(readings.run, readings.time)
        by = self._timing.said_by if self._timing.stamped else "the source" if self._stamped else "the rows"
        self._layout.period = f"{span_text(int(lengths[0]))} each, stamped at the {stamped} (by {by})"
        if stamped == "end":
            self._check_spacing(time, lengths)
            time = time + SECOND * ((lengths >= _WORTH_ASKING) & (time % _MINUTE == 59 * SECOND))
            time = time + _MINUTE * ((lengths >= HOUR) & (time % HOUR == 59 * _MINUTE))
        if (daily := lengths == DAY).any():
            lengths = np.where(daily, self._days_from(time, -1 if stamped == "end" else 1), lengths)
        self._check_lengths(readings, lengths)
        start, kind = (time - lengths, AT_END) if stamped == "end" else (time, AT_START)
        return self._parts(readings, names, start, lengths, kind, readings.time)

    def _parts(
        self, readings: Readings, names: Mapping[str, str], start: Ints, lengths: Ints, kind: float, totals_at: Ints
    ) -> Iterator[Readings]:
        """Totals, and a meter's signal that was sampled, keep an instant. All else describes the period."""
        sampled = self._timing.sampled
        averaged = [m for m in self._plan.channels.values() if m.name not in sampled]
        follows_means = not sampled or any(SIGNAL.fullmatch(meaning.channel.name) for meaning in averaged)

        def is_momentary(channel: str) -> bool:
            is_sample = names[channel] in sampled and (bool(SIGNAL.fullmatch(channel)) or not follows_means)
            return channel in TOTAL_CHANNELS or (is_sample and channel not in QUANTITY_CHANNELS)

        for time, momentary in ((totals_at, True), (start, False)):
            values = {name: column for name, column in readings.values.items() if is_momentary(name) == momentary}
            words = {name: counts for name, counts in readings.bad_words.items() if name in values}
            if not momentary and any(map(SIGNAL.fullmatch, values)):
                values |= {PERIOD: lengths / SECOND, STAMPED: np.full(len(time), kind)}
            if values:
                yield Readings(readings.run, time, values, words)

    def _check_lengths(self, readings: Readings, lengths: Ints) -> None:
        if any(SIGNAL.fullmatch(name) and name not in TOTAL_CHANNELS for name in readings.values):
            usual = self._sample_periods(readings.run, readings.time - (self._stamped == "end"))
            if (long := lengths > _LONGEST * usual).any():
                at = int(long.argmax())
                raise GasledgerError(
                    f"the record of {clock_text(readings.time[at])} UTC covers {span_text(int(lengths[at]))}, but the "
                    f"meter of run {readings.run} has a sample_period of {span_text(int(usual[at]))}; correct that, "
                    "and deliver records of one length only"
                )

    def _check_spacing(self, time: Ints, lengths: Ints) -> None:
        """Records would be moved back by the wrong time if they are not as long as the station file says."""
        if not self._spacing_checked and len(steps := np.diff(np.unique(time))) >= 3:
            self._spacing_checked = True
            step = int(steps.min())
            is_longer = step >= _WORTH_ASKING and step > 1.5 * lengths.max()
            # Events cut some periods short, but not nearly all of them alike.
            is_shorter = lengths.min() >= max(_WORTH_ASKING, 1.5 * step) and (steps == step).mean() > 0.8
            if (is_longer or is_shorter) and not self._vocabulary.source.period:
                raise GasledgerError(
                    f"its records are stamped at their end and {span_text(step)} apart, but sample_period is "
                    f"{span_text(int(lengths[0]))}; correct that, or set period in a [[sources]] table"
                )

    def _unstamped(self, readings: Readings, names: Mapping[str, str]) -> Iterator[Readings]:
        signals = [name for name in readings.values if SIGNAL.fullmatch(name) and name not in TOTAL_CHANNELS]
        amounts = [name for name in readings.values if name in (*QUANTITY_CHANNELS, "flow_time")]
        means = [names[name] for name in signals if speaks_of_a_mean(names[name])]
        means = [name for name in means if name not in self._timing.sampled]
        amounts = [name for name in amounts if name in self._vocabulary.records.meter_channels]
        hint = self._timing.hint or self._timing.faint_hint
        if not (amounts or means or (signals and hint)):
            yield readings
            return
        lengths = self._usual(readings.run, readings.time)
        if lengths.max() < _WORTH_ASKING:
            if amounts and any(name in _RATES for name in signals):
                passed = listed(names[name] for name in amounts)
                self._layout.warn(f"passed over, as nothing says that the rows are records of periods: {passed}")
                readings = replace(readings, values=_without(readings.values, amounts))
            yield readings
            return
        shown = listed([*means, *(names[name] for name in amounts)], most=3)
        self._doubt = self._doubt or self._timing.hint or shown or hint
        ends = [int(readings.time.min()), int((readings.time + lengths).max()), *self._doubted]
        self._doubted = [min(ends), max(ends)]
        yield from self._by_one_end(readings, names, "start")

    def finish(self) -> None:
        """Records whose stamp is in doubt stand only if, taken as starts, they fill gas days from end to end."""
        if not self._doubt:
            return
        calendar = self._vocabulary.records.calendar
        fills_days = all(0 <= end < 2**54 and calendar.day_start(calendar.day_of(end)) == end for end in self._doubted)
        if self._is_file and fills_days and not self._timing.hint and not self._layout.period.startswith("1 d"):
            self._layout.warn(
                f"each time is taken as its period's start, as the records then fill whole gas days; {_ASK}"
            )
            return
        raise GasledgerError(
            f"{self._doubt} shows that each row covers a period, but not whether its time is the start or the end; "
            f"{_ASK}"
        )


def _without(values: Mapping[str, Floats], names: list[str]) -> dict[str, Floats]:
    return {name: column for name, column in values.items() if name not in names}
