"""What a table's headers and format say about the time that its rows stand for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import time as time_of_day

from gasledger.errors import GasledgerError
from gasledger.ingest.batches import Row, cell_at
from gasledger.ingest.clues import is_hour_number, keeps_step, range_pattern, side_by_number, sides_of_turn
from gasledger.ingest.dates import has_clock, looks_like_clock, looks_like_date, looks_like_time
from gasledger.ingest.names import Vocabulary
from gasledger.ingest.readings import listed, quoted
from gasledger.ingest.spellings import (
    edge_named,
    edge_within,
    may_number_hours,
    speaks_of_a_mean,
    speaks_of_a_period,
    speaks_of_an_end,
    speaks_of_records,
)

_TOA5_OVER_PERIOD = ("avg", "tot", "wvc")
_is_midnight = re.compile(r".*[T ]0?0:00(?::00)?").fullmatch


@dataclass
class Timing:
    stamped: str | None = None
    """The end of its period that the plan's time is, if the table says."""
    said_by: str = ""
    hint: str = ""
    """What suggests records of periods, without settling which end their time is."""
    faint_hint: str = ""
    """The same, where it says nothing against the start."""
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
    midnight_ends_date: bool = False
    """00:00 follows 23:00 under the same date."""
    sampled: frozenset[str] = frozenset()
    """The columns that the format marks as momentary, among others that are means."""


Columns = tuple[int, int | None, Timing]
"""The column of the time, that of the date if it stands apart, and what they mean."""


def period_columns(names: Row, roles: dict[str, list[int]], data: Sequence[Row], words: Vocabulary) -> Columns | None:
    """None for a table of instants. A column whose cells belie its role loses it, or gets the one that they show."""
    if words.edition == 1:
        return None
    first = next((row for row in data if any(row)), [])
    _roles_by_context(names, roles, data, first, words)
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

    numbers = [column for column in starts + ends if is_hour_number(cell_at(first, column))]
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
            numbered = is_hour_number(cell_at(first, edges[0]))
            return said(edges, Timing(role, numbered=numbered), *edge(edges, role))
        if not words.source.time_column:
            is_whole = len(edges) == 1 and _is_whole(cell_at(first, edges[0]), False)
            if is_whole and not words.source.stamped and keeps_step(data, edges[0], stamps[0]):
                return said(edges, Timing(role), edges[0], None)
            if role == "end":
                return stamps[0], None, Timing(hint=f"the column {quoted(names[edges[0]])}")
    if stamps:
        told = _beside_gas_day(names, data, days, hours, stamps[0], words) if days and len(stamps) == 1 else None
        return (stamps[0], None, told) if told and (told.stamped or told.hint or told.faint_hint) else None
    clocks = [column for column in times if _is_clock(cell_at(first, column))]
    if date is not None and hours and not clocks:
        return said([date, *hours], Timing(numbered=True), hours[0], date)
    if days and len(clocks) > 1:
        raise _which(names, clocks, "time")
    if days and clocks:
        return said(days + clocks, _beside_gas_day(names, data, days, hours, clocks[0], words), clocks[0], days[0])
    if days and not any(map(looks_like_date, (cell_at(first, column) for column in times))):
        return said(days, Timing(gas_day=True), days[0], None)
    return None


def _beside_gas_day(
    names: Row, data: Sequence[Row], days: list[int], hours: list[int], clock: int, words: Vocabulary
) -> Timing:
    """The gas day and the hour under which a time is listed can show which end of its period it is."""
    if words.source.stamped:
        return Timing()
    opening = words.records.calendar.gas_day_start
    sides = sides_of_turn(data, days[0], clock, opening)
    if "within" in sides and _is_clock(next(cell for row in data if (cell := cell_at(row, clock)))):
        raise GasledgerError(
            f"within one gas day, the times under {quoted(names[clock])} pass {opening:%H:%M}, when the next begins; "
            "correct gas_day_start, or in a [[sources]] table set stamped if they are times of day, or "
            'hours = "from-1" or "from-0" if they count the day\'s hours'
        )
    side = side_by_number(data, hours[0], clock, opening) if hours else None
    if not side and sides == {"end"}:
        return Timing(hint=f"{opening:%H:%M} at the end of its {quoted(names[days[0]])}")
    said_by = " and ".join(quoted(names[column]) for column in days + hours)
    return Timing(side or None, said_by, faint_hint=said_by if side == "" else "")


def _roles_by_context(
    names: Row, roles: dict[str, list[int]], data: Sequence[Row], first: Row, words: Vocabulary
) -> None:
    """Names that mean a time only in the right company, and where no other column gives it."""
    if roles.keys() & {"time", "start", "end", "hour"}:
        return
    taken = {column for columns in roles.values() for column in columns}
    free = [column for column in range(len(names)) if column not in taken]
    dated = [column for column in free if looks_like_date(cell_at(first, column))]
    edges = {edge_within(names[column]): column for column in dated}
    if len(dated) == 2 and edges.keys() == {"start", "end"} and "date" not in roles:
        roles |= {str(role): [column] for role, column in edges.items()}
    elif roles.keys() & {"date", "gas_day"}:
        has_gas = any(words.is_component(name) for name in names if name != "HE")
        for column in (column for column in free if is_hour_number(cell_at(first, column))):
            # Hour ending, unless it is helium.
            if names[column] == "HE" and not has_gas and not (words.is_mapped and words.knows("HE")):
                roles.setdefault("end", []).append(column)
            elif "gas_day" in roles and may_number_hours(names[column]) and _one_for_each_hour(data, column):
                roles.setdefault("hour", []).append(column)


def _one_for_each_hour(data: Sequence[Row], column: int) -> bool:
    """As against the quarters of an hour, or the days of a month."""
    numbers = {cell for row in data if (cell := cell_at(row, column)).isdigit()}
    return 23 <= len(numbers) <= 25


def _which(names: Row, columns: Sequence[int], role: str) -> GasledgerError:
    return GasledgerError(
        f"{listed(names[column] for column in columns)} could each be the {role.replace('_', ' ')} column; "
        f"set {role}_column in a [[sources]] table"
    )


def _is_clock(cell: str) -> bool:
    is_excel_clock = cell.startswith("1899-")
    return bool(is_hour_number(cell) or (looks_like_clock(cell) and (is_excel_clock or not looks_like_date(cell))))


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
        is_counted = words.source.hours in ("from-0", "from-1") and all(cell.endswith(":00") for cell in cells)
        # One broken cell is a fault of its row, and does not change what the column is.
        numbers = sum(map(is_hour_number, cells))
        if not is_counted and 2 * numbers < len(cells):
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
    subheaders = [] if header is None else head[header + 1 : data_start]
    cells = [cell for row in head[data_start:] if looks_like_time(cell := cell_at(row, time))]
    if cells and len(time_columns) == 1:
        dated = all(looks_like_date(cell) and not has_clock(cell) for cell in cells)
        timing.bare_dates = dated or (timing.gas_day and not any(_is_whole(cell, True) for cell in cells))
    if cells and timing.end is None and (pattern := range_pattern(cells)):
        timing.stamped, timing.said_by, timing.range_pattern = "start", quoted(names[time]), pattern
    elif any(row[:1] == ["TOA5"] for row in titles) or any(row[:2] == ["TS", "RN"] for row in subheaders):
        _read_toa5(timing, names, subheaders)
    elif edge := next(filter(None, (edge_named(cell_at(row, time)) for row in subheaders)), None):
        timing.stamped, timing.said_by = (
            timing.stamped or edge,
            timing.said_by or f"the row under {quoted(names[time])}",
        )
    elif mean := next((cell for row in subheaders for cell in row if speaks_of_a_mean(cell)), None):
        timing.faint_hint = f"{quoted(mean)} under the header"
    if timing.numbered and cells and re.search("[-–]", cells[0]):
        timing.stamped = "start"
    if len(time_columns) == 2 and not (timing.gas_day or timing.numbered or timing.stamped == "start"):
        timing.midnight_ends_date = sides_of_turn(head[data_start:], time_columns[0], time, time_of_day(0)) == {"end"}
    if timing.stamped == "end" and timing.bare_dates:
        # The last day of a period, or the day after it.
        timing.stamped, timing.hint = None, f"a date under {timing.said_by}"
    for title in (" ".join(filter(None, row)) for row in titles):
        if speaks_of_an_end(title):
            timing.hint = timing.hint or f"the title {quoted(title)}"
        elif speaks_of_records(title) and not title.startswith("TOA5"):
            timing.faint_hint = timing.faint_hint or f"the title {quoted(title)}"
    for column in time_columns:
        if speaks_of_a_period(names[column]) or edge_within(names[column]) == "end":
            timing.hint = timing.hint or f"the header {quoted(names[column])}"


def _read_toa5(timing: Timing, names: Row, subheaders: Sequence[Row]) -> None:
    """The fourth line says how the logger made each value. It writes a record when its period is over."""
    rows = [row for row in subheaders if any(row)]
    processing = dict(zip(names, (cell.casefold() for cell in rows[-1]), strict=False)) if rows else {}
    if any(how in _TOA5_OVER_PERIOD for how in processing.values()):
        timing.stamped, timing.said_by = "end", "the format TOA5"
    timing.sampled = frozenset(name for name, how in processing.items() if how == "smp")
