"""Gathers findings into episodes, so that a lasting or flickering fault is one event."""

from collections.abc import Iterable

import numpy as np

from gasledger.core.arrays import Bools, Ints
from gasledger.core.instants import DAWN, FOREVER, SECOND
from gasledger.metering.results.interval import Finding

# A fault that returns within this time is the same episode.
EPISODE_PAUSE = 300 * SECOND


def stretches(where: Bools, start: Ints, end: Ints) -> list[tuple[int, int]]:
    """The unbroken ranges of time that the marked elements cover, given each element's own range."""
    if not where.any():
        return []
    start, end = start[where], end[where]
    breaks = np.flatnonzero(start[1:] > end[:-1])
    return list(zip(start[np.append(0, breaks + 1)].tolist(), end[np.append(breaks, -1)].tolist(), strict=True))


def fault_ends(time: Ints, longest: int) -> Ints:
    """A bad reading is reported until the next is due, going by the step before it, or comes; at most for `longest`."""
    due: Ints = time + np.minimum(np.diff(time, prepend=DAWN), longest)
    return np.asarray(np.minimum(due, np.append(time[1:], FOREVER)))


def lasting(where: Bools, start: Ints, end: Ints, hold: int) -> Bools:
    """The marked elements by whose end an unbroken stretch of marked ones has lasted for `hold`."""
    marked = np.flatnonzero(where)
    start, end = start[marked], end[marked]
    begins = np.ones(len(marked), bool)
    begins[1:] = start[1:] > end[:-1]
    found = np.zeros(len(where), bool)
    found[marked] = end - start[begins][np.cumsum(begins) - 1] >= hold
    return found


def episodes(findings: Iterable[Finding]) -> list[Finding]:
    """Join findings of one run, kind, channel and cause that follow closely."""
    joined: list[Finding] = []
    for finding in sorted(findings, key=lambda f: (f.run, f.kind, f.channel, f.cause, f.start)):
        if joined and joined[-1][:4] == finding[:4] and finding.start <= joined[-1].end + EPISODE_PAUSE:
            joined[-1] = joined[-1]._replace(end=max(joined[-1].end, finding.end))
        else:
            joined.append(finding)
    return sorted(joined, key=lambda finding: finding.start)
