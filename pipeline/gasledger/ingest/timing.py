"""What a table's headers and format say about the time that its rows stand for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gasledger.errors import GasledgerError
from gasledger.ingest.batches import Row, cell_at
from gasledger.ingest.dates import has_clock, looks_like_clock, looks_like_date, looks_like_time
from gasledger.ingest.names import Vocabulary
from gasledger.ingest.readings import listed, quoted
from gasledger.ingest.spellings import speaks_of_a_period, speaks_of_an_end

HOUR_NUMBER = r"^[Hh]?[Ee]?\s?(\d\d?)(?:[.,]0*)?\s?[Hh]?$"
RANGE = r"^(?P<start>.*\d:\d\d\S*?)\s+(?:-|–|to|bis)\s+(?P<end>.*\d:\d\d.*)$"
CLOCK_RANGE = r"^(?P<start>\d\d?:\d\d)\s*[-–]\s*(?P<end>\d\d?:\d\d)$"
_TOA5_OVER_PERIOD = ("avg", "tot", "wvc")
_is_midnight = re.compile(r".*[T ]0?0:00(?::00)?").fullmatch


@dataclass
class Timing:
    stamped: str | None = None
    """The end of its period that the plan's time is, if the table says."""
    said_by: str = ""
    hint: str = ""
    """What suggests records of periods, without settling which end their time is."""
    end: int | None = None
    end_date: int | None = None
    """The columns of the period's end, where the plan's time is its start."""
    range_pattern: str = ""
    """Where both ends stand in the plan's time column."""
    gas_day: bool = False
    """The date is that of the gas day, and not of the calendar."""
    numbered: bool = False
    """The plan's time column holds the numbers of hours."""
    bare_dates: bool = False
    sampled: frozenset[str] = frozenset()
    """The columns that the format marks as momentary, among others that are means."""


Columns = tuple[int, int | None, Timing]
"""The column of the time, that of the date if it stands apart, and what they mean."""


def period_columns(names: Row, roles: dict[str, list[int]], data: Sequence[Row], words: Vocabulary) -> Columns | None:
    """None for a table of instants. A column whose cells belie its role loses it, or gets the one that they show."""
    if words.edition == 1:
        return None
    first = next((row for row in data if any(row)), [])
    _settle_roles(names, roles, data, first, words)
    starts, ends, days, hours, times, dates = (
        roles.get(role, []) for role in ("start", "end", "gas_day", "hour", "time", "date")
    )
    if len(days) > 1 or len(hours) > 1:
        role, columns = ("gas_day", days) if len(days) > 1 else ("hour", hours)
        raise _which(names, columns, role)
    date = next(iter(days or dates), None)
    stamps = [column for column in times + dates if _is_whole(cell_at(first, column), column in dates)]

    def edge(columns: list[int], role: str) -> tuple[int, int | None]:
        """Of one end: the column of its time, and of its date."""
        clocks = [column for column in columns if _is_clock(cell_at(first, column))]
        others = [column for column in columns if column not in clocks]
        if len(clocks) > 1 or len(others) > 1:
            raise _which(names, columns, role)
        return (clocks[0], next(iter(others), date)) if clocks else (others[0], None)

    def said(columns: list[int], timing: Timing, time: int, own_date: int | None) -> Columns:
        if own_date is None and _is_clock(cell_at(first, time)):
            raise GasledgerError(f"{quoted(names[time])} has no date beside it; set date_column in a [[sources]] table")
        timing.said_by = " and ".join(quoted(names[column]) for column in columns)
        timing.gas_day = timing.gas_day or (own_date is not None and own_date in days)
        return time, own_date, timing

    numbers = [column for column in starts + ends if re.match(HOUR_NUMBER, cell_at(first, column))]
    if numbers and (stamps or date is None):
        starts, ends = [], []
    elif numbers and starts:
        # Such as from 6 to 7.
        ends = []
    if starts and ends:
        end, end_date = edge(ends, "end")
        timing = Timing("start", end=end, end_date=end_date if end_date in ends else None)
        return said(starts + ends, timing, *edge(starts, "start"))
    if edges := starts or ends:
        role = "start" if starts else "end"
        if not stamps:
            numbered = bool(re.match(HOUR_NUMBER, cell_at(first, edges[0])))
            return said(edges, Timing(role, numbered=numbered), *edge(edges, role))
        if not words.source.time_column and role == "end":
            return stamps[0], None, Timing(hint=f"the column {quoted(names[edges[0]])}")
    if stamps:
        return None
    clocks = [column for column in times if _is_clock(cell_at(first, column))]
    if date is not None and hours and not clocks:
        return said([date, *hours], Timing(numbered=True), hours[0], date)
    if days and len(clocks) > 1:
        raise _which(names, clocks, "time")
    if days and clocks:
        return said(days + clocks, Timing(), clocks[0], days[0])
    if days and not any(map(looks_like_date, (cell_at(first, column) for column in times))):
        return said(days, Timing(gas_day=True), days[0], None)
    return None


def _which(names: Row, columns: Sequence[int], role: str) -> GasledgerError:
    return GasledgerError(
        f"{listed(names[column] for column in columns)} could each be the {role.replace('_', ' ')} column; "
        f"set {role}_column in a [[sources]] table"
    )


def _is_clock(cell: str) -> bool:
    is_excel_clock = cell.startswith("1899-")
    return bool(
        re.match(HOUR_NUMBER, cell) or (looks_like_clock(cell) and (is_excel_clock or not looks_like_date(cell)))
    )


def _is_whole(cell: str, under_date: bool) -> bool:
    """Whether a cell gives both day and time."""
    if looks_like_date(cell):
        return bool(has_clock(cell)) and not _is_clock(cell) and not (under_date and _is_midnight(cell))
    return bool(re.fullmatch(r"\d{9,}(?:\.\d*)?|\d{5}[.,]\d*[1-9]\d*", cell))


def _settle_roles(names: Row, roles: dict[str, list[int]], data: Sequence[Row], first: Row, words: Vocabulary) -> None:
    def move(column: int, role: str, new: str | None) -> None:
        roles[role].remove(column)
        if not roles[role]:
            del roles[role]
        if new:
            roles.setdefault(new, []).append(column)

    # A column that a setting names as the time still says by its own name what time that is.
    for role in ("time", "date"):
        for column in list(roles.get(role, [])):
            own = words.role(names[column])[0]
            if own in (("start", "end", "gas_day", "hour") if role == "time" else ("gas_day",)):
                move(column, role, own)
    for role in ("start", "end", "gas_day") if first else ():
        for column in list(roles.get(role, [])):
            cell = cell_at(first, column)
            # A meter's index at the start and end of a period is headed in the same words as the times.
            is_named = getattr(words.source, f"{role}_column") or words.source.time_format
            is_number = re.fullmatch(r"[\d.,]+", cell) and not looks_like_date(cell)
            is_index = is_number and (roles.get("time") or roles.get("date")) and not _is_clock(cell)
            if not is_named and (is_index or not (looks_like_time(cell) or _is_clock(cell))):
                move(column, role, None)
    for column in list(roles.get("hour", [])):
        cells = [cell for row in data[:3] if (cell := cell_at(row, column))]
        if cells and not all(re.match(HOUR_NUMBER, cell) for cell in cells if cell[0].isdigit() or cell is cells[0]):
            move(column, "hour", None if roles.get("time") else "time")
    # A bare date under `Start` or `End` belongs with a plain column of the time of day.
    for role in ("start", "end"):
        clocks = [column for column in roles.get("time", []) if _is_clock(cell_at(first, column))]
        if len(roles.get(role, [])) == len(clocks) == 1 and not roles.get("date") and not roles.get("gas_day"):
            cell = cell_at(first, roles[role][0])
            if looks_like_date(cell) and not _is_whole(cell, True) and not {"start", "end"} <= roles.keys():
                move(clocks[0], "time", role)


def hints_and_formats(
    timing: Timing, head: Sequence[Row], header: int | None, data_start: int, time_columns: list[int], names: Row
) -> None:
    """Add what the cells, the titles and the format say."""
    time, titles = time_columns[-1], head[: header or 0]
    cells = [cell for row in head[data_start:] if looks_like_time(cell := cell_at(row, time))]
    if cells and len(time_columns) == 1:
        dated = all(looks_like_date(cell) and not has_clock(cell) for cell in cells)
        timing.bare_dates = dated or (timing.gas_day and not any(_is_whole(cell, True) for cell in cells))
    if cells and timing.end is None and (pattern := _range_pattern(cells)):
        timing.stamped, timing.said_by, timing.range_pattern = "start", quoted(names[time]), pattern
    elif header is not None and any(row[:1] == ["TOA5"] for row in titles):
        _read_toa5(timing, names, head[header + 1 : data_start])
    if timing.stamped == "end" and timing.bare_dates:
        # The last day of a period, or the day after it.
        timing.stamped, timing.hint = None, f"a date under {timing.said_by}"
    said = next((" ".join(filter(None, row)) for row in titles if speaks_of_an_end(" ".join(row))), None)
    if said:
        timing.hint = timing.hint or f"the title {quoted(said)}"
    for column in time_columns:
        if speaks_of_a_period(names[column]):
            timing.hint = timing.hint or f"the header {quoted(names[column])}"


def _range_pattern(cells: Sequence[str]) -> str:
    """`06:00-07:00` could also be a time with its offset, which would not keep step with the time."""
    if all(re.match(RANGE, cell) for cell in cells):
        return RANGE
    for cell in cells:
        if not (match := re.match(CLOCK_RANGE, cell)):
            return ""
        start, end = (int(part[:-3]) * 60 + int(part[-2:]) for part in match.groups())
        if (end - start) % 1440 > 120:
            return ""
    return CLOCK_RANGE


def _read_toa5(timing: Timing, names: Row, subheaders: Sequence[Row]) -> None:
    """The fourth line says how the logger made each value. It writes a record when its period is over."""
    rows = [row for row in subheaders if any(row)]
    processing = dict(zip(names, (cell.casefold() for cell in rows[-1]), strict=False)) if rows else {}
    if any(how in _TOA5_OVER_PERIOD for how in processing.values()):
        timing.stamped, timing.said_by = "end", "the format TOA5"
    timing.sampled = frozenset(name for name, how in processing.items() if how == "smp")
