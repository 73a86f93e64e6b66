"""Reads what a user gave a DAG run. A mistake fails the task at once, since another try would repeat it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from gasledger.drivers.airflow.batches import fail_for_good
from gasledger.errors import GasledgerError, suggestion
from gasledger.station.calendar import Period


@contextmanager
def mistakes_are_final() -> Iterator[None]:
    try:
        yield
    except GasledgerError as error:
        fail_for_good([str(error)])


def stations(known: Sequence[str], station: str | None) -> list[str]:
    """The one that was named, or all."""
    if station and station not in known:
        fail_for_good([f"no station '{station}' here; {suggestion(station, known) if known else 'there is none'}"])
    return [station] if station else list(known)


def days(first: str | None, last: str | None) -> Period:
    """Each end is a gas day or a month, and is included."""
    with mistakes_are_final():
        if not first:
            raise GasledgerError("give the parameter first_day, such as 2025-10-24")
        period = Period(Period.parse(first).first, Period.parse(last or first).last)
        if period.last < period.first:
            raise GasledgerError(f"last_day {last} is before first_day {first}")
    return period
