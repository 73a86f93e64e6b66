"""Cells to numbers: decimal marks, thousands separators, status words and quality flags."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gasledger.arrow import Array, is_true, is_valid, take, text_array, to_numpy
from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.ingest.batches import PADDING, Batch, RowError, Survey, labels_of
from gasledger.ingest.readings import Layout, quoted
from gasledger.station.channels import fold_name
from gasledger.station.units import Unit, find_unit

_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_SPACES = " \u00a0\u202f\u2009'’"
_NUMBER_AND_REST = re.compile(rf"([-+]?[.,]?[0-9](?:[0-9.,]|[{_SPACES}](?=[0-9]))*(?:[eE][-+]?[0-9]+)?)\s*(.*)", re.S)
# Full-width forms and the typographer's minus. NFKC would also make 10² into 102.
_TO_ASCII = {**{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}, ord("−"): ord("-"), ord("–"): ord("-")}
_GOOD_WORDS = ("", "ok", "good", "normal", "valid", "true")
# The second part is how Telegraf writes OPC UA's status: `OK (0x0)`, `The operation succeeded. StatusGood (0x0)`.
_ALSO_GOOD = re.compile(r"^(?:gut|gültig|bon(?:ne)?|valide|buen[oa]|v[aá]lid[oa])$|\(0x0+\)$|statusgood")
ALL_IS_WELL = ("", "0", "ok", "good")
_OPC_GOOD = range(192, 220)


def _number_pattern(mark: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{_OTHER_MARK[mark]}{_SPACES}][0-9]{{3}})+"
    return rf"^[-+−]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?$"


_NUMBER = {mark: _number_pattern(mark) for mark in _OTHER_MARK}
_UNGROUPED, _SURELY_POINTED = re.compile(r"-?[0-9]*\.?[0-9]*"), re.compile(r"-?[0-9]+\.(?:[0-9][0-9]?|[0-9]{4,})")
_PLAIN = {mark: rf"^-?[0-9]+(?:[{mark}][0-9]+)?(?:[eE][-+]?[0-9]{{1,2}})?$" for mark in _OTHER_MARK}


@dataclass(frozen=True)
class Values:
    """A column's numbers. `present` is None if no cell is empty; a bad cell's word is `words[word_of[cell]]`."""

    numbers: Floats
    present: Bools | None = None
    words: Sequence[str] = ()
    word_of: Ints | None = None


def mark_shown_by(texts: Iterable[Array]) -> str | None:
    """The decimal mark of the first numbers that can be read in only one way: 14,5 or 1,234.5, but not 1,234."""
    votes = dict.fromkeys(_OTHER_MARK, 0)
    for cells in texts:
        if pa.types.is_string(cells.type):
            cells = pc.replace_substring_regex(pc.utf8_trim(cells, PADDING), r"([0-9])\s*[^0-9.,]+$", r"\1")
            point, comma = (is_true(pc.match_substring_regex(cells, _NUMBER[mark])) for mark in ".,")
            votes["."] += int((point & ~comma).sum())
            votes[","] += int((comma & ~point).sum())
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def mark_of_first_cells(cells: Sequence[str]) -> str | None:
    """As `mark_shown_by`, whose patterns take longer to compile than a small file does to read."""
    if all(map(_UNGROUPED.fullmatch, cells)) and any(map(_SURELY_POINTED.fullmatch, cells)):
        return "."
    return mark_shown_by([text_array(cells)])


class Numbers:
    """Reads the numbers of one table, which has one decimal mark."""

    def __init__(
        self,
        mark: str | None,
        columns: Sequence[int],
        survey: Survey,
        layout: Layout,
        *,
        presume_point: bool,
        typed_cells: bool,
        edition: int,
    ) -> None:
        """Without a `mark` the table is searched for one. `presume_point` spares that until a comma turns up."""
        self._columns, self._survey, self._layout = columns, survey, layout
        self._mark, self._edition = mark, edition
        self._presumed = mark is None and presume_point
        self._took_a_point = self._presumed and not typed_cells
        layout.decimal = (mark if typed_cells else self.mark) or ""

    @property
    def mark(self) -> str | None:
        return "." if self._presumed else self._mark

    def read(self, batch: Batch, column: int, name: str, unit: Unit) -> Values:
        cells = batch.cells[column]
        if pa.types.is_floating(cells.type):
            numbers = to_numpy(cells, np.float64)
            present = is_valid(cells) if cells.null_count else None
            if (finite := np.isfinite(numbers)).all():
                return Values(numbers, present)
            return Values(np.where(finite, numbers, np.nan), present, ["NaN"], np.where(finite, -1, 0))
        cells = pc.utf8_trim(cells.cast(pa.string()), PADDING)
        self._settle_mark(cells, batch, name)
        mark = self.mark or "."
        numbers = batch.typed[column].copy() if column in batch.typed else np.full(len(batch), np.nan)
        plain = np.flatnonzero(is_true(pc.match_substring_regex(cells, _PLAIN[mark])))
        pointed = take(cells, plain) if mark == "." else pc.replace_substring(take(cells, plain), ",", ".")
        numbers[plain] = to_numpy(pointed.cast(pa.float64()), np.float64)
        others = np.flatnonzero(~np.isfinite(numbers))
        labels, codes = labels_of(take(cells, others))
        first_rows = batch.rows[others[np.unique(codes, return_index=True)[1]]]
        read = [self._unusual(label, mark, unit, name, row) for label, row in zip(labels, first_rows, strict=True)]
        numbers[others] = np.array(read, np.float64)[codes]
        present, word_of = np.ones(len(batch), np.bool_), np.full(len(batch), -1)
        present[others] = np.array([label != "" for label in labels], np.bool_)[codes]
        word_of[others] = np.where(np.isnan(numbers[others]), codes, -1)
        return Values(numbers, None if present.all() else present, labels, word_of)

    def _settle_mark(self, cells: Array, batch: Batch, name: str) -> None:
        if self._mark:
            return
        marks = "," if self._presumed else ".,"
        marked = is_true(pc.match_substring_regex(cells, rf"^[-+−]?[0-9.,{_SPACES}]*[{marks}][0-9]"))
        if not marked.any():
            self._took_a_point |= bool(is_true(pc.match_substring_regex(cells, r"[0-9]\.[0-9]")).any())
            return
        shown = (mark_shown_by(other.cells[column] for column in self._columns) for other in self._survey())
        mark = next(filter(None, shown), None)
        if mark is None or (self._took_a_point and mark != "."):
            place = int(marked.argmax())
            raise RowError(
                batch.rows[place],
                f"{quoted(cells[place].as_py())} under {quoted(name)} could have a decimal mark or a thousands "
                'separator; set decimal = "." or "," in a [[sources]] table',
            )
        self._mark = self._layout.decimal = mark
        self._presumed = False

    def _unusual(self, text: str, mark: str, unit: Unit, name: str, row: int) -> float:
        """A number with separators or its unit, or NaN for a word."""
        match = _NUMBER_AND_REST.fullmatch(text.translate(_TO_ASCII))
        if match is None:
            return np.nan
        digits, own_unit = match[1], find_unit(match[2], self._edition)
        if match[2] and own_unit is None:
            return np.nan
        if own_unit and own_unit != unit and not (own_unit.name == "%" and unit.name.endswith("%")):
            raise RowError(row, f"{quoted(text)} stands under {quoted(name)}, whose unit is another")
        if re.match(_NUMBER[mark], digits):
            number = float(re.sub(f"[{_OTHER_MARK[mark]}{_SPACES}]", "", digits).replace(",", "."))
            return number if np.isfinite(number) else np.nan
        if re.match(_NUMBER[_OTHER_MARK[mark]], digits):
            raise RowError(
                row,
                f"{quoted(text)} under {quoted(name)} has a decimal {_MARK_NAMES[_OTHER_MARK[mark]]}, but the file "
                f"is read with a decimal {_MARK_NAMES[mark]}; correct the cell, or set decimal in a [[sources]] table",
            )
        return np.nan


def _code(text: str) -> float | None:
    if re.fullmatch(r"[-+]?[0-9]{1,20}(?:[.,][0-9]*)?", text):
        return float(text.replace(",", "."))
    return float(int(text, 16)) if re.fullmatch(r"0[xX][0-9a-fA-F]{1,16}", text) else None


def _flag_labels(batch: Batch, column: int) -> tuple[list[str], Ints]:
    labels, codes = labels_of(batch.cells[column])
    if column in batch.typed:
        typed = np.flatnonzero(~np.isnan(batch.typed[column]))
        distinct, places = np.unique(batch.typed[column][typed], return_inverse=True)
        codes[typed] = places + len(labels)
        labels += [f"{number:f}" for number in distinct]
    return labels, codes


def status_codes(batch: Batch, column: int) -> Values:
    """A device's alarm code: 0 if the cell is empty or says that all is well, its number, or 1 for other text."""
    labels, codes = _flag_labels(batch, column)
    numbers = [
        float(label.casefold() not in ALL_IS_WELL) if (code := _code(label)) is None else code for label in labels
    ]
    return Values(np.array(numbers, np.float64)[codes])


class Quality:
    """Reads one table's quality flags."""

    def __init__(self, good: Sequence[str | int] | None, survey: Survey, edition: int) -> None:
        self._good = {self._key(str(flag)) for flag in good} if good else None
        self._survey, self._edition = survey, edition
        self._is_opc = False

    @staticmethod
    def _key(flag: str) -> str | float:
        return fold_name(flag) if (code := _code(flag)) is None else code

    def apply(self, values: Values, batch: Batch, column: int) -> Values:
        """Make a bad reading of each cell, empty or not, that a flag condemns."""
        labels, codes = _flag_labels(batch, column)
        bad = np.array([not self._is_good(label, batch, column, codes, place) for place, label in enumerate(labels)])[
            codes
        ]
        if not bad.any():
            return values
        word_of = np.where(bad, codes + len(values.words), -1 if values.word_of is None else values.word_of)
        words = [*values.words, *(f"quality {label or 'missing'}" for label in labels)]
        present = None if values.present is None else values.present | bad
        return Values(np.where(bad, np.nan, values.numbers), present, words, word_of)

    def _is_good(self, label: str, batch: Batch, column: int, codes: Ints, place: int) -> bool:
        key = self._key(label)
        if self._good is not None:
            return key in self._good
        if isinstance(key, str):
            return key in _GOOD_WORDS or key.startswith("good") or (self._edition > 1 and bool(_ALSO_GOOD.search(key)))
        # 0 is bad in OPC DA and good in OPC UA. Only a 192 somewhere in the table tells which this is.
        self._is_opc = (
            self._is_opc
            or key in _OPC_GOOD
            or any(_code(flag) in _OPC_GOOD for other in self._survey() for flag in _flag_labels(other, column)[0])
        )
        if not self._is_opc:
            raise RowError(
                batch.rows[(codes == place).argmax()],
                f"quality {quoted(label)} means good in some systems and bad in others; "
                "list the good flags in a [[sources]] table, such as good_quality = [0]",
            )
        return key in _OPC_GOOD
