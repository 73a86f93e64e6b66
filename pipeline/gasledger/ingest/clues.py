"""What the first rows of a table betray about its times, where its headers do not say."""

import re
from collections.abc import Sequence
from datetime import time
from itertools import pairwise

from gasledger.ingest.batches import Row, cell_at

_HOUR_NUMBER = re.compile(r"(?i)(?:he?|hour|stunde|heure|hora)?\s?(\d\d?)(?:[.,]0*)?\s?h?(?:\s?[-–]\s?\d\d?\s?h?)?")
_DAY = 1440
_LOCAL_CLOCK = re.compile(r"(?:^|.*[T ])(\d\d?):(\d\d)(?::00(?:\.0+)?)?")
_SPACED_RANGE = r"^(?P<start>.*\d:\d\d\S*?)\s+(?:-|–|to|bis|à|a)\s+(?P<end>.*\d:\d\d.*)$"
_ISO_RANGE = r"^(?P<start>\d{4}-\S+:\S+)/(?P<end>\d{4}-\S+:\S+)$"
_TIGHT_RANGE = r"^(?P<start>(?:\S+ )?\d\d?:\d\d)\s*[-–]\s*(?P<end>\d\d?:\d\d)$"


def hour_number(cell: str) -> int | None:
    """
    >>> [hour_number(cell) for cell in ("7", "HE07", "07h-08h", "1.2E+01", "7.5")]
    [7, 7, 7, 12, None]
    """
    if re.fullmatch(r"\d(?:\.\d+)?[eE]\+?0?[01]", cell):
        cell = f"{float(cell):g}"
    return int(match[1]) if (match := _HOUR_NUMBER.fullmatch(cell)) else None


def is_hour_number(cell: str) -> bool:
    return hour_number(cell) is not None


def _minute_of_day(cell: str) -> int | None:
    match = _LOCAL_CLOCK.fullmatch(cell)
    return None if match is None else int(match[1]) * 60 + int(match[2])


def range_pattern(cells: Sequence[str]) -> str:
    """For cells that hold both ends. `06:00-07:00` could be a time with its offset, which would not keep step.

    >>> [bool(range_pattern(["2025-01-15 06:00-07:00", f"2025-01-15 07:00-{end}"])) for end in ("08:00", "07:00")]
    [True, False]
    """
    for pattern in (_SPACED_RANGE, _ISO_RANGE):
        if all(re.match(pattern, cell) for cell in cells):
            return pattern
    ends = set()
    for cell in cells:
        if not (match := re.match(_TIGHT_RANGE, cell)):
            return ""
        start, end = (_minute_of_day(part) or 0 for part in match.groups())
        if (end - start) % _DAY > 120:
            return ""
        ends.add(end)
    return _TIGHT_RANGE if len(ends) > 1 or not re.match(r"\d{4}-", cells[0]) else ""


def sides_of_turn(data: Sequence[Row], day: int, clock: int, turn: time) -> set[str]:
    """Which end of their day the rows at the time `turn` are, by their neighbours that bear the same day.

    `within` stands for a row with such neighbours on both sides.

    >>> sides_of_turn([["15", "04:00"], ["15", "05:00"], ["15", "06:00"], ["16", "07:00"]], 0, 1, time(6))
    {'end'}
    """
    rows = [
        (cell_at(row, day), (minute - turn.hour * 60 - turn.minute) % _DAY)
        for row in data
        if (minute := _minute_of_day(cell_at(row, clock))) is not None
    ]
    sides: dict[int, set[str]] = {}
    for one, other in pairwise(range(len(rows)) if len(rows) > 2 else ()):
        for own, beside in ((one, other), (other, one)):
            since = rows[beside][1]
            if rows[own] == (rows[beside][0], 0) and 0 < min(since, _DAY - since) <= 60:
                sides.setdefault(own, set()).add("start" if since <= 60 else "end")
    return {"within" if len(found) > 1 else found.pop() for found in sides.values()}


def side_by_number(data: Sequence[Row], hour: int, clock: int, opening: time) -> str | None:
    """Which end of its numbered hour of the gas day each row's time is. Empty if that cannot be told, and None if
    the rows are not one for each hour.

    >>> side_by_number([["1", "07:00"], ["2", "08:00"]], 0, 1, time(6)), side_by_number([["1", "06:01"]], 0, 1, time(6))
    ('end', None)
    """
    numbered = [(n, cell_at(row, clock)) for row in data if (n := hour_number(cell_at(row, hour))) is not None]
    if not numbered or not all(re.search(rf"(?:^|[T ])\d\d?:{opening:%M}(?!\d|:(?!00))", cell) for _, cell in numbered):
        return None
    numbers = {number for number, _ in numbered}
    # The earliest hour is the least likely to follow a change of the clocks.
    number, cell = min(numbered)
    if (minute := _minute_of_day(cell)) is None or number > 12:
        return ""
    lead = (minute // 60 - opening.hour - number) % 24
    if lead == 0 and 0 not in numbers and (24 in numbers or (opening.hour and 1 in numbers)):
        return "end"
    return "start" if (lead, number) == (0, 0) or (lead == 23 and opening.hour != 1) else ""


def keeps_step(data: Sequence[Row], one: int, other: int) -> bool:
    """Whether two columns change together, unlike the start of a batch or a contract beside each row's time."""
    pairs = {(cell_at(row, one), cell_at(row, other)) for row in data if cell_at(row, one) and cell_at(row, other)}
    return len(pairs) > 1 and all(len(set(cells)) >= 0.9 * len(pairs) for cells in zip(*pairs, strict=True))
