"""The files of the inbox that have been dealt with, each with a signature that changes when it does."""

from sqlalchemy import Connection, bindparam, delete, select

from gasledger.store.columns import insert_rows
from gasledger.store.statements import STATION, prepared
from gasledger.store.tables.work import inbox_files

_MINE = inbox_files.c.station == STATION


def seen_files(connection: Connection, station: str) -> dict[str, str]:
    found = prepared(connection, lambda: select(*inbox_files.c["name", "signature"]).where(_MINE), station=station)
    return dict(found)


def mark_seen(connection: Connection, station: str, name: str, signature: str) -> None:
    key = {"station": station, "name": name}
    prepared(connection, lambda: delete(inbox_files).where(_MINE, inbox_files.c.name == bindparam("name")), **key)
    insert_rows(connection, inbox_files, [key | {"signature": signature}])


def forget_seen(connection: Connection, station: str) -> None:
    connection.execute(delete(inbox_files).where(inbox_files.c.station == station))
