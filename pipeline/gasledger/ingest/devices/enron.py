"""Enron Modbus: the records of archives, the entries of the event log, and their local times."""

from datetime import datetime, timedelta, timezone
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gasledger.core.instants import DAY, HOUR
from gasledger.errors import GasledgerError
from gasledger.ingest.devices.registers import Coding, values_in
from gasledger.ingest.devices.samples import Content, Sample
from gasledger.station.calendar import to_datetime, to_instant

EVENT_BYTES = 20
_BY_OPERATOR, _ALARM_SET = 1 << 9, 1 << 15


def local_time(date: float, time: float, time_format: str) -> datetime:
    """
    >>> str(local_time(120304, 183707, "HHMMSS")), str(local_time(10599, 2400, "HHMM"))
    ('2004-12-03 18:37:07', '1999-01-06 00:00:00')
    """
    try:
        clock = int(time) * (100 if time_format == "HHMM" else 1)
        month, day, year = int(date) // 10000, int(date) // 100 % 100, int(date) % 100
        hours, minutes, seconds = clock // 10000, clock // 100 % 100, clock % 100
        if date == int(date) and 0 <= clock <= 240000 and max(minutes, seconds) < 60:
            midnight = datetime(year + (2000 if year < 70 else 1900), month, day)
            return midnight + timedelta(hours=hours, minutes=minutes, seconds=seconds)
    except (ValueError, OverflowError):
        pass
    raise GasledgerError(
        f"{date:g} and {time:g} are not a date MMDDYY and a time {time_format}; check word_order and time_format"
    )


def instants(local: datetime, zone: str, *, ends_a_period: bool = False) -> list[int]:
    """What a local time may mean, in order: two things where the clocks go back."""
    # The end of a period may be stamped by the clock as it ran during the period.
    moments = (local, local - timedelta(seconds=1)) if ends_a_period else (local,)
    info = ZoneInfo(zone)
    offsets = {
        aware.utcoffset() or timedelta()
        for aware in (moment.replace(tzinfo=info, fold=fold) for moment in moments for fold in (0, 1))
        if to_datetime(to_instant(aware)).astimezone(info).utcoffset() == aware.utcoffset()
    }
    return sorted(to_instant(local.replace(tzinfo=timezone(offset))) for offset in offsets)


def is_empty(record: bytes) -> bool:
    """A slot that was never written has no date."""
    return record[:4] in (b"", bytes(4), b"\xff" * 4)


def record_span(content: Content) -> tuple[int, int]:
    """The period of a record. `previous` is the instant at which the record before it is stamped, if that is known."""
    record, real = bytes.fromhex(content["data"]), Coding("float32", *content["orders"])
    if len(record) < 8:
        raise GasledgerError(f"the reply has {len(record)} bytes, too few for a record")
    date, time, period = real.unpack(record[:4]), real.unpack(record[4:8]), content["period"]
    local, zone, previous = local_time(date, time, content["time_format"]), content["timezone"], content["previous"]
    if content["time_format"] == "HHMMSS" and period >= HOUR and 0 < time <= 2400 and time % 100 == 0:
        raise GasledgerError(f'the time {time:g} looks like hours and minutes; set time_format = "HHMM"')
    at_end = content["stamped"] == "end"
    meanings = instants(local, zone, ends_a_period=at_end)
    if not meanings:
        raise GasledgerError(
            f"{zone} has no {local}; if the device keeps no summer time, give a zone such as Etc/GMT-1"
        )
    if len(meanings) > 1:
        meanings = [instant for instant in meanings if previous is not None and previous < instant <= previous + period]
        if not meanings:
            raise GasledgerError(f"{local} comes twice in {zone}, and no record just before it tells which is meant")
    stamp = meanings[0]
    other = stamp + (-period if at_end else period)
    if period % DAY == 0:
        # A day on which the clocks change is not 24 hours long.
        days = timedelta(days=period // DAY)
        other = to_instant((local - days if at_end else local + days).replace(tzinfo=ZoneInfo(zone)))
    if not at_end:
        return stamp, other
    # A device closes a record early when its configuration changes.
    return (previous if previous is not None and other < previous < stamp else other), stamp


def record_samples(content: Content) -> list[Sample]:
    start, end = record_span(content)
    values = values_in(bytes.fromhex(content["data"]), content["layout"])
    return [Sample(start, values, end)] if values else []


class Event(NamedTuple):
    bits: int
    register: int
    local: datetime
    old: float
    new: float

    @classmethod
    def parse(cls, entry: bytes, real: Coding, time_format: str) -> "Event":
        """Unlike a record, an event has its time before its date."""
        bits, register = (int(real._replace(type="uint16").unpack(entry[n : n + 2])) for n in (0, 2))
        time, date, old, new = (real.unpack(entry[n : n + 4]) for n in range(4, EVENT_BYTES, 4))
        return cls(bits, register, local_time(date, time, time_format), old, new)

    @property
    def is_change(self) -> bool:
        return bool(self.bits & _BY_OPERATOR)

    def __str__(self) -> str:
        if self.is_change:
            return f"changed from {self.old:.7g} to {self.new:.7g}"
        return f"alarm {'set' if self.bits & _ALARM_SET else 'cleared'} at {self.new:.7g} (bits {self.bits:#06x})"
