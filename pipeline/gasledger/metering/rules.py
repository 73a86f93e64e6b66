"""Under which edition of the rules a result is computed, and the past against which its readings are judged."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache, partial
from typing import Protocol

import numpy as np

from gasledger.core.instants import DAWN, DAY, microseconds
from gasledger.metering.check.digest import Digest
from gasledger.metering.check.survey import Survey
from gasledger.metering.check.table import screen
from gasledger.metering.readings import ReadingSource
from gasledger.metering.results.interval import EDITION
from gasledger.metering.screening import survey_of
from gasledger.metering.verdicts import Verdict
from gasledger.metering.window import Window
from gasledger.station.calendar import Calendar
from gasledger.station.settings import Settings
from gasledger.station.station import Station

# What a meter's signal means hangs on these.
_OF_SIGNAL = ("type", "sample_period", "bore", "throat", "paths")
# So many days are looked up in the calendar at once.
_PAGE = 32


class Recall(Protocol):
    def __call__(self, start: int, end: int, make: Callable[[], Digest], *, is_at_hand: bool = False) -> Digest | None:
        """The digest of a range, None if it has no readings. It is made only if none is known that is still good."""


@dataclass
class Rules:
    """The past is always that of `station` and `readings`, even while an edit is tried with other values."""

    station: Station
    readings: ReadingSource
    edition: int = EDITION
    screens: bool = True
    """False for a glance at an interval that is still running, which the checks judge once it is over."""
    restarts: Sequence[int] = ()
    edited: Sequence[Verdict] = ()
    """The stretches that edits cover."""
    recall: Recall | None = None
    _digests: dict[tuple[int, int], Digest | None] = field(default_factory=dict)
    _last: Survey | None = None

    @property
    def judges(self) -> bool:
        return self.edition > 1 and self.screens

    def pieces(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """A gas day is judged as a whole, unless the learning starts afresh within it."""
        return itertools.pairwise([start, *(moment for moment in self.restarts if start < moment < end), end])

    def survey(self, windows: Sequence[Window], *, is_own: bool) -> Survey:
        """Judges the windows of one piece, and tells them the verdicts. They are its `station`'s own, or a trial's."""
        start, calendar = windows[0].start, self.station.calendar
        survey = survey_of(windows, calendar.day_start(calendar.day_of(start)), self.edited)
        if is_own:
            self._digest(start, survey.end, lambda: survey.today, is_at_hand=True)
        survey.past = self._past(start, survey.settings)
        if self._last:
            survey.follow(self._last)
        self._last = survey
        screen(survey, self.edition)
        for window in windows:
            window.verdicts = survey.verdicts
            for verdict in survey.verdicts:
                window.note(verdict)
        return survey

    def _past(self, start: int, settings: Settings) -> list[Digest]:
        since = max((moment for moment in self.restarts if moment <= start), default=DAWN)
        days, found = microseconds(settings.checks.look_back) // DAY, []
        for day_start, end in _days_before(self.station.calendar, start, days):
            if end > since:
                first = max(day_start, since)
                if (first, end) not in self._digests:
                    self._digest(first, end, partial(self._make, day_start, first, end))
                found.append(self._digests[first, end])
        return [digest for digest in found if digest]

    def _make(self, day_start: int, start: int, end: int) -> Digest:
        windows = windows_of(self.station, self.readings, [start, end], self.edition)
        return survey_of(windows, day_start, self.edited).today

    def _digest(self, start: int, end: int, make: Callable[[], Digest], *, is_at_hand: bool = False) -> Digest | None:
        if (start, end) not in self._digests:
            if self.recall:
                self._digests[start, end] = self.recall(start, end, make, is_at_hand=is_at_hand)
            else:
                owners = ("", *self.station.settings_at(start).runs)
                has_readings = any(self.readings.channels(owner, start, end) for owner in owners)
                self._digests[start, end] = make() if has_readings else None
        return self._digests[start, end]


def _days_before(calendar: Calendar, moment: int, count: int) -> Iterator[tuple[int, int]]:
    """The bounds of so many gas days before that of a moment."""
    first = calendar.day_of(moment).toordinal() - count
    page, place = divmod(first, _PAGE)
    starts = [start for n in range(page, (first + count) // _PAGE + 1) for start in _day_starts(calendar, n)]
    return itertools.pairwise(starts[place : place + count + 1])


@lru_cache(maxsize=64)
def _day_starts(calendar: Calendar, page: int) -> list[int]:
    return [calendar.day_start(date.fromordinal(page * _PAGE + day)) for day in range(_PAGE)]


def windows_of(station: Station, readings: ReadingSource, edges: Sequence[int], edition: int) -> list[Window]:
    """One for each set of settings between the outer edges, with the inner ones as its cells."""
    windows = []
    for epoch in station.epochs_within(edges[0], edges[-1]):
        cuts = np.array([epoch.start, *(edge for edge in edges if epoch.start < edge < epoch.end), epoch.end])
        windows.append(Window(epoch.settings, readings, cuts, station.epochs, edition=edition))
    return windows


def restarts_of(station: Station) -> list[int]:
    """From when the past no longer tells what is usual: by `learn_from`, or because a meter has become another."""

    def meters(settings: Settings) -> dict[str, list[object]]:
        return {name: [getattr(run.meter, key, None) for key in _OF_SIGNAL] for name, run in settings.runs.items()}

    stated = (epoch.settings.checks.learn_from for epoch in station.epochs)
    moments = {station.calendar.resolve(moment) for moment in stated if moment is not None}
    changes = itertools.pairwise(station.epochs)
    return sorted(moments | {new.start for old, new in changes if meters(old.settings) != meters(new.settings)})
