"""Gathers findings into episodes, so that a lasting or flickering fault is one event."""

from collections.abc import Iterable

import numpy as np

from gasledger.core.arrays import Bools, Ints
from gasledger.core.instants import SECOND
from gasledger.store.records import Finding

# A fault that returns within this time is the same episode.
EPISODE_PAUSE = 300 * SECOND


def stretches(where: Bools, start: Ints, end: Ints) -> list[tuple[int, int]]:
    """The unbroken ranges of time that the marked elements cover, given each element's own range."""
    if not where.any():
        return []
    start, end = start[where], end[where]
    breaks = np.flatnonzero(start[1:] > end[:-1])
    return list(zip(start[np.append(0, breaks + 1)].tolist(), end[np.append(breaks, -1)].tolist(), strict=True))


def episodes(findings: Iterable[Finding]) -> list[Finding]:
    """Join findings of one run, kind and channel that follow closely. An episode keeps its first cause."""
    joined: list[Finding] = []
    for finding in sorted(findings, key=lambda f: (f.run, f.kind, f.channel, f.start, f.cause)):
        if joined and joined[-1][:3] == finding[:3] and finding.start <= joined[-1].end + EPISODE_PAUSE:
            joined[-1] = joined[-1]._replace(end=max(joined[-1].end, finding.end))
        else:
            joined.append(finding)
    return sorted(joined, key=lambda finding: finding.start)
