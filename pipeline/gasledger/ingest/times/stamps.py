"""The time column of a table, in whatever form it has, to UTC."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gasledger.arrow import Array, is_true, is_valid, take, text_array, to_numpy
from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.errors import GasledgerError
from gasledger.ingest.batches import PADDING, Batch, RowError, Survey, labels_of
from gasledger.ingest.dates import NO_ZONE, ORDERS, DateFields, date_fields, zone_offset
from gasledger.ingest.plan import Plan
from gasledger.ingest.readings import Layout, quoted
from gasledger.ingest.spellings import edge_named
from gasledger.ingest.times.repeated_hour import RepeatedHours
from gasledger.ingest.zones import DAY, clock_text, to_utc
from gasledger.station.sources import NUMERIC_TIME_FORMATS, DateOrder, ReadSpec, Source

_EPOCH = datetime(1970, 1, 1)
_EARLIEST, _LATEST = ((datetime(*day) - _EPOCH).days * DAY for day in ((1899, 1, 1), (9999, 12, 31)))
_EXCEL_EPOCH_DAYS = 25569
_MICROSECONDS = {"epoch_s": 1e6, "epoch_ms": 1e3, "epoch_us": 1.0, "epoch_ns": 1e-3}
# A number tells its own format where it means a time from 1990 to 2099 in one of them: the ranges do not overlap.
_FROM_1990, _UNTIL_2100 = 7305 * DAY, 47482 * DAY
_NUMBER = r"^\d{1,20}(?:[.,]\d*)?$"
_FRACTION = r"^(?:0|0?[.,]\d+|\d(?:[.,]\d+)?[eE]-0?[1-9])$"
_COMPACT = re.compile(r"(?:19|20)\d{6}(?:\d{4}|\d{6})?")
_NO_ZONE_REMARK = re.compile(r"(?i)|local(?: ?time)?|[mµμun]?s|sec\w*|iso.*|epoch.*|unix.*|excel|[ymdhs\W_tf]+|ts")


def _header_zone(remark: str, source: Source) -> tzinfo | None:
    """The zone that a header such as `time (UTC)` states."""
    if _NO_ZONE_REMARK.fullmatch(remark) or edge_named(remark):
        return None
    # In a header, CET often stands for the zone with its summer time, so only UTC and offsets are taken at their word.
    if re.match(r"(?i)utc|gmt|z$|[+-]", remark) and (offset := zone_offset(remark)) is not None:
        return timezone(timedelta(seconds=offset))
    if "/" in remark and remark in available_timezones():
        return ZoneInfo(remark)
    if source.timezone:
        return None
    raise GasledgerError(
        f"the time column is marked {quoted(remark)}, which is not a clear time zone; "
        "set timezone in a [[sources]] table"
    )


def _from_numbers(numbers: Floats, form: str) -> Floats:
    if form != "excel":
        return np.rint(numbers * _MICROSECONDS[form])
    seconds = (numbers - _EXCEL_EPOCH_DAYS) * 86_400
    whole = np.rint(seconds)
    # A serial that was saved with few decimals means the whole second that it is the rounding of.
    exact = whole / 86_400 + _EXCEL_EPOCH_DAYS
    is_whole = np.logical_or.reduce([np.abs(np.round(exact, places) - numbers) < 2e-11 for places in range(5, 9)])
    return np.where(is_whole, whole * 1e6, np.rint(seconds * 1e3) * 1e3)


def _as_numbers(texts: Array) -> Floats | None:
    if not is_true(pc.match_substring_regex(texts, _NUMBER)).all():
        return None
    return to_numpy(pc.replace_substring(texts, ",", ".").cast(pa.float64()), np.float64)


def _serial_date(serial: float) -> str:
    return str(np.datetime64(int(serial) - _EXCEL_EPOCH_DAYS, "D"))


def _day_fraction(fraction: float) -> str:
    time = _from_numbers(np.array([fraction + _EXCEL_EPOCH_DAYS]), "excel")[0]
    return "24:00" if time == DAY else str(np.datetime64(int(time), "us"))[11:]


def respelled(texts: Array, pattern: str, spell: Callable[[float], str]) -> Array:
    """A date or a time of day that Excel left as a number, written out."""
    if not is_true(pc.match_substring_regex(texts, pattern)).any():
        return texts
    labels, codes = labels_of(texts)
    spelled = [spell(float(text.replace(",", "."))) if re.match(pattern, text) else text for text in labels]
    return take(text_array(spelled), codes)


def trimmed(cells: Array) -> Array:
    return pc.utf8_trim(cells.cast(pa.string()), PADDING)


class Times:
    """Gives each batch of one table its UTC times. The format and the order of dates hold for the whole table."""

    def __init__(self, plan: Plan, spec: ReadSpec, source: Source, survey: Survey, layout: Layout) -> None:
        self._plan, self._spec, self._source, self._survey, self._layout = plan, spec, source, survey, layout
        self._order = source.date_order
        self._form = source.time_format
        self._zone: tzinfo | None = None
        self._zoned: bool | None = None
        self._leader: Times | None = None
        series = [column for column in (plan.run, plan.tag) if column is not None]
        self._repeated = RepeatedHours(series, source.repeated_hour)

    def timed(self, batches: Iterator[Batch], *, finished: bool) -> Iterator[tuple[Batch, Ints]]:
        """Each batch with its times. Rows in an hour that the clocks repeat come last."""
        for batch in batches:
            if len(batch):
                batch, time = self._to_utc(batch)
                if len(batch):
                    yield batch, time
        yield from self._repeated.resolve(finished=finished)
        self._layout.held_back |= self._repeated.held_back

    def for_columns(self, plan: Plan) -> "Times":
        """For reading further times of the same table, such as the ends of periods."""
        other = Times(plan, self._spec, self._source, self._survey, Layout())
        other._leader = self
        return other

    def candidates(self, local: Ints) -> tuple[Ints, Ints]:
        """In UTC, by the offset before a change of the clocks and by the one after it."""
        return to_utc(np.clip(local, _EARLIEST, _LATEST), self._local_zone())

    def _to_utc(self, batch: Batch) -> tuple[Batch, Ints]:
        time, zoned = self.parse(batch)
        if time.min() < _EARLIEST or time.max() > _LATEST + DAY:
            self._require((time >= _EARLIEST) & (time <= _LATEST + DAY), batch)
        if self._zoned is None:
            self._zoned = bool(zoned[0])
        if not self._source.timezone and (differs := zoned != self._zoned).any():
            cause = "some times state their zone and some do not; set timezone in a [[sources]] table for the latter"
            raise RowError(batch.rows[differs.argmax()], cause)
        if zoned.all():
            self._layout.zone = self._layout.zone or "as each time states"
            return batch, time
        first, second = (np.where(zoned, time, utc) for utc in to_utc(time, self._local_zone()))
        if (skipped := first > second).any():
            raise RowError(
                batch.rows[skipped.argmax()],
                f"{clock_text(time[skipped.argmax()])} never was in {self._zone}, as the clocks went forward; if this "
                'clock keeps no summer time, set a fixed timezone such as "UTC" or "Etc/GMT-2" (UTC+2) in [[sources]]',
            )
        return self._repeated.sift(batch, time, first, second)

    def _local_zone(self) -> tzinfo:
        if self._zone is None:
            stated = _header_zone(self._plan.time_remark, self._source)
            self._zone = stated or ZoneInfo(self._source.timezone or self._spec.timezone)
            origin = "header" if stated else "source" if self._source.timezone else "station"
            self._layout.zone = f"{self._zone} (the {origin}'s)"
            if origin == "station" and self._plan.title_mentions_utc and str(self._zone) != "UTC":
                raise GasledgerError(
                    "the title speaks of UTC or GMT, but the times state no zone; set timezone in a [[sources]] table"
                )
        return self._zone

    def _require(self, valid: Bools, batch: Batch) -> None:
        if not valid.all():
            place = int(valid.argmin())
            cells = [batch.cells[column].slice(place, 1) for column in self._plan.time_columns]
            text = " ".join(cell.cast(pa.string())[0].as_py() or "" for cell in cells).strip()
            form = self._source.time_format or (self._order and f"dates are {ORDERS[self._order]}")
            remedy = f"({form})" if form else "(time_format in a [[sources]] table describes an unusual form)"
            raise RowError(batch.rows[place], f"{quoted(text)} is not a valid time {remedy}" if text else "no time")

    def parse(self, batch: Batch) -> tuple[Ints, Bools]:
        """Microseconds, and whether they are UTC already rather than local."""
        cells = batch.cells[self._plan.time]
        if self._plan.date is not None or not pa.types.is_timestamp(cells.type):
            cells = self._texts(batch)
            self._require(is_valid(cells), batch)
            if self._form and self._form not in NUMERIC_TIME_FORMATS:
                return self._by_pattern(cells, self._form, batch)
            if self._form or (re.match(_NUMBER, cells[0].as_py()) and not _COMPACT.fullmatch(cells[0].as_py())):
                return self._by_number(cells, batch)
            for zone in ("UTC", None):
                # A cast that fails is slow, so the first cell is tried alone.
                with suppress(pa.ArrowInvalid):
                    cells.slice(0, 1).cast(pa.timestamp("us", zone))
                    cells = cells.cast(pa.timestamp("us", zone))
                    break
            else:
                return self._by_fields(date_fields(cells), batch)
        if cells.null_count:
            self._require(is_valid(cells), batch)
        self._layout.time_format = "ISO 8601"
        time = to_numpy(cells.cast(pa.timestamp("us", cells.type.tz), safe=False), np.int64)
        return time, np.full(len(time), cells.type.tz is not None)

    def _texts(self, batch: Batch) -> Array:
        clock = trimmed(batch.cells[self._plan.time])
        if self._plan.date is None:
            return clock
        date = trimmed(batch.cells[self._plan.date])
        self._require(is_true(pc.match_substring_regex(clock, r"\d")), batch)
        date = pc.replace_substring_regex(date, r"[T ]0?0:00(?::00(?:\.0+)?)?$", "")
        clock = pc.replace_substring_regex(clock, r"^1899-12-3\d[T ]", "")
        date, clock = respelled(date, r"^\d{5}(?:[.,]0*)?$", _serial_date), respelled(clock, _FRACTION, _day_fraction)
        if self._plan.timing.midnight_ends_date:
            clock = pc.replace_substring_regex(clock, r"^0?0:00(?::00(?:\.0+)?)?$", "24:00")
        return pc.binary_join_element_wise(date, clock, text_array([" "])[0])

    def _by_number(self, texts: Array, batch: Batch) -> tuple[Ints, Bools]:
        numbers = _as_numbers(texts)
        if numbers is None:
            self._require(is_true(pc.match_substring_regex(texts, _NUMBER)), batch)
        assert numbers is not None
        if self._form is None:
            fitting = (
                form for form in NUMERIC_TIME_FORMATS if _FROM_1990 <= _from_numbers(numbers[:1], form)[0] < _UNTIL_2100
            )
            self._form = next(fitting, None)
        if self._form is None:
            cause = f"{quoted(texts[0].as_py())} is no epoch or Excel time from 1990 to 2099"
            raise RowError(batch.rows[0], f"{cause}; set time_format in a [[sources]] table")
        time = _from_numbers(numbers, self._form)
        self._require((time >= (_EARLIEST if self._source.time_format else _FROM_1990)) & (time <= _LATEST), batch)
        self._layout.time_format = self._form
        return time.astype(np.int64), np.full(len(time), self._form != "excel")

    def _by_pattern(self, texts: Array, pattern: str, batch: Batch) -> tuple[Ints, Bools]:
        labels, codes = labels_of(texts)
        time = np.zeros(len(labels), np.int64)
        zoned, valid = np.zeros(len(labels), np.bool_), np.zeros(len(labels), np.bool_)
        for place, label in enumerate(labels):
            with suppress(ValueError, OverflowError, re.error):
                moment = datetime.strptime(label, pattern)
                since_epoch = moment.replace(tzinfo=None) - _EPOCH - (moment.utcoffset() or timedelta())
                time[place] = since_epoch // timedelta(microseconds=1)
                zoned[place], valid[place] = moment.tzinfo is not None, True
        self._require(valid[codes], batch)
        self._layout.time_format = pattern
        return time[codes], zoned[codes]

    def _by_fields(self, fields: DateFields, batch: Batch) -> tuple[Ints, Bools]:
        self._require(fields.well_formed, batch)
        if self._order is None and fields.open_order.any():
            self._order = (self._leader and self._leader._order) or self._find_order()
        time, valid = fields.local(self._order or "ymd")
        self._require(valid, batch)
        own = next((order for order, rows in fields.own_order.items() if rows[0]), None)
        self._layout.time_format = ORDERS[own or self._order or "ymd"]
        zoned = fields.offset != NO_ZONE
        return time - np.where(zoned, fields.offset, 0), zoned

    def _find_order(self) -> DateOrder:
        """The one order in which every date is real, or else in which the rows run on through midnight."""
        orders = list(ORDERS)
        continuous: set[DateOrder] = set()
        last: dict[DateOrder, Ints] = {}
        example: tuple[int, str] | None = None
        for batch in filter(len, self._survey()):
            texts = self._texts(batch)
            fields = date_fields(texts)
            if not (rows := fields.open_order).any():
                continue
            example = example or (batch.rows[rows.argmax()], texts[int(rows.argmax())].as_py())
            readings = {order: fields.local(order) for order in orders}
            real_until = {order: np.append(valid[rows], False).argmin() for order, (_, valid) in readings.items()}
            # If no order fits every row, the one that lasts longest finds the broken row for the message.
            orders = [order for order in orders if real_until[order] == max(real_until.values())]
            # Dates with dots are written day first everywhere.
            if (
                len(orders) == 1
                or max(real_until.values()) < rows.sum()
                or (fields.dotted[rows].all() and "dmy" in orders)
            ):
                return "dmy" if "dmy" in orders else orders[0]
            for order in orders:
                time = np.concatenate([last.get(order, np.empty(0, np.int64)), readings[order][0][rows]])
                last[order] = time[-1:]
                if ((np.diff(time // DAY) != 0) & (np.abs(np.diff(time)) <= DAY // 2)).any():
                    continuous.add(order)
        if len(fitting := continuous.intersection(orders)) == 1:
            return fitting.pop()
        row, text = example or (0, "")
        settings = " or ".join(f'"{order}"' for order in orders)
        raise RowError(
            row,
            f"{quoted(text)} could be {' or '.join(ORDERS[order] for order in orders)}; "
            f"set date_order = {settings} in a [[sources]] table",
        )
