"""The files of the inbox that have been dealt with, each with a signature that changes when it does."""

from sqlalchemy import Connection, delete, select

from gasledger.store.tables.work import inbox_files


def seen_files(connection: Connection, station: str) -> dict[str, str]:
    query = select(inbox_files.c.name, inbox_files.c.signature).where(inbox_files.c.station == station)
    return {row.name: row.signature for row in connection.execute(query)}


def mark_seen(connection: Connection, station: str, name: str, signature: str) -> None:
    connection.execute(delete(inbox_files).where(inbox_files.c.station == station, inbox_files.c.name == name))
    connection.execute(inbox_files.insert(), {"station": station, "name": name, "signature": signature})


def forget_seen(connection: Connection, station: str) -> None:
    connection.execute(delete(inbox_files).where(inbox_files.c.station == station))
