"""A station's gas days and intervals, and times as users write them."""

import re
import time as clock
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from gasledger.core.instants import DAY
from gasledger.errors import GasledgerError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
ONE_DAY = timedelta(days=1)
# Wide enough for any archive, and clear of the years at which date arithmetic overflows.
YEARS = range(1900, 3000)


def to_instant(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def to_datetime(instant: int) -> datetime:
    return _EPOCH + timedelta(microseconds=instant)


def now() -> int:
    return clock.time_ns() // 1000


@dataclass(frozen=True)
class Period:
    """The gas days from `first` to `last`, both included."""

    first: date
    last: date

    @classmethod
    def parse(cls, text: str) -> "Period":
        """A month or a gas day.

        >>> Period.parse("2024-02").last
        datetime.date(2024, 2, 29)
        """
        match = re.fullmatch(r"(\d{4})-(\d\d)(?:-(\d\d))?", text.strip())
        try:
            if match and int(match[1]) in YEARS:
                first = date(int(match[1]), int(match[2]), int(match[3] or 1))
                return cls(first, first) if match[3] else cls.month_of(first)
        except ValueError:
            pass
        raise GasledgerError(f"'{text}' is neither a month such as 2025-10 nor a gas day such as 2025-10-24")

    @classmethod
    def month_of(cls, day: date) -> "Period":
        first = day.replace(day=1)
        return cls(first, (first + timedelta(days=31)).replace(day=1) - ONE_DAY)

    def days(self) -> Iterator[date]:
        return (self.first + timedelta(days=n) for n in range((self.last - self.first).days + 1))

    def __str__(self) -> str:
        if self.first == self.last:
            return self.first.isoformat()
        return f"{self.first:%Y-%m}" if self == self.month_of(self.first) else f"{self.first} to {self.last}"


@dataclass(frozen=True)
class Calendar:
    """Cuts time into gas days of 23, 24 or 25 hours, and those into intervals of `interval` microseconds."""

    timezone: str
    gas_day_start: time
    interval: int

    def day_start(self, day: date) -> int:
        """A start hour that the clock repeats counts at its first occurrence; one that it skips, at the old offset."""
        return to_instant(datetime.combine(day, self.gas_day_start, ZoneInfo(self.timezone)))

    def span(self, period: Period) -> tuple[int, int]:
        return self.day_start(period.first), self.day_start(period.last + ONE_DAY)

    def day_of(self, instant: int) -> date:
        day = self.local(instant).date()
        while self.day_start(day) > instant:
            day -= ONE_DAY
        return day

    def edges(self, day: date, step: int | None = None) -> list[int]:
        """The boundaries of a gas day's intervals, both ends included.

        >>> len(Calendar("Europe/Berlin", time(6), DAY // 24).edges(date(2025, 10, 25))) - 1
        25
        """
        start, end = self.span(Period(day, day))
        step = step or self.interval
        return [start, end] if step == DAY else [*range(start, end, step), end]

    def local(self, instant: int) -> datetime:
        return to_datetime(instant).astimezone(ZoneInfo(self.timezone))

    def resolve(self, moment: str | date | datetime) -> int:
        """The instant that a user means. A date is its gas day's start; a time without offset is station time."""
        if isinstance(moment, str):
            moment = _parse_moment(moment)
        if moment.year not in YEARS:
            raise GasledgerError(f"{moment} is outside the years {YEARS[0]} to {YEARS[-1]}")
        if not isinstance(moment, datetime):
            return self.day_start(moment)
        if moment.tzinfo is None:
            first, second = (moment.replace(tzinfo=ZoneInfo(self.timezone), fold=fold) for fold in (0, 1))
            if first.utcoffset() != second.utcoffset():
                raise GasledgerError(
                    f"{moment} is skipped or repeated by a clock change in {self.timezone}; "
                    f"add the offset, as in {first.isoformat()}"
                )
            moment = first
        return to_instant(moment)


def _parse_moment(text: str) -> date | datetime:
    text = text.strip()
    try:
        return date.fromisoformat(text) if len(text) <= len("2025-10-24") else datetime.fromisoformat(text)
    except ValueError:
        raise GasledgerError(f"'{text}' is not a time such as 2025-10-24T09:30:00+03:00") from None
