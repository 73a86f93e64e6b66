"""`[[sources]]` tables: how to read deliveries that do not explain themselves."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import astuple, dataclass, field, replace
from datetime import time
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from gasledger.core.instants import HOUR
from gasledger.errors import GasledgerError, suggestion
from gasledger.station.calendar import Calendar
from gasledger.station.channels import CHANNELS, channel_unit, find_channel
from gasledger.station.fields import Duration, Table, ZoneName
from gasledger.station.units import READING_EDITION, PressureKind

DateOrder = Literal["dmy", "mdy", "ymd"]
NUMERIC_TIME_FORMATS = ("epoch_s", "epoch_ms", "epoch_us", "epoch_ns", "excel")
UPLOAD_PREFIX = "upload://"


def fold_tag(tag: str) -> str:
    """Tags match in any letter case and padding. Their punctuation counts: FT-1.1 is not FT-11."""
    return " ".join(tag.casefold().split())


def _known_channel(name: str) -> str:
    channel = find_channel(name)
    if channel is None:
        nearest = suggestion(name, CHANNELS)
        remedy = nearest if nearest.startswith("did") else "use a name such as flow, pressure, t_with_1 or methane"
        raise GasledgerError(f"unknown channel '{name}'; {remedy}")
    return channel.name


def _known_encoding(name: str) -> str:
    try:
        "time".encode(name).decode(name, "replace")
    except (LookupError, ValueError):
        raise GasledgerError(f"unknown encoding '{name}'; use a name such as utf-8, utf-16, cp1251 or cp1252") from None
    return name


def _known_time_format(text: str) -> str:
    if text not in NUMERIC_TIME_FORMATS and "%y" not in text.lower():
        raise GasledgerError(
            f"'{text}' is not a time format; use one of {', '.join(NUMERIC_TIME_FORMATS)}, "
            'or a pattern with a year such as "%d/%m/%Y %H:%M"'
        )
    if "%Z" in text:
        raise GasledgerError(
            "%Z would drop the zone that it matches; use %z, or write the letters out and set timezone"
        )
    return text


class Tag(Table):
    """What one column or tag holds."""

    channel: Annotated[str, AfterValidator(_known_channel)]
    """The quantity, such as flow, pressure or methane."""
    unit: str | None = None
    """Needed unless the file states it."""
    run: str | None = None
    """The meter run, unless the source or the file names it."""

    @model_validator(mode="after")
    def _suits_its_channel(self) -> Self:
        channel = CHANNELS[self.channel]
        if self.unit is not None:
            channel_unit(channel, self.unit)
        if self.run is not None and not channel.per_run:
            raise GasledgerError(f"{self.channel} belongs to the whole station; leave out run")
        return self


class Source(Table):
    """How to read some of a station's deliveries. The first table whose `files` matches a file applies to it."""

    files: str = Field("*", min_length=1)
    """A pattern for the file's name within the station's inbox, in any letter case."""
    timezone: ZoneName | None = None
    """The zone of times that state none. Default: the station's."""
    run: str | None = None
    """The meter run of files that have no run column."""

    time_column: str | None = None
    """The column with the timestamp, or with the time of day if `date_column` is given."""
    date_column: str | None = None
    time_format: Annotated[str, AfterValidator(_known_time_format)] | None = None
    """epoch_s, epoch_ms, epoch_us, epoch_ns, excel, or a strptime pattern."""
    date_order: DateOrder | None = None
    """Settles dates such as 03/04/2025."""
    repeated_hour: Literal["first", "second"] | None = None
    """Which pass of the hour that repeats in autumn is meant, where a file holds only one."""
    stamped: Literal["start", "end"] | None = None
    """Which end of its period a record's time is, where neither header nor format says."""
    period: Annotated[Duration, Field(ge=0.001, le=86400)] | None = None
    """The length of records that state only one end. Default: the meter's `sample_period`."""
    start_column: str | None = None
    end_column: str | None = None
    gas_day_column: str | None = None
    hour_column: str | None = None
    hours: Literal["from-1", "from-0", "clock"] | None = None
    """What the numbers in the hour column are: the place in the day, or the hour on the clock."""

    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Settles numbers such as 1,234."""
    sheet: str | None = None
    """The worksheet to read. Default: every visible one that holds readings."""
    header: tuple[str, ...] | None = Field(None, min_length=2)
    """The names of the columns, for files that have no header row."""

    run_column: str | None = None
    tag_column: str | None = None
    """In a long table, the column that says what each row measures."""
    value_column: str | None = None
    unit_column: str | None = None
    quality_column: str | None = None
    good_quality: tuple[str | int, ...] | None = Field(None, min_length=1)
    """The quality flags that mean a good reading. Any other marks a bad one."""

    columns: dict[str, Tag] = Field(default_factory=dict)
    """What each column or tag holds. With a mapping, all others are ignored."""
    tags: dict[str, Tag] = Field(default_factory=dict)
    """Another name for `columns`."""

    @model_validator(mode="after")
    def _names_each_tag_once(self) -> Self:
        seen = set()
        for tag in (*self.columns, *self.tags):
            if fold_tag(tag) in seen:
                raise GasledgerError(f"'{tag}' is mapped twice; letter case does not tell tags apart")
            seen.add(fold_tag(tag))
        return self

    @property
    def mapping(self) -> dict[str, Tag]:
        """`columns` and `tags` together."""
        return {**self.columns, **self.tags}

    @property
    def named_runs(self) -> set[str]:
        """Every run that the table names, for the station to check against its own."""
        return {run for run in (self.run, *(tag.run for tag in self.mapping.values())) if run is not None}

    def matches(self, file_name: str) -> bool:
        """A pattern also matches a file in a subfolder, and a file's gzipped copy."""
        # Who uploaded a file has no bearing on how it is read.
        file_name = re.sub(f"^{UPLOAD_PREFIX}[^/]*/", "", file_name)
        whole = file_name.replace("\\", "/").casefold()
        names = (whole, whole.rpartition("/")[2])
        pattern = self.files.casefold()
        return any(fnmatchcase(form, pattern) for name in names for form in (name, name.removesuffix(".gz")))


def _is_archive(file_name: str) -> bool:
    return file_name.casefold().endswith(".zip")


@dataclass(frozen=True)
class RecordSpec:
    """What reading period records depends on, and reading samples does not."""

    calendar: Calendar = field(default_factory=lambda: Calendar("UTC", time(0), HOUR))
    periods: Mapping[str, Sequence[tuple[int, int]]] = field(default_factory=dict)
    """For each run: from when each sample period holds, and its length."""
    meter_channels: Sequence[str] = ()
    """What any meter of the station takes, or is compared with."""
    reference_temperature: float | None = None


def edition_of(fingerprint: str) -> int:
    """The reading edition under which a delivery was read.

    >>> edition_of("9f86"), edition_of("2:9f86"), edition_of("2r:9f86")
    (1, 2, 2)
    """
    mark, colon, _ = fingerprint.partition(":")
    return int(mark.removesuffix("r")) if colon else 1


@dataclass(frozen=True)
class ReadSpec:
    """Everything of a station that reading its files depends on."""

    timezone: str
    runs: tuple[str, ...]
    pressure_kinds: Mapping[str, PressureKind] = field(default_factory=dict)
    volume_fractions: bool = False
    sources: tuple[Source, ...] = ()
    dated_kinds: Mapping[str, Sequence[tuple[int, PressureKind]]] = field(default_factory=dict)
    """In place of `pressure_kinds`, for a run whose kind changes: each kind, and from when it holds."""
    meter_channels: Mapping[str, Set[str]] = field(default_factory=dict, compare=False)
    """What each run's meter takes at any time. It bears on notes alone."""
    records: RecordSpec = field(default_factory=RecordSpec)
    edition: int = READING_EDITION

    def source_for(self, file_name: str, member: str | None = None) -> Source:
        """The first table that matches the file or, in a zip archive, its `member`."""
        names = (file_name, member) if member and _is_archive(file_name) else (file_name,)
        return next((source for source in self.sources if any(map(source.matches, names))), None) or Source()

    def still_gives(self, fingerprint: str, file_name: str) -> bool:
        """Whether the settings that a delivery was read with still stand. A newer edition alone is no change."""
        as_read = replace(self, edition=edition_of(fingerprint))
        return fingerprint == as_read.fingerprint(file_name, of_records="r:" in fingerprint)

    def fingerprint(self, file_name: str, *, of_records: bool = False) -> str:
        """The edition, and a hash that changes only with the settings that bear on reading this file."""
        archive = _is_archive(file_name)
        sources = self.sources if archive and self.sources else (self.source_for(file_name),)
        # Leaving defaults out keeps hashes stable when a later release adds a setting.
        tables = [
            source.model_dump(exclude_defaults=True, exclude=None if archive else {"files"}) for source in sources
        ]
        zone = self.timezone if archive else sources[0].timezone or self.timezone
        settings = [zone, sorted(self.runs), dict(self.pressure_kinds), self.volume_fractions, tables]
        settings += [dict(self.dated_kinds)] if self.dated_kinds else []
        settings += [astuple(self.records)] if of_records else []
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode()).hexdigest()
        return digest if self.edition == 1 else f"{self.edition}{'r' * of_records}:{digest}"
