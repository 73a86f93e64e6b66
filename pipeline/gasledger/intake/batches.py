"""Turns a station's spooled messages into deliveries."""

from gasledger.intake.deliveries import IntakeReport, NewDelivery, record_delivery, store_readings
from gasledger.intake.messages import batch_name, pack_messages, read_messages
from gasledger.intake.remarks import Account
from gasledger.store.ledger.deliveries import Receipt
from gasledger.store.ledger.station_files import recorded_station
from gasledger.store.queue.provisional import retire_provisional
from gasledger.store.queue.spool import Spooled, newest_id, oldest_id, read_spool, remove_messages
from gasledger.store.workspace import Workspace
from gasledger.workers import GoOn, always


def seal_messages(
    workspace: Workspace, station_id: str, report: IntakeReport | None = None, go_on: GoOn = always
) -> IntakeReport:
    """All that have arrived so far. The station's file must have been recorded."""
    report = report or IntakeReport()
    last, is_first = None, True
    while True:
        with workspace.database.reading() as connection:
            if (oldest := oldest_id(connection, station_id)) is None:
                return report
            # A stream that never pauses must not keep us here.
            last = last or newest_id(connection)
            if oldest > last:
                return report
            if not (is_first or go_on()):
                report.is_cut_short = True
                return report
            taken = read_spool(connection, station_id)
        _seal(workspace, station_id, taken, report)
        is_first = False


def _seal(workspace: Workspace, station_id: str, taken: Spooled, report: IntakeReport) -> None:
    lake, messages, account = workspace.lake, taken.messages, Account()
    with workspace.database.reading() as connection:
        station = recorded_station(connection, station_id)
    with lake.copy_of([pack_messages(messages)]) as original:
        lake.keep(original)
    receipt = Receipt(messages[-1].received_at, 0, original.size, original.sha256)
    readings = read_messages(messages, station.read_spec, account)
    attempt = store_readings(lake, station, batch_name(messages), receipt.received_at, readings, account)
    attempt.sync(lake)
    with workspace.database.writing(station_id) as connection:
        if remove_messages(connection, station_id, taken):
            new = NewDelivery(original.sha256, original.size, receipt)
            record_delivery(connection, station_id, new, attempt, report)
            retire_provisional(connection, station_id)
            return
    attempt.discard(lake)
