"""Dates and times as text: their shapes, and their fields."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from gasledger.arrow import Array, byte_matrix, is_valid
from gasledger.core.arrays import Bools, Ints
from gasledger.ingest.batches import labels_of
from gasledger.ingest.zones import DAY, SECOND
from gasledger.station.sources import DateOrder

_MONTH_NAMES = (
    "jan ene янв січ", "feb fév fev фев лют", "mar mär mrz мар бер", "apr avr abr апр кві", "may mai мая май тра",
    "jun juin июн чер", "jul juil июл лип", "aug aoû aou ago авг сер", "sep сен вер", "oct okt окт жов", "nov ноя лис",
    "dec dez déc dic дек гру",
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
_COMPACT_FORMS = (
    (r"^(.* \d\d?) ?h ?(\d\d)$", r"\1:\2"),
    (r"^((?:19|2\d)\d{6})(\d{4}|\d{6})$", r"\1T\2"),
    (r"^((?:19|2\d)\d\d)(\d\d)(\d\d)($|[T_ ])", r"\1-\2-\3\4"),
    (r"^(\d{4}-\d\d-\d\d[T_ ])(\d\d)(\d\d)(\d\d)", r"\1\2:\3:\4"),
    (r"^(\d{4}-\d\d-\d\d[T_ ])(\d\d)(\d\d)", r"\1\2:\3"),
)
Groups = dict[str, tuple[list[str], Ints]]
"""Each field's distinct texts and every row's place among them, so that Python looks at a text only once."""

DATE_SHAPE = (
    rf"(?i)^\s*{_WEEKDAY}(?:\d{{1,4}}[-./ ]\s?(?:\d\d?|{_MONTH})[-./, ]\s?\d|{_MONTH}\W+\d\d?\w*\W+\d\d|\d{{8}}T\d)"
)
"""Text that starts like a date."""
TIME_SHAPE = rf"{DATE_SHAPE}|^\s*(?:\d[\d.,e+]*\s*$|\d{{8}}|\d+[-./:]\d|\d\d?h\d\d$)"
"""What is meant as a timestamp, broken or not, unlike `Total` or `2880 rows`."""
looks_like_date = re.compile(DATE_SHAPE).match
looks_like_time = re.compile(TIME_SHAPE).match
looks_like_clock = re.compile(r"(?i)(?:1899-12-3\d[T ])?\d{1,2}[:h]\d\d|0?[.,]\d+$|0$|\d{6}$|\d\d?\.\d\d\.\d\d$").match
has_clock = re.compile(r"\d[T_ ]+\d{1,2}[:.h]?\d\d(?::|\.\d|\d\d\D|\s*[apAP]|$)|\d:\d\d").search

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
    if label in ("", "Uhr"):
        return NO_ZONE
    offset = zone_offset(label)
    return _UNKNOWN_ZONE if offset is None else offset * SECOND


def _by_position(texts: Array) -> Groups | None:
    """Timestamps that all have the first one's shape are cut where it is cut, ten times faster than by a pattern."""
    first = texts[0].as_py()
    match = re.match(_TIMESTAMP, first) if first and first.isascii() else None
    if match is None or (matrix := byte_matrix(texts)) is None:
        return None
    digits = matrix - ord("0")
    is_digit = digits[0] < 10
    if digits[:, is_digit].max() > 9 or (matrix[:, ~is_digit] != matrix[0, ~is_digit]).any():
        return None
    groups: Groups = {}
    for name, text in match.groupdict("").items():
        columns = digits[:, slice(*match.span(name))]
        if text.isdigit() and len(text) <= 4:
            numbers = columns @ 10 ** np.arange(len(text))[::-1]
            low, high = int(numbers.min()), int(numbers.max())
            groups[name] = [f"{number:0{len(text)}}" for number in range(low, high + 1)], numbers - low
        elif (columns == columns[0]).all():
            groups[name] = [text.strip()], np.zeros(len(matrix), np.int64)
        else:
            return None
    return groups


def _by_pattern(texts: Array) -> tuple[Groups, Bools]:
    found = pc.extract_regex(texts, _TIMESTAMP)
    if found.null_count:
        for pattern, spread in _COMPACT_FORMS:
            texts = pc.replace_substring_regex(texts, pattern, spread)
        found = pc.extract_regex(texts, _TIMESTAMP)
    groups = {field.name: labels_of(cells) for field, cells in zip(found.type, found.flatten(), strict=True)}
    return groups, is_valid(found)


def date_fields(texts: Array) -> DateFields:
    """Take trimmed timestamps apart."""
    fields, matched = (groups, is_valid(texts)) if (groups := _by_position(texts)) else _by_pattern(texts)

    def each(name: str, convert: Callable[[str], int]) -> Ints:
        labels, codes = fields[name]
        return np.array([convert(label) for label in labels], np.int64)[codes]

    def number(label: str) -> int:
        return (
            int(label) if label.isdigit() else _MONTHS.get(label[:3].casefold()) or _MONTHS.get(label[:4].casefold(), 0)
        )

    a, b, c = (_Part(each(name, number), each(name, lambda label: len(label) * label.isdigit())) for name in "abc")
    hour, minute, second = (each(name, number) for name in ("hour", "minute", "second"))
    half = each("half", lambda label: {"a": 1, "p": 2}.get(label[:1].lower(), 0))
    real = (minute < 60) & (second < 60) & ((half == 0) | ((hour >= 1) & (hour <= 12)))
    hour = np.where(half > 0, hour % 12 + 12 * (half - 1), hour)
    fraction = each("fraction", lambda label: round(float(f"0.{label}0") * SECOND))
    clock = ((hour * 60 + minute) * 60 + second) * SECOND + fraction
    offset = each("zone", _offset_of)
    well_formed = matched & real & (clock <= DAY) & (offset != _UNKNOWN_ZONE)
    return DateFields((a, b, c), each("mark", lambda label: label == ".") > 0, clock, offset, well_formed)
