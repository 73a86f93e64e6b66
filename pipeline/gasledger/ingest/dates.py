"""Dates and times as text: their shapes, and their fields."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from gasledger.core.arrays import Bools, Ints
from gasledger.ingest.arrays import Array, is_valid, labels_of
from gasledger.ingest.zones import DAY, SECOND
from gasledger.station.sources import DateOrder

_MONTH_NAMES = (
    "jan янв січ", "feb фев лют", "mar mär mrz мар бер", "apr апр кві", "may mai мая май тра", "jun июн чер",
    "jul июл лип", "aug авг сер", "sep сен вер", "oct okt окт жов", "nov ноя лис", "dec dez дек гру",
)  # fmt: skip
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zа-яії]*"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
# Only abbreviations that mean one thing: CST, IST and BST each mean several.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3}
_OFFSET = re.compile(r"(?:utc|gmt)?\s*([+-])(\d{1,2})(?::?([0-5]\d))?")

_TIMESTAMP = (
    rf"(?i)^{_WEEKDAY}(?P<a>\d{{1,4}}|{_MONTH})(?P<mark>[-./ ])\s*(?P<b>\d{{1,2}}|{_MONTH})(?:st|nd|rd|th)?"
    r"[-./, ]\s*(?P<c>\d{1,4})\.?"
    r"(?:(?:T|_|,?\s+)(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d{1,12}))?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?P<zone>[a-z]{0,5}\s*(?:[+-][\d:]{1,5})?))?$"
)
_COMPACT_DATE = r"^((?:19|2\d)\d\d)(\d\d)(\d\d)($|[T_ ])"
_COMPACT_CLOCK = r"^(\d{4}-\d\d-\d\d[T_ ])(\d\d)(\d\d)(\d\d)"
_COMPACT_BOTH = r"^((?:19|2\d)\d{6})(\d{6})$"

DATE_SHAPE = (
    rf"(?i)^\s*{_WEEKDAY}(?:\d{{1,4}}[-./ ]\s?(?:\d\d?|{_MONTH})[-./, ]\s?\d|{_MONTH}\W+\d\d?\w*\W+\d\d|\d{{8}}T\d)"
)
"""Text that starts like a date."""
TIME_SHAPE = rf"{DATE_SHAPE}|^\s*(?:\d[\d.,e+]*\s*$|\d{{8}}|\d+[-./:]\d)"
"""What is meant as a timestamp, broken or not, unlike `Total` or `2880 rows`."""
looks_like_date = re.compile(DATE_SHAPE).match
looks_like_time = re.compile(TIME_SHAPE).match
looks_like_clock = re.compile(r"(?i)(?:1899-12-3\d[T ])?\d{1,2}:\d\d|0?[.,]\d+$|0$|\d{6}$|\d\d?\.\d\d\.\d\d$").match
has_clock = re.compile(r"\d[T_ ]+\d{1,2}[:.]?\d\d(?::|\.\d|\d\d\D|\s*[apAP]|$)|\d:\d\d").search

NO_ZONE = np.iinfo(np.int64).min
_UNKNOWN_ZONE = NO_ZONE + 1
ORDERS: dict[DateOrder, str] = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}


def zone_offset(text: str) -> int | None:
    """The seconds east of Greenwich that a suffix such as Z, +02:00 or UTC+2 states.

    >>> zone_offset("UTC+2"), zone_offset("-0330"), zone_offset("CST")
    (7200, -12600, None)
    """
    text = text.strip().casefold()
    if text in _ZONE_HOURS:
        return _ZONE_HOURS[text] * 3600
    match = _OFFSET.fullmatch(text)
    if match is None or int(match[2]) > 14:
        return None
    return (int(match[2]) * 3600 + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)


@dataclass(frozen=True)
class _Part:
    """One of a date's three parts. A month's name has no digits."""

    number: Ints
    digits: Ints


@dataclass(frozen=True)
class DateFields:
    """Timestamps taken apart, with the order of day, month and year still open."""

    parts: tuple[_Part, _Part, _Part]
    dotted: Bools
    clock: Ints
    offset: Ints
    well_formed: Bools

    @property
    def own_order(self) -> dict[DateOrder, Bools]:
        """The rows whose shape alone gives their order: 2025-10-24, 24-Oct-25, Oct 24 2025."""
        first, middle, _ = self.parts
        year_first = first.digits == 4
        return {"ymd": year_first, "dmy": (middle.digits == 0) & ~year_first, "mdy": first.digits == 0}

    @property
    def open_order(self) -> Bools:
        """The rows that need to be told their order."""
        own = self.own_order
        return self.well_formed & ~(own["ymd"] | own["dmy"] | own["mdy"])

    def local(self, order: DateOrder) -> tuple[Ints, Bools]:
        """Microseconds on the local clock, and which rows are real times, if open rows are in `order`."""
        time, valid = np.zeros(len(self.clock), np.int64), np.zeros(len(self.clock), np.bool_)
        open_order = self.open_order
        for candidate, rows in self.own_order.items():
            rows = rows | open_order if candidate == order else rows
            if rows.any():
                days, real = self._days(candidate)
                time[rows], valid[rows] = (days * DAY + self.clock)[rows], real[rows]
        return time, valid & self.well_formed

    def _days(self, order: DateOrder) -> tuple[Ints, Bools]:
        year, month, day = (self.parts[order.index(letter)] for letter in "ymd")
        years = np.where(year.digits == 2, year.number + np.where(year.number < 70, 2000, 1900), year.number)
        months = ((years - 1970) * 12 + month.number - 1).astype("datetime64[M]")
        start, end = (edge.astype("datetime64[D]").astype(np.int64) for edge in (months, months + 1))
        real = np.isin(year.digits, (2, 4)) & np.isin(day.digits, (1, 2)) & (month.number >= 1) & (month.number <= 12)
        return start + day.number - 1, real & (day.number >= 1) & (day.number <= end - start)


def _offset_of(label: str) -> int:
    if not label:
        return NO_ZONE
    offset = zone_offset(label)
    return _UNKNOWN_ZONE if offset is None else offset * SECOND


def date_fields(texts: Array) -> DateFields:
    """Take trimmed timestamps apart."""
    found = pc.extract_regex(texts, _TIMESTAMP)
    if found.null_count:
        for pattern, spread in (
            (_COMPACT_BOTH, r"\1T\2"),
            (_COMPACT_DATE, r"\1-\2-\3\4"),
            (_COMPACT_CLOCK, r"\1\2:\3:\4"),
        ):
            texts = pc.replace_substring_regex(texts, pattern, spread)
        found = pc.extract_regex(texts, _TIMESTAMP)
    # Each field has few distinct texts, so Python need look at each only once.
    fields = {field.name: labels_of(cells) for field, cells in zip(found.type, found.flatten(), strict=True)}

    def each(name: str, convert: Callable[[str], int]) -> Ints:
        labels, codes = fields[name]
        return np.array([convert(label) for label in labels], np.int64)[codes]

    def number(label: str) -> int:
        return int(label) if label.isdigit() else _MONTHS.get(label[:3].casefold(), 0)

    a, b, c = (_Part(each(name, number), each(name, lambda label: len(label) * label.isdigit())) for name in "abc")
    hour, minute, second = (each(name, number) for name in ("hour", "minute", "second"))
    half = each("half", lambda label: {"a": 1, "p": 2}.get(label[:1].lower(), 0))
    real = (minute < 60) & (second < 60) & ((half == 0) | ((hour >= 1) & (hour <= 12)))
    hour = np.where(half > 0, hour % 12 + 12 * (half - 1), hour)
    fraction = each("fraction", lambda label: round(float(f"0.{label}0") * SECOND))
    clock = ((hour * 60 + minute) * 60 + second) * SECOND + fraction
    offset = each("zone", _offset_of)
    well_formed = is_valid(found) & real & (clock <= DAY) & (offset != _UNKNOWN_ZONE)
    return DateFields((a, b, c), each("mark", lambda label: label == ".") > 0, clock, offset, well_formed)
