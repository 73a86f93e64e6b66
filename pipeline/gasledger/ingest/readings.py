"""What reading a delivery gives: canonical readings, and an account of how they were found."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from gasledger.core.arrays import Floats, Ints

_EXAMPLES = 5
_NAMES_KEPT = 200


@dataclass(frozen=True)
class Readings:
    """Some channels of one run, or of the station if `run` is empty, at the same instants.

    `time` is in UTC microseconds since the epoch, and need be neither sorted nor unique. `values` are in SI.
    Every element is a reading, and NaN is a bad one. `bad_words` counts, by channel, what stood in place of numbers.
    The arrays may be read-only.
    """

    run: str
    time: Ints
    values: dict[str, Floats]
    bad_words: dict[str, dict[str, int]] = field(default_factory=dict)
    of_records: bool = False
    """How they were read depends on the station's `RecordSpec`."""


@dataclass(frozen=True)
class Column:
    """How a column or tag is read. `run` is empty for the station's channels, and None if each row names it."""

    name: str
    channel: str
    unit: str
    run: str | None

    def __str__(self) -> str:
        owner = "run named in each row" if self.run is None else f"run {self.run}" if self.run else "station"
        return f"{self.channel}{f' in {self.unit}' if self.unit else ''}, {owner}"


def quoted(text: object) -> str:
    """A piece of a user's file, made short and printable for a message."""
    plain = "".join(char if char.isprintable() else "?" for char in str(text)[:61])
    return f"'{plain[:57]}...'" if len(plain) > 60 else f"'{plain}'"


def listed(names: Iterable[str], most: int = 8) -> str:
    """The first few of some names from a user's file."""
    every = list(names)
    return ", ".join(map(quoted, every[:most])) + (f" and {len(every) - most} more" if len(every) > most else "")


@dataclass
class Layout:
    """How a file was read. The reader fills it in as it goes.

    Of an archive or workbook with several tables, the counts and lists cover all and the rest describes the last.
    """

    format: str = ""
    parts: list[str] = field(default_factory=list)
    source: str = ""
    encoding: str = ""
    delimiter: str = ""
    decimal: str = ""
    header_row: int | None = None
    time_column: str = ""
    time_format: str = ""
    zone: str = ""
    period: str = ""
    """What time a row stands for, if it is a record of a period."""
    head: Sequence[Sequence[str]] = ()
    """The table's first rows."""
    columns: list[Column] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    """Columns and tags that are not known."""
    unmapped: list[str] = field(default_factory=list)
    """Columns and tags that a mapping leaves out."""
    rows_read: int = 0
    rows_set_aside: int = 0
    set_aside: list[tuple[int, str]] = field(default_factory=list)
    """The first few rows that were set aside, each with its cause."""
    bad_words: Counter[str] = field(default_factory=Counter)
    held_back: bool = False
    """The end of a file that is still being written was left for the next reading."""
    warnings: list[str] = field(default_factory=list)

    def set_row_aside(self, row: int, cause: str) -> None:
        self.rows_set_aside += 1
        if len(self.set_aside) < _EXAMPLES:
            self.set_aside.append((row, cause))

    def add_column(self, column: Column) -> None:
        if column not in self.columns:
            self.columns.append(column)

    def ignore(self, name: str, *, on_purpose: bool) -> None:
        names = self.unmapped if on_purpose else self.ignored
        if len(names) < _NAMES_KEPT and name not in names:
            names.append(name)

    def count_bad(self, readings: Readings) -> None:
        for words in readings.bad_words.values():
            for word, count in words.items():
                has_room = word in self.bad_words or len(self.bad_words) < _NAMES_KEPT
                self.bad_words[word if has_room else "other words"] += count

    def warn(self, text: str) -> None:
        if len(self.warnings) < _NAMES_KEPT and text not in self.warnings:
            self.warnings.append(text)

    def describe(self) -> list[tuple[str, str]]:
        """Everything that was decided, as labels and texts."""
        marks = {",": "comma", ";": "semicolon", "\t": "tab", "|": "vertical bar", " ": "spaces", ".": "point"}
        lines = [
            ("Format", self.format),
            ("Parts", ", ".join(self.parts)),
            ("Source", self.source),
            ("Encoding", self.encoding),
            ("Delimiter", marks.get(self.delimiter, "")),
            ("Decimal mark", marks.get(self.decimal, "")),
            ("Header row", str(self.header_row or "")),
            ("Time column", self.time_column),
            ("Time format", self.time_format),
            ("Time zone", self.zone),
            ("Records", self.period),
            *((f"Column {quoted(column.name)}", str(column)) for column in self.columns),
            ("Ignored", listed(self.ignored + self.unmapped, most=50)),
            ("Rows read", str(self.rows_read)),
            ("Rows set aside", self._rows_set_aside()),
            ("Bad readings", ", ".join(f"{n} × {quoted(word)}" for word, n in self.bad_words.most_common(8))),
            ("Held back", "the end of the file, which is still being written" if self.held_back else ""),
        ]
        return [(label, text) for label, text in lines if text]

    def notes(self) -> list[str]:
        """What a user should be warned of. Usually nothing."""
        notes = list(self.warnings)
        if self.ignored:
            notes.append(f"ignored, because no channel has that name: {listed(self.ignored)}")
        if self.rows_set_aside:
            notes.append(f"rows set aside: {self._rows_set_aside()}")
        return notes

    def _rows_set_aside(self) -> str:
        examples = "; ".join(f"row {row}: {cause}" for row, cause in self.set_aside)
        return f"{self.rows_set_aside} ({examples})" if self.rows_set_aside else ""
