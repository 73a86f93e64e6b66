"""What every stage of processing works within: a stretch of time with one set of settings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gasledger.core.arrays import Bools, Ints, any_of
from gasledger.core.instants import FOREVER
from gasledger.metering.events import stretches
from gasledger.metering.held import Hold, held_frame
from gasledger.metering.readings import Frame, ReadingSource
from gasledger.metering.results.interval import EDITION, Finding
from gasledger.metering.samples import MeterSamples
from gasledger.metering.verdicts import Key, Verdict, covered
from gasledger.station.settings import Settings
from gasledger.station.station import Epoch


@dataclass
class Window:
    """`edges` bound its cells: the intervals, or the parts of them on one side of a dated change.

    Nothing that a stage reports or returns for a cell may depend on where the window begins or ends.
    """

    settings: Settings
    readings: ReadingSource
    edges: Ints
    epochs: Sequence[Epoch]
    """All of the station's, for readings from the other side of a change."""
    findings: list[Finding] = field(default_factory=list)
    edition: int = EDITION
    verdicts: Sequence[Verdict] = ()
    """What the checks have said about its gas day."""
    samples: dict[str, MeterSamples] = field(default_factory=dict)
    """Each run's, once they have been read."""
    further: dict[str, int] = field(default_factory=dict)
    """By run, how far beyond the near reach lie the readings that decide which samples it has, if any do."""

    @cached_property
    def start(self) -> int:
        return int(self.edges[0])

    @cached_property
    def end(self) -> int:
        return int(self.edges[-1])

    def widened(self, back: int, ahead: int) -> "Window":
        """With a further cell at each end. Its findings are this window's."""
        edges = np.unique([self.start - back, *self.edges.tolist(), self.end + ahead])
        return replace(self, edges=edges, samples={})

    def aside(self, start: int, end: int) -> "Window":
        """For a look at another range, of which nothing is reported."""
        return Window(
            self.settings, self.readings, np.array([start, end]), self.epochs, [], self.edition, self.verdicts
        )

    def condemned(self, key: Key, moments: Ints) -> Bools:
        return covered([verdict for verdict in self.verdicts if verdict.condemns and verdict.key == key], moments)

    def read(
        self,
        run: str,
        label: str,
        channels: Sequence[str],
        back: int,
        ahead: int = 0,
        absent: float = np.nan,
        hold: Hold | None = None,
    ) -> Frame:
        """The readings from `back` before the window to `ahead` after it. Findings call the channels `label`."""
        span = self.start - back, self.end + ahead
        frame = (partial(held_frame, self.readings, hold) if hold else self.readings.frame)(
            run, channels, *span, absent
        )
        if hold and hold.ahead and not (len(frame.time) and frame.time[-1] + hold.period >= span[1]):
            self.further[run] = FOREVER
        if len(frame.disputed):
            disputed = np.diff(np.searchsorted(frame.disputed, self.edges)) > 0
            cause = "deliveries disagree about a reading; the later one is used"
            self.report(run, "conflict", label, cause, disputed, self.edges[:-1], self.edges[1:])
        return frame

    def note(self, verdict: Verdict) -> None:
        start, end = max(verdict.start, self.start), min(verdict.end, self.end)
        if start < end and verdict.key[0] in ("", *self.settings.runs):
            self.findings.append(Finding(verdict.key[0], verdict.kind, verdict.key[1], verdict.cause, start, end))

    def report(self, run: str, kind: str, channel: str, cause: str, where: Bools, start: Ints, end: Ints) -> None:
        """Note a finding wherever an element is marked. It is cut to the cells later."""
        if any_of(where):
            self.findings += [Finding(run, kind, channel, cause, *span) for span in stretches(where, start, end)]


# Gives the validated samples of a run, from the settings of its meter.
ReadMeter = Callable[[Window, str, Any], MeterSamples]
