"""Times that are given by a gas day or a date, alone or with an hour's number or the time of day."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date, time, timedelta
from functools import cached_property

import numpy as np

from gasledger.core.arrays import Bools, Ints
from gasledger.core.instants import DAY, HOUR, SECOND
from gasledger.errors import GasledgerError
from gasledger.ingest.batches import Batch, RowError, Survey, labels_of
from gasledger.ingest.clues import hour_number
from gasledger.ingest.names import Vocabulary
from gasledger.ingest.plan import Plan
from gasledger.ingest.readings import Layout, quoted
from gasledger.ingest.times.stamps import Times
from gasledger.station.calendar import YEARS, Calendar

_EPOCH, _MIDNIGHT = date(1970, 1, 1), time(0)
_SAYS_NUMBER = re.compile(r"(?i)(?<![a-z])(?:no|nr)\b|n[uú]m|#|index|gas")


def by_value(values: Ints, convert: Callable[[int], int]) -> Ints:
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([convert(value) for value in distinct.tolist()], np.int64)[places]


def day_starts(calendar: Calendar, days: Ints) -> Ints:
    """Of the gas days with these numbers, counted from 1970."""
    return by_value(days, lambda day: calendar.day_start(_EPOCH + timedelta(days=day)))


class DayTimes(Times):
    """A bare date or an hour's number gives the start of its period. A time of day is a stamp like any other."""

    def __init__(self, plan: Plan, vocabulary: Vocabulary, survey: Survey, layout: Layout) -> None:
        super().__init__(plan, vocabulary.spec, vocabulary.source, survey, layout)
        self._timing, self._calendar = plan.timing, vocabulary.records.calendar
        self._stamped = plan.timing.stamped or vocabulary.source.stamped
        dates = replace(plan, time=plan.time_columns[0], date=None)
        self._dates = Times(dates, vocabulary.spec, vocabulary.source, survey, layout)
        start = self._calendar.gas_day_start
        self._opening = (start.hour * 60 + start.minute) * 60 * SECOND

    def parse(self, batch: Batch) -> tuple[Ints, Bools]:
        if self._timing.numbered:
            return self._by_hour(batch)
        if self._plan.date is None:
            # An end stamp is the date on which the gas day ends.
            days = self._days(batch) - (self._stamped == "end")
            self._layout.zone = "that of the gas day"
            return day_starts(self._calendar, days), np.ones(len(batch), np.bool_)
        time, zoned = super().parse(batch)
        if zoned.any():
            raise RowError(batch.rows[zoned.argmax()], "a gas day's time of day cannot have a zone; give a timestamp")
        return self._within_gas_day(time, self._days(batch), is_end=self._stamped == "end"), zoned

    def _within_gas_day(self, local: Ints, days: Ints, *, is_end: bool = False) -> Ints:
        """The small hours of a gas day bear the next date."""
        return local + DAY * (local - days * DAY < self._opening + is_end)

    def _days(self, batch: Batch) -> Ints:
        time, zoned = self._dates.parse(batch)
        years = time.astype("datetime64[us]").astype("datetime64[Y]").astype(np.int64) + 1970
        if (wild := (years < YEARS[0]) | (years > YEARS[-1])).any():
            raise RowError(batch.rows[wild.argmax()], f"the date is outside the years {YEARS[0]} to {YEARS[-1]}")
        local = by_value(time, lambda instant: (self._calendar.local(instant).date() - _EPOCH).days)
        return np.where(zoned & (time % DAY != 0), local, time // DAY)

    def _hours(self, batch: Batch) -> Ints:
        labels, codes = labels_of(batch.cells[self._plan.time])
        numbers = (hour_number(text.removesuffix(":00")) for text in labels)
        hours = np.array([-1 if number is None else number for number in numbers])[codes]
        if (wrong := hours < 0).any():
            raise RowError(batch.rows[wrong.argmax()], f"{quoted(labels[codes[wrong.argmax()]])} is not an hour")
        return hours.astype(np.int64)

    def _by_hour(self, batch: Batch) -> tuple[Ints, Bools]:
        days, hours, (on_clock, first) = self._days(batch), self._hours(batch), self._counting
        if on_clock:
            time = days * DAY + (hours - first) * HOUR
            if self._timing.gas_day:
                time = self._within_gas_day(days * DAY + (hours - first) % 24 * HOUR, days)
            wrong, zoned = hours > 23 + first, False
            cause = "is not an hour of the clock"
        else:
            calendar = self._calendar if self._timing.gas_day else replace(self._calendar, gas_day_start=_MIDNIGHT)
            time = day_starts(calendar, days) + (hours - first) * HOUR
            wrong, zoned = (hours < first) | (time >= day_starts(calendar, days + 1)), True
            cause = f"is not an hour of that day in {calendar.timezone}, counted from {first}"
            self._layout.zone = "that of the gas day"
        if wrong.any():
            raise RowError(batch.rows[wrong.argmax()], f"{hours[wrong.argmax()]} {cause}")
        return time, np.full(len(batch), zoned)

    @cached_property
    def _counting(self) -> tuple[bool, int]:
        """Whether the numbers are those of the clock, and the number of the hour that begins at 0."""
        setting, name = self._source.hours, self._plan.names[self._plan.time]
        if setting in ("from-0", "from-1"):
            return False, int(setting[-1])
        if setting == "clock" and self._stamped:
            return True, int(self._stamped == "end")
        days = self._hours_by_day()
        seen = {hour for hours in days for hour in hours}
        opening, is_gas_day = self._opening // HOUR, self._timing.gas_day
        # Within a gas day, only the hours of the clock pass midnight.
        turning = (hours for hours in days if is_gas_day and sorted(hours) not in (hours, hours[::-1]))
        firsts = {first for hours in turning if (first := _first_on_clock(hours, opening)) is not None}
        if setting == "clock" or firsts or not is_gas_day:
            if self._stamped:
                return True, int(self._stamped == "end")
            if len(known := firsts - {-1}) == 1:
                return True, known.pop()
            if not is_gas_day and 0 in seen and 24 not in seen:
                return True, 0
            if not is_gas_day and not opening and 24 in seen and 0 not in seen:
                return False, 1
        elif 0 in seen:
            if opening:
                self._layout.warn(f"{quoted(name)} is taken to count from 0; `hours` in [[sources]] can say otherwise")
            return False, 0
        elif 1 in seen or 25 in seen or _SAYS_NUMBER.search(name):
            return False, 1
        of_date = "" if is_gas_day else "; or set gas_day_column, if the date is that of the gas day"
        raise GasledgerError(
            f"the numbers under {quoted(name)} may count the day's hours or be those of the clock; in a [[sources]] "
            f'table set hours = "from-1" or "from-0", or hours = "clock" with stamped = "start" or "end"{of_date}'
        )

    def _hours_by_day(self) -> list[list[int]]:
        """Each day's distinct numbers, in the order in which they come."""
        days: dict[int, dict[int, None]] = {}
        for batch in filter(len, self._survey()):
            for day, hour in dict.fromkeys(zip(self._days(batch).tolist(), self._hours(batch).tolist(), strict=True)):
                days.setdefault(day, {})[hour] = None
        return [list(hours) for hours in days.values()]


def _first_on_clock(hours: list[int], opening: int) -> int | None:
    """For a gas day's hours that run through midnight: 0 if they are starts, 1 if ends, and -1 if there is no telling.

    >>> _first_on_clock([6, 23, 0, 5], 6), _first_on_clock([7, 24, 1, 6], 6), _first_on_clock([23, 0], 6)
    (0, 1, -1)
    """
    fitting = set()
    for first in (0, 1):
        places = [(hour - first - opening) % 24 for hour in hours]
        if sorted(places) in (places, places[::-1]):
            fitting.add(first)
    return None if not fitting else fitting.pop() if len(fitting) == 1 else -1
