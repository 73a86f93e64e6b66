"""Keeps out readings stamped far ahead of their delivery. It is done at intake, so that results never need a clock."""

from dataclasses import replace

from gasledger.core.instants import DAY
from gasledger.ingest.readings import Readings

# More than a wrong time zone can explain.
_LEEWAY = DAY


def without_future(batch: Readings, received: int) -> tuple[Readings, int]:
    """The rows that can have been recorded by the time of receipt, perhaps none, and the number of the others."""
    possible = batch.time <= received + _LEEWAY
    if possible.all():
        return batch, 0
    values = {channel: column[possible] for channel, column in batch.values.items()}
    return replace(batch, time=batch.time[possible], values=values), int((~possible).sum())


def future_note(count: int) -> str:
    return (
        f"rows not used because they are stamped more than a day after their delivery: {count}; "
        "check the recorder's clock and the order of day and month"
    )
