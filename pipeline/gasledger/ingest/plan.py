"""Finds the header among a table's first rows, and decides what each column is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from gasledger.errors import GasledgerError
from gasledger.ingest import limits
from gasledger.ingest.batches import Row, cell_at
from gasledger.ingest.dates import has_clock, looks_like_clock, looks_like_date, looks_like_time
from gasledger.ingest.names import (
    Meaning,
    Vocabulary,
    bare_unit,
    is_stray_component,
    quality_subject,
    role_of,
    stray_component_error,
)
from gasledger.ingest.readings import Layout, listed, quoted
from gasledger.ingest.spellings import edge_named
from gasledger.ingest.timing import Timing, hints_and_formats, period_columns
from gasledger.station.channels import fold_name
from gasledger.station.sources import Source, fold_tag

_ROLES = ("time", "date", "start", "end", "gas_day", "hour", "run", "tag", "value", "unit", "quality")
_SUBHEADER_ROWS = 3
_is_number = re.compile(r"[-+]?[.,]?\d[\d., ]*(?:[eE][-+]?\d+)?").fullmatch


class NothingRecognised(GasledgerError):
    """A table with no readings that are known: a refusal for a file, a note for one part of an archive."""


@dataclass
class Plan:
    """Columns by their position. A wide table has `channels`; a long one has `tag` and `value`."""

    names: Row
    header_rows: list[Row]
    """The header and the rows beneath it, such as units. Joined files repeat them."""
    data_start: int
    first_row: Row
    time: int
    date: int | None = None
    time_remark: str = ""
    title_mentions_utc: bool = False
    run: int | None = None
    tag: int | None = None
    value: int | None = None
    value_unit: str = ""
    unit: int | None = None
    quality: int | None = None
    quality_is_status: bool = False
    """The flags are a station instrument's alarm codes, of which only 0 is good."""
    channels: dict[int, Meaning] = field(default_factory=dict)
    quality_of: dict[int, int] = field(default_factory=dict)
    timing: Timing = field(default_factory=Timing)

    @property
    def time_columns(self) -> list[int]:
        return [self.time] if self.date is None else [self.date, self.time]

    @property
    def number_columns(self) -> list[int]:
        if self.value is not None:
            return [self.value]
        return [column for column, meaning in self.channels.items() if meaning.channel.name != "status"]

    @property
    def columns(self) -> list[int]:
        """All that are read."""
        others = (self.run, self.tag, self.value, self.unit, self.quality, *self.quality_of.values())
        others += (self.timing.end, self.timing.end_date)
        return sorted({*self.time_columns, *self.channels, *(column for column in others if column is not None)})


def _settings(source: Source) -> dict[str, str]:
    return {role: name for role in _ROLES if (name := getattr(source, f"{role}_column")) is not None}


def _roles(names: Row, vocabulary: Vocabulary) -> dict[str, list[int]]:
    """The candidates for each part, such as time or run. A setting outranks a name."""
    settings = {fold_tag(name): role for role, name in _settings(vocabulary.source).items()}
    found: dict[str, list[int]] = {}
    for column, name in enumerate(names):
        role = settings.get(fold_tag(name)) or settings.get(fold_tag(vocabulary.split(name)[0]) if name else "")
        if role is None and name and not vocabulary.knows(name):
            role = vocabulary.role(name)[0]
            role = None if role in settings.values() else role
        if role:
            found.setdefault(role, []).append(column)
    for role, columns in found.items():
        if role in ("run", "date", "tag", "value", "unit", "quality") and len(columns) > 1:
            # A later edition's name does not make a rival for one that was always known.
            found[role] = [column for column in columns if role_of(names[column], 1)[0] == role] or columns
    return found


def _score(row: Row, vocabulary: Vocabulary) -> int:
    if any(map(looks_like_date, row[:4])):
        return 0
    known = sum(
        map(vocabulary.knows, (cell for cell in row if cell and (vocabulary.is_mapped or not _is_number(cell))))
    )
    roles = _roles([cell for cell in row if not _is_number(cell)], vocabulary)
    return known + len(roles) if known or {"tag", "value"} <= roles.keys() else 0


def find_header(head: Sequence[Row], vocabulary: Vocabulary) -> tuple[tuple[int, ...], int | None]:
    """How well the best row would do as the header, for comparing ways to split a text, and which row it is."""
    if names := vocabulary.source.header:
        return (sum(len(names) <= len(row) and not any(row[len(names) :]) for row in head),), None
    best: tuple[int, ...] = (0,)
    header = None
    for place, row in enumerate(head):
        if score := _score(row[: limits.COLUMNS], vocabulary):
            data = next((later for later in head[place + 1 :] if any(map(looks_like_time, later))), row)
            if (rank := (score, len(data) == len(row), len(row))) > best:
                best, header = rank, place
    return best, header


def _nothing_recognised(head: Sequence[Row], vocabulary: Vocabulary) -> NothingRecognised:
    filled = [[cell for cell in row if cell] for row in head]
    if not any(filled):
        return NothingRecognised("it is empty")
    widest = max(filled, key=lambda row: (len(row) > 1, not any(map(looks_like_time, row)), len(row)))
    seen = listed(widest, most=6)
    present = {fold_tag(text) for row in filled for cell in row for text in (cell, vocabulary.split(cell)[0])}
    for role, name in _settings(vocabulary.source).items():
        if name and fold_tag(name) not in present:
            return NothingRecognised(f"it has no column {quoted(name)}, which {role}_column names; it has {seen}")
    if vocabulary.is_mapped:
        return NothingRecognised(
            f'it has none of the columns that the [[sources]] table for files = "{vocabulary.source.files}" maps, '
            f"but {seen}; correct the mapping, or narrow files if the table is not meant for this file"
        )
    return NothingRecognised(
        f"no column is recognised among {seen}; name channel and unit in a header, like 'pressure [kPa]', or add a "
        "[[sources]] table that maps the columns (and gives header, if the file has none)"
    )


def make_plan(head: Sequence[Row], vocabulary: Vocabulary, layout: Layout, *, named: bool = False) -> Plan:
    """Understand a table from its first rows, trimmed. If the format has `named` columns, they are the first row."""
    source, layout.head = vocabulary.source, head
    if max(map(len, head), default=0) > limits.COLUMNS:
        raise GasledgerError(f"it has more than {limits.COLUMNS:,} columns; export fewer")
    header = None if source.header and not named else find_header(head[:1] if named else head, vocabulary)[1]
    if named and source.header:
        header = 0
    if header is None and not source.header:
        raise _nothing_recognised(head, vocabulary)
    names = list(source.header or ()) if header is None else head[header]
    start = 0 if header is None else header + 1
    roles = _roles(names, vocabulary)
    for role, name in _settings(source).items():
        if role not in roles:
            raise GasledgerError(f"it has no column {quoted(name)}, which {role}_column names; it has {listed(names)}")
    is_long = "tag" in roles and "value" in roles
    known = [] if is_long else [column for column, name in enumerate(names) if name and vocabulary.knows(name)]
    if not is_long and not known:
        raise _nothing_recognised([names], vocabulary)
    key = next(iter(roles.get("date") or roles.get("time", [])), None)
    data_start = next((place for place in range(start, len(head)) if _is_data(head[place], key, known)), len(head))
    subheaders = [row for row in head[start:data_start] if any(row)]
    if header is not None and len(subheaders) > _SUBHEADER_ROWS:
        data_start, subheaders = start, []
    first_row = next((row for row in head[data_start:] if any(row)), [])
    # A column `t` is short for time where it holds dates.
    known = [column for column in known if len(names[column]) > 1 or not looks_like_date(cell_at(first_row, column))]
    if found := period_columns(names, roles, head[data_start:], vocabulary):
        time, date, timing = found
    else:
        (time, date), timing = _time_columns(names, roles, known, first_row, vocabulary), Timing()
        if date is not None and time not in roles.get("time", []):
            taken = f"{quoted(names[time])} is taken as the time of day"
            layout.warn(f"{taken}; time_column in [[sources]] can say otherwise")
    known = [column for column in known if column != time or not timing.numbered]
    plan = Plan(names, [names, *subheaders], data_start, first_row, time, date, timing=timing)
    if vocabulary.edition > 1:
        hints_and_formats(timing, head, header, data_start, plan.time_columns, names)
    units = max(subheaders, key=lambda row: sum(vocabulary.is_unit(bare_unit(cell)) for cell in row), default=[])
    remarks = [vocabulary.role(names[column])[1] or bare_unit(cell_at(units, column)) for column in plan.time_columns]
    plan.time_remark = next((remark for remark in remarks if re.search(r"(?i)utc|gmt", remark)), remarks[-1])
    titles = head[: header or 0]
    if edge_named(plan.time_remark) and not (timing.stamped or source.stamped) and not source.timezone:
        raise GasledgerError(f"its time is marked {quoted(plan.time_remark)}; set stamped in a [[sources]] table")
    plan.title_mentions_utc = any(_states_utc(" ".join(row)) for row in titles)
    plan.run, plan.quality = _only(roles, "run", names), _only(roles, "quality", names)
    if is_long:
        _plan_long(plan, roles, units, vocabulary)
    else:
        _plan_wide(plan, _without_lesser(known, names, units, vocabulary, layout), units, vocabulary)
    _refuse_data_above(titles, plan)
    _account_for_others(plan, units, vocabulary, layout)
    layout.header_row = None if header is None or named else header + 1
    layout.time_column = " and ".join(
        quoted(names[column]) if names[column] else f"column {column + 1}" for column in plan.time_columns
    )
    return plan


def _states_utc(title: str) -> bool:
    """A title such as `All times in UTC`, unlike the stamp of an export."""
    return bool(re.search(r"(?i)\b(?:utc|gmt)\b", title)) and not re.search(r"\d:\d\d(?::\d\d)?\s*(?i:utc|gmt)", title)


def _is_data(row: Row, time: int | None, known: Sequence[int]) -> bool:
    if any(map(looks_like_date, row)) or (time is not None and looks_like_time(cell_at(row, time))):
        return True
    return any(_is_number(cell := cell_at(row, column)) and cell != "1" for column in known)


def _only(roles: dict[str, list[int]], role: str, names: Row) -> int | None:
    columns = roles.get(role, [])
    if len(columns) > 1:
        raise GasledgerError(
            f"{listed(names[column] for column in columns)} could each be the {role} column; "
            f"set {role}_column in a [[sources]] table"
        )
    return columns[0] if columns else None


def _time_columns(
    names: Row, roles: dict[str, list[int]], known: Sequence[int], first_row: Row, vocabulary: Vocabulary
) -> tuple[int, int | None]:
    """The column of the timestamp or time of day, and that of the date if it stands apart."""
    source = vocabulary.source
    taken = {*known, *(column for columns in roles.values() for column in columns)}
    free = [column for column in range(len(names)) if column not in taken]
    times = roles.get("time", [])
    in_utc = [column for column in times if vocabulary.role(names[column])[1].casefold() == "utc"]
    stamps = [column for column in times if looks_like_date(cell_at(first_row, column))]
    time = _only({"time": in_utc or stamps or times}, "time", names)
    if time is not None and not source.date_column and first_row and not looks_like_clock(cell_at(first_row, time)):
        date = None
    else:
        date = _only(roles, "date", names)
    if time is not None and date is not None:
        return time, date
    dated = [column for column in free if looks_like_date(cell_at(first_row, column))]
    if time is not None and not (dated and re.match(r"\d\d?:", cell_at(first_row, time))):
        date, time = time, None
    if date is None:
        unnamed = [column for column in free[:1] if not names[column] or not first_row]
        date = _only({"time": dated or unnamed}, "time", names)
    if date is None:
        raise GasledgerError(f"it has no time column among {listed(names)}; set time_column in a [[sources]] table")
    stamp = cell_at(first_row, date)
    if date in roles.get("date", []):
        stamp = re.sub(r"[T ]0?0:00(?::00)?$", "", stamp)
    if time is None and looks_like_date(stamp) and not has_clock(stamp) and not source.time_column:
        clocks = [column for column in free if re.match(r"\d\d?:\d\d", cell_at(first_row, column))]
        time = _only({"time": clocks}, "time", names)
    return (date, None) if time is None else (time, date)


def _plan_long(plan: Plan, roles: dict[str, list[int]], units: Row, vocabulary: Vocabulary) -> None:
    tags = [column for column in roles["tag"] if fold_name(plan.names[column]).startswith("tag")]
    plan.tag = _only({"tag": tags or roles["tag"]}, "tag", plan.names)
    plan.value, plan.unit = _only(roles, "value", plan.names), _only(roles, "unit", plan.names)
    assert plan.value is not None
    plan.value_unit = vocabulary.split(plan.names[plan.value])[1] or cell_at(units, plan.value)
    if plan.quality is None:
        plan.quality = next((column for column, name in enumerate(plan.names) if fold_name(name) == "status"), None)


def _without_lesser(known: list[int], names: Row, units: Row, vocabulary: Vocabulary, layout: Layout) -> list[int]:
    """Beside a first name, a lesser name is passed over if it has no usable unit, or doubles a channel."""
    lesser = [column for column in known if vocabulary.is_lesser_name(names[column])]
    if not lesser:
        return known
    meanings = (vocabulary.meaning(names[column], cell_at(units, column)) for column in known if column not in lesser)
    taken = {(meaning.channel.name, meaning.run) for meaning in meanings if meaning}
    passed_over = set()
    for column in lesser:
        try:
            meaning = vocabulary.meaning(names[column], cell_at(units, column))
        except GasledgerError as error:
            if not taken or not vocabulary.may_pass_over(names[column]):
                raise
            layout.warn(f"passed over: {error}")
            passed_over.add(column)
        else:
            if meaning and (meaning.channel.name, meaning.run) in taken:
                passed_over.add(column)
    return [column for column in known if column not in passed_over]


def _plan_wide(plan: Plan, known: Sequence[int], units: Row, vocabulary: Vocabulary) -> None:
    for column in (column for column in known if column not in (*plan.time_columns, plan.run, plan.quality)):
        meaning = vocabulary.meaning(plan.names[column], cell_at(units, column))
        assert meaning is not None
        plan.channels[column] = meaning
    if not plan.channels:
        raise _nothing_recognised([plan.names], vocabulary)
    # A status that stands among nothing but the station's channels is the chromatograph's, not a run's.
    of_runs = [column for column, meaning in plan.channels.items() if meaning.channel.per_run]
    if len(of_runs) == 1 < len(plan.channels) and plan.quality is None:
        lone = plan.channels[of_runs[0]]
        if lone.channel.name == "status" and lone.run is None:
            plan.quality, plan.quality_is_status = of_runs[0], True
            del plan.channels[plan.quality]
    holders: dict[tuple[str, str | None], str] = {}
    for meaning in plan.channels.values():
        key = (meaning.channel.name, vocabulary.owner(meaning) if plan.run is None else meaning.run)
        if key in holders and meaning.channel.name != "status":
            raise GasledgerError(
                f"{quoted(holders[key])} and {quoted(meaning.name)} are both {meaning.channel.name}; "
                "map one of them alone in a [[sources]] table, or give each its run"
            )
        holders[key] = meaning.name
    subjects = {fold_name(vocabulary.split(meaning.name)[0]): column for column, meaning in plan.channels.items()}
    for column, name in enumerate(plan.names):
        if column not in plan.channels and (subject := quality_subject(name, vocabulary.edition)) in subjects:
            plan.quality_of[subjects[subject]] = column


def _refuse_data_above(titles: Sequence[Row], plan: Plan) -> None:
    for place, row in enumerate(titles):
        if looks_like_date(cell_at(row, plan.time_columns[0])) and any(map(_is_number, row)):
            raise GasledgerError(f"row {place + 1}: readings stand above the header; give each table a file of its own")


def _account_for_others(plan: Plan, units: Row, vocabulary: Vocabulary, layout: Layout) -> None:
    channels = [meaning.channel for meaning in plan.channels.values()]
    has_components = any(channel.dimension == "fraction" for channel in channels)
    in_analysis = has_components and all(not channel.per_run or channel.name == "status" for channel in channels)
    used = set(plan.columns)
    for column, name in enumerate(plan.names):
        if column in used or not name:
            continue
        if has_components and is_stray_component(name, cell_at(units, column), in_analysis=in_analysis):
            if not vocabulary.is_mapped:
                raise stray_component_error(name)
            layout.warn(f"{quoted(name)} looks like a gas component, but is not mapped")
        layout.ignore(name, on_purpose=vocabulary.is_mapped)
