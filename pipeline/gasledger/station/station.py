"""A station file as a whole: its text, and the settings in force at each time."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from gasledger.core.instants import DAWN, FOREVER, HOUR, microseconds
from gasledger.errors import GasledgerError, suggestion
from gasledger.station.calendar import Calendar
from gasledger.station.changes import Change
from gasledger.station.documents import refuse_questions, validate
from gasledger.station.settings import Settings
from gasledger.station.sources import ReadSpec, RecordSpec, edition_of
from gasledger.station.templates import document_of
from gasledger.station.units import READING_EDITION, PressureKind

_NOT_COMPUTED = {"name": "", "sources": (), "price": None, "contract": None}


class StationFile(Settings):
    """One gas metering station: stations/ID.toml."""

    changes: tuple[Change, ...] = ()
    template: str | tuple[str, ...] = ()
    """Settings shared with other stations: NAME for templates/NAME.toml, or several. The station's own keys win."""


@dataclass(frozen=True)
class Epoch:
    """A stretch of time with one set of settings."""

    start: int
    end: int
    settings: Settings
    reason: str = ""


@dataclass(frozen=True)
class Station:
    id: str
    text: str
    epochs: tuple[Epoch, ...]
    reading_edition: int = READING_EDITION

    def as_read(self, fingerprint: str) -> "Station":
        """The station that reads a delivery by the same edition as when it got this fingerprint."""
        return replace(self, reading_edition=edition_of(fingerprint))

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    @property
    def calendar(self) -> Calendar:
        return self.epochs[0].settings.calendar

    @property
    def read_spec(self) -> ReadSpec:
        first = self.epochs[0].settings
        kinds: dict[str, list[tuple[int, PressureKind]]] = {}
        meter_channels: dict[str, set[str]] = {}
        for epoch in self.epochs:
            for name, run in epoch.settings.runs.items():
                meter_channels.setdefault(name, set()).update(run.meter.channels)
                history = kinds.setdefault(name, [])
                if run.pressure and (not history or history[-1][1] != run.pressure.kind):
                    history.append((epoch.start if history else DAWN, run.pressure.kind))
        return ReadSpec(
            timezone=first.timezone,
            runs=tuple(kinds),
            pressure_kinds={name: history[0][1] for name, history in kinds.items() if len(history) == 1},
            dated_kinds={name: history for name, history in kinds.items() if len(history) > 1},
            volume_fractions="volume" in _bases(epoch.settings for epoch in self.epochs),
            sources=first.sources,
            meter_channels=meter_channels,
            records=self._record_spec,
            edition=self.reading_edition,
        )

    @property
    def _record_spec(self) -> RecordSpec:
        periods: dict[str, list[tuple[int, int]]] = {}
        channels: set[str] = set()
        for epoch in self.epochs:
            for name, run in epoch.settings.runs.items():
                channels.update(run.meter.channels, getattr(run.meter, "record_channels", ()))
                history, period = periods.setdefault(name, []), microseconds(run.meter.sample_period)
                if not history or history[-1][1] != period:
                    history.append((epoch.start if history else DAWN, period))
        temperature = self.epochs[0].settings.reference.temperature
        return RecordSpec(replace(self.calendar, interval=HOUR), periods, sorted(channels), temperature)

    def settings_at(self, instant: int) -> Settings:
        return next(epoch.settings for epoch in self.epochs if instant < epoch.end)

    def epochs_within(self, start: int, end: int) -> Iterator[Epoch]:
        """The epochs that overlap a range, cut to it."""
        for epoch in self.epochs:
            if epoch.start < end and start < epoch.end:
                yield Epoch(max(start, epoch.start), min(end, epoch.end), epoch.settings, epoch.reason)

    def differences(self, other: "Station") -> Iterator[tuple[int, int]]:
        """The ranges of time in which two versions of a station file would compute differently."""
        edges = sorted({FOREVER, *(epoch.start for epoch in self.epochs + other.epochs)})
        for start, end in itertools.pairwise(edges):
            mine, theirs = (station.settings_at(start).model_copy(update=_NOT_COMPUTED) for station in (self, other))
            if mine != theirs:
                yield start, end


def _bases(versions: Iterable[Settings]) -> set[str]:
    """Whether the fractions that are read from files are by mole or by volume."""
    return {s.chromatograph.basis if s.chromatograph else "mole" for s in versions if s.composition is None}


@lru_cache(maxsize=1024)
def parse_station(station_id: str, text: str) -> Station:
    place = f"stations/{station_id}.toml"
    document, place = document_of(text, place)
    refuse_questions(document, place)
    changes = validate(StationFile, document, place).changes
    document.pop("changes", None)
    base = validate(Settings, document, place)

    if base.contract and not base.contract.suits(base.reference.temperature):
        raise GasledgerError(
            f"{place}: contract: {base.contract.volume_unit} is at 60 °F; set reference.temperature to that or 15 °C"
        )

    dated = []
    for number, change in enumerate(changes, 1):
        try:
            dated.append((base.calendar.resolve(change.start), number, change))
        except GasledgerError as error:
            raise GasledgerError(f"{place}: changes[{number}].from: {error}") from None

    versions = {DAWN: (base, "")}
    for start, number, change in sorted(dated, key=lambda item: item[:2]):
        try:
            document = change.apply(document)
        except GasledgerError as error:
            raise GasledgerError(f"{place}: changes[{number}]: {error}") from None
        versions[start] = validate(Settings, document, f"{place}: changes[{number}]"), change.reason
    if len(_bases(settings for settings, _ in versions.values())) > 1:
        raise GasledgerError(
            f"{place}: changes: files cannot hold mole fractions at one time and volume fractions at another"
        )
    runs = {name for settings, _ in versions.values() for name in settings.runs}
    for number, source in enumerate(base.sources, 1):
        if unknown := sorted(set(source.named_runs) - runs):
            raise GasledgerError(f"{place}: sources[{number}]: no run '{unknown[0]}'; {suggestion(unknown[0], runs)}")
    spans = itertools.pairwise([*versions, FOREVER])
    epochs = tuple(Epoch(start, end, *versions[start]) for start, end in spans)
    _check_totals(place, epochs)
    return Station(station_id, text, epochs)


def _check_totals(place: str, epochs: tuple[Epoch, ...]) -> None:
    """A run's interval is in the station's total as a whole, or not at all."""
    for before, after in itertools.pairwise(epochs):
        old, new, calendar = before.settings.runs, after.settings.runs, after.settings.calendar
        moved = [name for name in new if name in old and old[name].in_total != new[name].in_total]
        if moved and after.start not in calendar.edges(calendar.day_of(after.start)):
            raise GasledgerError(
                f"{place}: changes: runs.{moved[0]}.in_total changes at {calendar.local(after.start).isoformat()}, "
                "within an interval; date it at the start of one"
            )
