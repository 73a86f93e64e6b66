"""Reads an export again and again, each time with one more thing assumed, and notes what had to be assumed."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from gasledger.core.arrays import Floats, Ints
from gasledger.core.instants import DAWN, DAY
from gasledger.errors import GasledgerError
from gasledger.ingest.batches import Row, cell_at
from gasledger.ingest.dates import looks_like_date
from gasledger.ingest.files import read_file
from gasledger.ingest.names import Vocabulary, bare_unit
from gasledger.ingest.plan import find_header
from gasledger.ingest.readings import Layout, quoted
from gasledger.ingest.spellings import kind_named
from gasledger.ingest.tables import rises_like_a_total
from gasledger.intake.drafting.guesses import guess_channel
from gasledger.station.channels import CHANNELS, PERIOD
from gasledger.station.sources import ReadSpec, RecordSpec, Source
from gasledger.station.units import PressureKind, find_unit, says_field_conditions, says_standard_conditions, usual_unit

# By the key that a refusal names: what to assume in order to read on, and what to ask.
_OPEN_KEYS: dict[str, tuple[Any, str]] = {
    "hours": ("from-1", "do the hours count the day's (from-1 or from-0), or are they those of the clock (clock)?"),
    "stamped": ("start", "is a record's time the start or the end of its period? start or end"),
    "date_order": ("mdy", "in which order are day, month and year? dmy, mdy or ymd"),
    "decimal": (".", "is the decimal mark a point or a comma? . or ,"),
    "good_quality": ([0], "which quality flags mean a good reading? A list, such as [0]"),
    "timezone": ("UTC", "which time zone are the file's times in? Such as UTC or Europe/Paris"),
}
_TOTALS = {"volume": "counter", "standard_volume": "standard_counter", "pulses": "pulse_counter"}
_MOST_TRIALS = 100
_ENOUGH_VALUES = 5000
_is_number = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?").fullmatch


@dataclass
class Column:
    name: str
    channel: str | None
    unit: str = ""
    """As the file states it."""
    is_guess: bool = False
    run: str | None = None
    lacks_unit: bool = False
    rivals: list[str] = field(default_factory=list)
    values: Floats = field(default_factory=lambda: np.empty(0))
    """The first good ones, in SI."""

    @property
    def kind(self) -> PressureKind | None:
        unit = find_unit(self.unit)
        if word := re.search(r"(?i)(?<![a-z])(?:(gauge)|abs|absolute)(?![a-z])", self.name):
            return "gauge" if word[1] else "absolute"
        return (unit and unit.kind) or kind_named(re.split(r"\s*[(\[]", self.name)[0])


@dataclass
class Survey:
    columns: list[Column]
    runs: list[str] = field(default_factory=lambda: ["A"])
    questions: dict[str, str] = field(default_factory=dict)
    """By the key of the source."""
    period: int | None = None
    layout: Layout = field(default_factory=Layout)
    refusal: str = ""
    """Why the file could not be read to its end, whatever was assumed."""

    @property
    def mapped(self) -> list[Column]:
        return [column for column in self.columns if column.channel]

    def column(self, channel: str) -> Column | None:
        return next((column for column in self.columns if column.channel == channel), None)

    @property
    def in_field_units(self) -> bool:
        return any(says_field_conditions(c.unit) or re.search("(?i)psi|in.?(?:h2o|wc)", c.unit) for c in self.mapped)


def _spec(runs: Sequence[str], source: Source) -> ReadSpec:
    # No record is too long for a period of a day, and any quantity may be the meter's.
    taken = [name for name in CHANNELS if name != "flow"]
    records = RecordSpec(periods={run: [(DAWN, DAY)] for run in runs}, meter_channels=taken)
    return ReadSpec("UTC", tuple(runs), sources=(source,), records=records)


def survey(path: Path) -> Survey:
    layout, assumed = Layout(), dict[str, Any]()
    try:
        next(read_file(path, path.name, _spec(["A"], Source()), layout), None)
    except GasledgerError:
        if not any(map(any, layout.head)):
            raise
    found = Survey(_columns(path, layout.head))
    if not found.mapped:
        names = ", ".join(quoted(column.name) for column in found.columns[:8]) or "its columns"
        raise GasledgerError(f"{path}: nothing among {names} looks like a gas meter's readings; start without --from")
    for _ in range(_MOST_TRIALS):
        try:
            _read(path, found, assumed)
        except GasledgerError as error:
            if not _assume(found, assumed, str(error)):
                found.refusal = str(error)
                break
        else:
            for column in found.mapped:
                # Text, or nothing at all.
                column.channel = None if column.is_guess and not len(column.values) else column.channel
            if not found.mapped or not _find_totals(found):
                break
            # Whether a stamp needs explaining is now to be found out anew.
            found.questions.pop("stamped", None)
            assumed.pop("stamped", None)
    return found


def _columns(path: Path, head: Sequence[Row]) -> list[Column]:
    runs = [
        "A",
        *{match[1] for row in head for cell in row if (match := re.match(r"([A-Z]|\d)[._:]\s?[a-zA-Z]", cell))},
    ]
    words = Vocabulary(_spec(runs, Source()), Source())
    first = next(
        (n for n, row in enumerate(head) if any(map(looks_like_date, row[:4])) and any(map(_is_number, row))), None
    )
    header = find_header(head, words)[1]
    if header is None:
        above = [n for n in range(1 if first is None else first) if head[n][:1] != ["TOA5"]]
        header = max(above, key=lambda n: sum(bool(cell) and not find_unit(cell) for cell in head[n]), default=0)
    names = head[header]
    roles = {words.role(name)[0]: place for place, name in reversed(list(enumerate(names))) if not words.knows(name)}
    if "tag" in roles and "value" in roles:
        units = {cell_at(row, roles["tag"]): cell_at(row, roles["unit"]) for row in head if "unit" in roles}
        stated = {tag: units.get(tag) or words.split(names[roles["value"]])[1] for tag in _tags(path)}
    else:
        beneath = max(head[header + 1 : first], key=lambda row: sum(map(_is_unit, map(bare_unit, row))), default=[])
        data = head[-1] if first is None else head[first]
        stated = {
            name: bare_unit(cell_at(beneath, place)) if first is not None else ""
            for place, name in enumerate(names)
            if name and (words.knows(name) or not words.role(name)[0]) and not looks_like_date(cell_at(data, place))
        }
    columns = [_column(name, unit, words) for name, unit in stated.items()]
    holders: dict[tuple[str, str | None], Column] = {}
    for column in sorted(columns, key=lambda column: column.is_guess):
        if column.channel and column.channel != "status":
            holder = holders.setdefault((column.channel, column.run), column)
            if holder is not column:
                holder.rivals += [column.name] if holder.is_guess == column.is_guess else []
                column.channel = None
    return columns


def _is_unit(text: str) -> bool:
    return not text.isdigit() and (find_unit(text) is not None or says_standard_conditions(text))


def _tags(path: Path) -> list[str]:
    """A mapping that fits no tag makes the reader list them all."""
    layout = Layout()
    assumed = {key: value for key, (value, _) in _OPEN_KEYS.items() if key in ("decimal", "timezone")}
    for order in (None, "mdy"):
        source = Source.model_validate({**assumed, "date_order": order, "tags": {"\0": {"channel": "flow"}}})
        with suppress(GasledgerError):
            list(read_file(path, path.name, _spec(["A"], source), layout))
    return [tag for tag in layout.unmapped if tag not in layout.head[0]]


def _column(name: str, unit_beside: str, words: Vocabulary) -> Column:
    bare, unit = words.split(name)
    unit = unit or (unit_beside if unit_beside != "-" else "")
    if named := words.named(name):
        channel, run = named
        with suppress(GasledgerError):
            meaning = words.meaning(name, unit_beside)
            channel = meaning.channel.name if meaning else channel
        return Column(name, channel, unit, run=run)
    return Column(name, guess_channel(bare, unit), unit, is_guess=True)


def _read(path: Path, found: Survey, assumed: dict[str, Any]) -> None:
    def tag(column: Column) -> dict[str, str | None]:
        dimension = CHANNELS[column.channel or ""].dimension
        unit = "sqrt(kPa*kPa)" if column.channel == "extension" else usual_unit(dimension) if dimension else ""
        return {"channel": column.channel, "unit": unit if column.lacks_unit else None, "run": column.run}

    if named := sorted({column.run for column in found.mapped if column.run}):
        found.runs = named
    columns = {column.name: tag(column) for column in found.mapped}
    source = Source.model_validate({**assumed, "period": "1 d", "columns": columns})
    found.layout, steps, lengths = Layout(), list[Ints](), list[Floats]()
    for column in found.columns:
        column.values = np.empty(0)
    spec = replace(_spec(found.runs, source), volume_fractions=any("vol" in c.unit for c in found.mapped))
    seen: set[str] = set()
    for readings in read_file(path, path.name, spec, found.layout):
        seen.add(readings.run)
        order = np.argsort(readings.time, kind="stable")
        for column in found.mapped:
            is_own = readings.run in ("", column.run or found.runs[-1])
            if is_own and column.channel in readings.values and len(column.values) < _ENOUGH_VALUES:
                values = readings.values[column.channel][order]
                column.values = np.append(column.values, values[np.isfinite(values)][:_ENOUGH_VALUES])
        if readings.run:
            steps.append(np.diff(np.unique(readings.time))[:_ENOUGH_VALUES].astype(np.int64))
            lengths += [readings.values[PERIOD][:1]] if PERIOD in readings.values else []
    found.runs = [run for run in found.runs if run in seen] or found.runs
    known = np.concatenate([*steps, np.empty(0, np.int64)])
    if not len(known) and lengths and found.layout.period.startswith("periods"):
        known = (lengths[0] * 1e6).astype(np.int64)
    found.period = _round_period(int(np.median(known))) if len(known) else None


def _round_period(step: int) -> int:
    """Clocks jitter, and a day can have 25 hours."""
    usual = [seconds * 10**6 for seconds in (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 86400)]
    return next((period for period in usual if abs(step / period - 1) < 0.05), step)


def _assume(found: Survey, assumed: dict[str, Any], refusal: str) -> bool:
    """False if nothing more can be assumed."""
    if match := re.search(r"has no run '(\w[\w -]*)';", refusal):
        if match[1] in found.runs:
            return False
        found.runs = [*found.runs, match[1]]
        return True
    for column in found.mapped:
        if f"{quoted(column.name)}: " in refusal:
            # A unit that is missing or strange is asked for; one that contradicts a guess ends the guess.
            if column.lacks_unit:
                column.channel = None
            column.lacks_unit = True
            return True
    for key, (value, question) in _OPEN_KEYS.items():
        if key not in assumed and re.search(rf"\b{key}\b(?: =| in a)", refusal):
            assumed[key], found.questions[key] = value, question
            return True
    return False


def _find_totals(found: Survey) -> bool:
    changed = False
    for column in found.mapped:
        total = _TOTALS.get(column.channel or "")
        if (
            total
            and not found.column(total)
            and rises_like_a_total(column.values, min(12, max(len(column.values) - 1, 3)))
        ):
            column.channel, column.is_guess, changed = total, True, True
    return changed
