"""Records each version of a station file, and queues what it changes."""

from sqlalchemy import Connection, delete, select

from gasledger.compute.affected import affected_ranges
from gasledger.core.instants import DAWN, DAY, FOREVER
from gasledger.metering.reach import reach_of
from gasledger.station.calendar import Period
from gasledger.station.sources import edition_of
from gasledger.station.station import Station
from gasledger.station.units import READING_EDITION
from gasledger.store.database import Database
from gasledger.store.lake.published import mark_unpublished
from gasledger.store.lake.segments import find_segments
from gasledger.store.ledger import chain, station_files
from gasledger.store.ledger.day_sums import refresh_day_sums
from gasledger.store.ledger.deliveries import find_deliveries
from gasledger.store.ledger.edits import active_edits
from gasledger.store.ledger.intervals import intervals_by_day, stored_spans
from gasledger.store.queue.inbox_files import forget_seen
from gasledger.store.queue.pending import enqueue
from gasledger.store.tables import ledger as tables
from gasledger.store.tables.accounts import day_sums
from gasledger.store.tables.work import rereads


def record_station_file(database: Database, station: Station) -> bool:
    """Returns whether the file differs from the version recorded last."""
    with database.reading() as connection:
        if (previous := station_files.station_version(connection, station.id)) and previous.sha256 == station.sha256:
            return False
    with database.writing(station.id) as connection:
        previous = station_files.station_version(connection, station.id)
        if previous and previous.sha256 == station.sha256:
            return False
        cause = _cause(connection, previous.parse(), station) if previous else "first station file"
        chain.append(
            connection, station.id, "station file", cause, {tables.station_files: [station_files.to_row(station)]}
        )
        if previous:
            _queue_recomputation(connection, previous.parse(), station, cause)
            _queue_rereads(connection, previous.parse(), station)
    return True


def requeue(database: Database, station_id: str, period: Period, cause: str) -> None:
    """Have the gas days that hold anything computed and published again. Equal results make no revision."""
    with database.writing(station_id) as connection:
        version = station_files.station_version(connection, station_id)
        if version is None:
            return
        calendar = version.calendar
        _queue_old_readings(connection, station_id, *calendar.span(period))
        held = set(connection.scalars(select(day_sums.c.gas_day).where(day_sums.c.station == station_id)))
        for start, end in _ranges_with_data(connection, version.parse()):
            held.update(Period(calendar.day_of(start), calendar.day_of(end - 1)).days())
        days = sorted(day for day in held if period.first <= day <= period.last)
        enqueue(connection, station_id, calendar, [calendar.span(Period(day, day)) for day in days], cause, renew=True)
        mark_unpublished(connection, station_id, days)
        for day in days:
            refresh_day_sums(connection, station_id, intervals_by_day(connection, station_id, [day]))


def _queue_old_readings(connection: Connection, station_id: str, start: int, end: int) -> None:
    """Deliveries that an earlier edition read are read again, since it may have taken their times otherwise."""
    queued = set(connection.scalars(select(rereads.c.delivery).where(rereads.c.station == station_id)))
    for delivery in find_deliveries(connection, station_id):
        first, last = delivery.first_time, delivery.last_time
        bears = not delivery.accepted or (first is not None and first < end + DAY and (last or 0) >= start - DAY)
        if bears and edition_of(delivery.fingerprint) < READING_EDITION and delivery.entry not in queued:
            connection.execute(rereads.insert(), {"station": station_id, "delivery": delivery.entry})


def _ranges_with_data(connection: Connection, *versions: Station) -> set[tuple[int, int]]:
    """Where readings or edits may give a result under any of the versions, or where there has been one."""
    station_id = versions[0].id
    spans = {(segment.first_time, segment.last_time) for segment in find_segments(connection, station_id)}
    spans |= {(edit.start, edit.end) for edit in active_edits(connection, station_id)}
    # An estimate may lie far from the readings that it rests on.
    affected = {span for version in versions for span in affected_ranges(connection, version, spans)}
    return affected | stored_spans(connection, station_id)


def _cause(connection: Connection, old: Station, new: Station) -> str:
    known = {(epoch.start, epoch.reason) for epoch in old.epochs}
    reasons = [epoch.reason for epoch in new.epochs if epoch.reason and (epoch.start, epoch.reason) not in known]
    if (old.calendar.timezone, old.calendar.gas_day_start) != (new.calendar.timezone, new.calendar.gas_day_start):
        reasons.append("other bounds of the gas day")
    if old.epochs[0].settings.reference != new.epochs[0].settings.reference:
        reasons.append("other reference conditions")
        entered = [e for e in active_edits(connection, new.id) if e.kind == "quantity" and "mass" not in e.channel]
        reasons += [f"the figure of edit {new.id}:{edit.number} now counts at those" for edit in entered]
    return f"station file changed: {', '.join(reasons)}" if reasons else "station file changed"


def _queue_recomputation(connection: Connection, old: Station, new: Station, cause: str) -> None:
    changed = list(new.differences(old))
    if not changed:
        return
    with_data = _ranges_with_data(connection, old, new)
    ranges = [(max(start, low), min(end, high)) for start, end in with_data for low, high in changed]
    # A reading is taken across a change as what it was when it was made, and a counter's step may span a shut-in.
    felt = [span for span in changed if _seen_from_afar(old, span[0]) != _seen_from_afar(new, span[0])]
    edges = [(edge, edge) for span in felt for edge in span if DAWN < edge < FOREVER]
    ranges += affected_ranges(connection, new, edges)
    # Later days are judged against these.
    learned = max(reach_of(old).learned, reach_of(new).learned)
    ranges += [(max(start, high), min(end, high + learned)) for start, end in with_data for _, high in changed]
    enqueue(connection, new.id, new.calendar, [(start, end) for start, end in ranges if start < end], cause)


def _seen_from_afar(station: Station, moment: int) -> dict[str, tuple[bool, str | None]]:
    """What of the settings at one time bears on the results of another."""
    runs = station.settings_at(moment).runs
    return {name: (run.in_service, run.pressure.kind if run.pressure else None) for name, run in runs.items()}


def _queue_rereads(connection: Connection, old: Station, new: Station) -> None:
    spec = new.read_spec
    rows = [
        {"station": new.id, "delivery": delivery.entry}
        for delivery in find_deliveries(connection, new.id)
        if not delivery.accepted or not spec.still_gives(delivery.fingerprint, delivery.name)
    ]
    connection.execute(delete(rereads).where(rereads.c.station == new.id))
    if rows:
        connection.execute(rereads.insert(), rows)
    if spec != old.read_spec:
        # A file that was a mere repeat of another may now be read differently from it.
        forget_seen(connection, new.id)
