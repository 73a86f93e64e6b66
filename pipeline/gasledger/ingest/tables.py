"""A table's batches, wide or long, to readings in SI."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.errors import GasledgerError
from gasledger.ingest.batches import Batch, Row, RowError, cell_at, labels_of
from gasledger.ingest.names import Meaning, Vocabulary, is_stray_component, stray_component_error
from gasledger.ingest.numbers import (
    ALL_IS_WELL,
    Numbers,
    Quality,
    Values,
    mark_of_first_cells,
    status_codes,
)
from gasledger.ingest.plan import NothingRecognised, Plan, make_plan
from gasledger.ingest.readings import Column, Layout, Readings, listed, quoted
from gasledger.ingest.times.periods import Periods
from gasledger.ingest.zones import SECOND, clock_text
from gasledger.station.channels import QUANTITY_CHANNELS

_WORDS_KEPT = 20
_WORD_LENGTH = 80
_PATTERNS = 16
_SMALL_STEP = 0.005


class Table(Protocol):
    """What a format provides."""

    head: Sequence[Row]
    """The first rows as trimmed text."""
    named_columns: bool
    """The first row of `head` is surely the header."""
    typed_cells: bool
    """The format itself tells numbers from text."""
    point_is_usual: bool
    """A number such as 1.234 may be taken to have a decimal point."""

    def batches(self, plan: Plan, layout: Layout, decimal: str | None) -> Iterator[Batch]:
        """The data rows from the start, as often as asked. With `decimal`, numbers in text may come typed."""


@dataclass(frozen=True)
class _Series:
    meaning: Meaning
    values: Values


def read_table(
    table: Table, vocabulary: Vocabulary, layout: Layout, *, finished: bool = True, is_file: bool = True
) -> Iterator[Readings]:
    plan = make_plan(table.head, vocabulary, layout, named=table.named_columns)
    return _TableReader(table, plan, vocabulary, layout, is_file=is_file).read(finished=finished)


def _groups(batch: Batch, columns: Sequence[int | None]) -> Iterator[tuple[list[str], Ints | None]]:
    """Each combination of labels in some columns, with its rows in order; None stands for all of them."""
    key, labelled = np.zeros(len(batch), np.int64), []
    for column in columns:
        labels, codes = ([""], None) if column is None else labels_of(batch.cells[column])
        labelled.append((labels, codes))
        if codes is not None:
            key = key * len(labels) + codes
    count = int(key.max()) + 1
    if count <= 4:
        groups = [np.flatnonzero(key == code) for code in range(count)]
    else:
        order = np.argsort(key.astype(np.uint16) if count <= 2**16 else key, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(key[order])) + 1)
    for rows in filter(len, groups):
        names = [labels[0 if codes is None else codes[rows[0]]] for labels, codes in labelled]
        yield names, None if len(rows) == len(batch) else rows


def _in_si(series: _Series, rows: Ints | None) -> Floats:
    unit = series.meaning.unit
    numbers = series.values.numbers.copy() if rows is None else series.values.numbers.take(rows)
    with np.errstate(over="ignore"):
        numbers *= unit.scale
    if unit.zero:
        numbers += unit.zero
    if unit.scale > 1:
        numbers[np.isinf(numbers)] = np.nan
    return numbers


def _word_counts(values: Values, rows: Ints | None) -> dict[str, int]:
    if values.word_of is None:
        return {}
    places = values.word_of if rows is None else values.word_of[rows]
    counts = np.bincount(places[places >= 0])
    words: dict[str, int] = {}
    for place in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
        word = "".join(filter(str.isprintable, values.words[place][:_WORD_LENGTH]))
        word = word if len(words) < _WORDS_KEPT else "other words"
        words[word] = words.get(word, 0) + int(counts[place])
    return words


_Part = tuple[Readings, Ints | None]
"""Some readings, and the rows of the batch that they come from."""


def _by_presence(run: str, time: Ints, rows: Ints | None, channels: dict[str, _Series]) -> Iterator[_Part]:
    """One `Readings` for each set of channels that rows have; one for each channel if there are too many sets."""

    def readings(names: Sequence[str], chosen: Ints | None) -> _Part:
        words = {name: counts for name in names if (counts := _word_counts(channels[name].values, chosen))}
        values = {name: _in_si(channels[name], chosen) for name in names}
        return Readings(run, time if chosen is None else time.take(chosen), values, words), chosen

    sparse: dict[str, Bools] = {
        name: present if rows is None else present[rows]
        for name, series in channels.items()
        if (present := series.values.present) is not None
    }
    if not sparse:
        yield readings(list(channels), rows)
        return
    rows = np.arange(len(time)) if rows is None else rows
    bits = np.packbits(np.stack(list(sparse.values()), axis=1), axis=1)
    patterns, pattern_of = np.unique(bits.view(f"V{bits.shape[1]}").ravel(), return_inverse=True)
    if len(patterns) <= _PATTERNS:
        for pattern in range(len(patterns)):
            chosen = np.flatnonzero(pattern_of == pattern)
            if names := [name for name in channels if name not in sparse or sparse[name][chosen[0]]]:
                yield readings(names, rows[chosen])
        return
    if full := [name for name in channels if name not in sparse]:
        yield readings(full, rows)
    yield from (readings([name], rows[present]) for name, present in sparse.items() if present.any())


class _TableReader:
    def __init__(self, table: Table, plan: Plan, vocabulary: Vocabulary, layout: Layout, *, is_file: bool) -> None:
        self._table, self._plan, self._vocabulary, self._layout = table, plan, vocabulary, layout
        source = vocabulary.source
        self._periods = Periods(plan, vocabulary, self._survey, layout, is_file=is_file)
        good = source.good_quality or (ALL_IS_WELL if plan.quality_is_status else None)
        self._quality = Quality(good, self._survey, vocabulary.edition)
        first = [] if table.typed_cells else table.head[plan.data_start :][:20]
        cells = [cell_at(row, column) for row in first for column in plan.number_columns]
        mark = source.decimal or mark_of_first_cells(cells)
        presume_point = table.point_is_usual and not any("," in cell for cell in cells)
        self._numbers = Numbers(
            mark,
            plan.number_columns,
            self._survey,
            layout,
            presume_point=presume_point,
            typed_cells=table.typed_cells,
            edition=vocabulary.edition,
        )
        self._tags: dict[tuple[str, str], Meaning] = {}
        self._holders: dict[tuple[str, str], str] = {}
        self._streams: set[str] = set()
        self._stray_component: RowError | None = None
        for meaning in plan.channels.values():
            in_rows = plan.run is not None and meaning.channel.per_run and meaning.run is None
            self._record(meaning, None if in_rows else vocabulary.owner(meaning))

    def _survey(self) -> Iterator[Batch]:
        return self._table.batches(self._plan, Layout(), None)

    def _record(self, meaning: Meaning, run: str | None) -> None:
        unit = f"{meaning.unit.name} {meaning.kind or ''}".strip() if meaning.channel.dimension else ""
        self._layout.add_column(Column(meaning.name, meaning.channel.name, unit, run))

    def read(self, *, finished: bool) -> Iterator[Readings]:
        batches = self._table.batches(self._plan, self._layout, self._numbers.mark)
        rows = 0
        delivered: dict[str, set[str]] = {}
        for batch, time, lengths in self._periods.timed(batches, finished=finished):
            for (readings, chosen), names in (self._wide if self._plan.tag is None else self._long)(batch, time):
                if not rows:
                    _refuse_lost_seconds(readings)
                    self._look_for_totals(readings, names)
                self._layout.count_bad(readings)
                delivered.setdefault(readings.run, set()).update(readings.values)
                own = lengths if lengths is None or chosen is None else lengths[chosen]
                for filed in self._periods.filed(readings, own, names):
                    yield replace(filed, of_records=True) if self._vocabulary.used_records else filed
            rows += len(batch)
        self._periods.finish()
        if self._plan.tag is not None and rows and not self._tags:
            seen = listed(self._layout.ignored + self._layout.unmapped)
            raise NothingRecognised(f"no tag is recognised among {seen}; map the tags in a [[sources]] table")
        self._layout.rows_read += rows
        for run, channels in delivered.items():
            if unused := self._vocabulary.unused_signals(run, channels):
                self._layout.warn(f"the meter of run {run} does not take {listed(unused)}; check its type and paths")
        if self._stray_component and any(map(_is_component, self._tags.values())):
            raise self._stray_component

    def _look_for_totals(self, readings: Readings, names: Mapping[str, str]) -> None:
        """A running total is often headed like the quantity of one period, and would be billed at its whole size."""
        for channel in (name for name in QUANTITY_CHANNELS if name in readings.values):
            values = readings.values[channel][np.argsort(readings.time, kind="stable")]
            if channel in self._vocabulary.records.meter_channels and rises_like_a_total(values):
                cause = f"{quoted(names[channel])} only ever rises, as a running total does"
                steps = np.diff(values[np.isfinite(values)])
                if not self._vocabulary.is_mapped and np.median(steps) < _SMALL_STEP * np.nanmedian(values):
                    raise GasledgerError(f"{cause}; map it to a counter, or to {channel}, in a [[sources]] table")
                self._layout.warn(f"{cause}, but is read as what passed in each period")

    def _values(self, batch: Batch, column: int, meaning: Meaning) -> Values:
        if meaning.channel.name == "status":
            values = status_codes(batch, column)
        else:
            values = self._numbers.read(batch, column, meaning.name, meaning.unit)
        if meaning.channel.name == "flow_time" and values.present is not None:
            # An empty one must not make a mean count for its whole period.
            values = replace(values, numbers=np.where(values.present, values.numbers, np.nan), present=None)
        if column in self._plan.quality_of:
            values = self._quality.apply(values, batch, self._plan.quality_of[column])
        if self._plan.quality is not None:
            flagged = self._quality.apply(values, batch, self._plan.quality)
            # In a wide table a row's flag speaks only of the cells that the row fills.
            values = flagged if self._plan.tag is not None else replace(flagged, present=values.present)
        return values

    def _owner(self, series: _Series, run: str, batch: Batch, rows: Ints | None) -> str | None:
        """None if the rows hold nothing of the series, in which case their run does not matter."""
        filled = np.arange(len(batch)) if rows is None else rows
        if series.values.present is not None:
            filled = filled[series.values.present[filled]]
        try:
            return self._vocabulary.owner(series.meaning, run) if len(filled) else None
        except GasledgerError as error:
            raise RowError(batch.rows[filled[0]], str(error)) from None

    def _note_stream(self, stream: str, row: int) -> None:
        """A chromatograph can take several streams in turn, calibration gas among them, but a station has one gas."""
        self._streams.add(stream.casefold())
        if len(self._streams - {""}) > 1:
            try:
                for name in self._streams - {""}:
                    self._vocabulary.run_named(name)
            except GasledgerError:
                cause = f"there are analyses of several streams, {listed(sorted(self._streams))}"
                raise RowError(row, f"{cause}; export only the one that the station meters") from None
            self._layout.warn("analyses are given by run, but each is used for the whole station")

    def _wide(self, batch: Batch, time: Ints) -> Iterator[tuple[_Part, dict[str, str]]]:
        if self._plan.run is not None and any(_is_component(meaning) for meaning in self._plan.channels.values()):
            for (stream,), rows in _groups(batch, [self._plan.run]):
                self._note_stream(stream, batch.rows[0 if rows is None else rows[0]])
        columns = [
            _Series(meaning, self._values(batch, column, meaning)) for column, meaning in self._plan.channels.items()
        ]
        by_row = [series for series in columns if series.meaning.channel.per_run and series.meaning.run is None]
        fixed = [series for series in columns if not series.meaning.channel.per_run or series.meaning.run is not None]
        parts = [(by_row, run, rows) for (run,), rows in _groups(batch, [self._plan.run])] if by_row else []
        if self._plan.run is None:
            parts, fixed = [], columns
        for chosen, run, rows in [*parts, (fixed, "", None)]:
            owners: dict[str, dict[str, _Series]] = {}
            for series in chosen:
                if (owner := self._owner(series, run, batch, rows)) is not None:
                    _add(owners.setdefault(owner, {}), series)
            for owner, channels in owners.items():
                for readings, filled in _by_presence(owner, time, rows, channels):
                    if not owner and self._plan.run is not None:
                        _refuse_gas_per_run(readings)
                    for name in readings.values:
                        self._vocabulary.check_dated_kind(channels[name].meaning, owner, readings.time)
                    yield (readings, filled), {name: series.meaning.name for name, series in channels.items()}

    def _long(self, batch: Batch, time: Ints) -> Iterator[tuple[_Part, dict[str, str]]]:
        plan = self._plan
        assert plan.value is not None
        for (tag, unit, run), rows in _groups(batch, [plan.tag, plan.unit, plan.run]):
            row = batch.rows[0 if rows is None else rows[0]]
            if (meaning := self._tag_meaning(tag, unit or plan.value_unit, row)) is None:
                continue
            part = batch if rows is None else batch.take(rows)
            series = _Series(meaning, self._values(part, plan.value, meaning))
            if (owner := self._owner(series, run, part, None)) is None:
                continue
            if _is_component(meaning):
                self._note_stream(run, row)
            channel = meaning.channel.name
            holder = self._holders.setdefault((owner, channel), tag)
            if holder.casefold() != tag.casefold() and channel != "status":
                cause = f"{quoted(holder)} and {quoted(tag)} are both {channel}"
                raise RowError(row, f"{cause}; map one of them alone in a [[sources]] table, or give each its run")
            self._record(meaning, owner)
            for readings, filled in _by_presence(owner, time if rows is None else time[rows], None, {channel: series}):
                self._vocabulary.check_dated_kind(meaning, owner, readings.time)
                yield (readings, filled if rows is None else rows if filled is None else rows[filled]), {channel: tag}

    def _tag_meaning(self, tag: str, unit: str, row: int) -> Meaning | None:
        try:
            meaning = self._tags.get((tag, unit)) or self._vocabulary.meaning(tag, unit)
        except GasledgerError as error:
            if not self._vocabulary.may_pass_over(tag):
                raise RowError(row, str(error)) from None
            self._layout.warn(f"passed over: {error}")
            meaning = None
        if meaning:
            self._tags[tag, unit] = meaning
            return meaning
        if not self._vocabulary.is_mapped and is_stray_component(tag, unit, in_analysis=False):
            self._stray_component = self._stray_component or RowError(row, str(stray_component_error(tag)))
        self._layout.ignore(tag, on_purpose=self._vocabulary.is_mapped)
        return None


def rises_like_a_total(values: Floats, least_rises: int = 12) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps >= 0).all() and (steps > 0).sum() >= least_rises)


def _is_component(meaning: Meaning) -> bool:
    return meaning.channel.dimension == "fraction"


def _add(channels: dict[str, _Series], series: _Series) -> None:
    """Only status comes in several columns, as errors and alarms do. The first code that is not 0 stands."""
    name = series.meaning.channel.name
    if earlier := channels.get(name):
        codes = np.where(earlier.values.numbers != 0, earlier.values.numbers, series.values.numbers)
        series = _Series(earlier.meaning, Values(codes))
    channels[name] = series


def _disagreements(readings: Readings, most: int | None = None) -> Ints:
    """The times of readings that differ from another at the same time."""
    order = np.argsort(readings.time[:most], kind="stable")
    differs = np.logical_or.reduce([np.abs(np.diff(values[order])) > 0 for values in readings.values.values()])
    time = readings.time[order]
    return time[np.flatnonzero((np.diff(time) == 0) & differs)]


def _refuse_gas_per_run(readings: Readings) -> None:
    if len(times := _disagreements(readings)):
        raise GasledgerError(
            f"rows of {clock_text(times[0])} UTC disagree about {listed(readings.values, most=3)}, which the whole "
            "station shares; runs that carry different gas need a station each"
        )


def _refuse_lost_seconds(readings: Readings) -> None:
    """A spreadsheet saves times without their seconds, which would leave one sample of each minute."""
    first = readings.time[:1000]
    if not (first % (60 * SECOND)).any() and len(times := _disagreements(readings, len(first))) >= max(
        3, len(first) / 3
    ):
        raise GasledgerError(
            f"many rows share a time, such as {clock_text(times[0])} UTC, yet differ in their values; the times "
            "may have lost their seconds or hours in a spreadsheet, "
            "or the rows may need a 'run' column, or hour_column in a [[sources]] table"
        )
