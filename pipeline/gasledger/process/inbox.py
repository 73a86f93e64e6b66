"""Finds the files in a station's inbox that are new or changed. Nothing in the inbox is ever altered."""

import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from sqlalchemy import Connection, delete, select

from gasledger.store.tables.work import inbox_files

# What transfer programs, editors and file managers leave about.
_NOT_DELIVERIES = (".*", "~$*", "*~", "*.tmp", "*.part", "*.filepart", "*.crdownload", "thumbs.db", "desktop.ini")
# A file that changed more recently than this may still be being written.
SETTLE_S = 60


@dataclass(frozen=True)
class InboxFile:
    path: Path
    name: str
    signature: str
    modified_ns: int

    @property
    def settled(self) -> bool:
        return time.time() - self.modified_ns / 1e9 > SETTLE_S


def changed_files(connection: Connection, station: str, inbox: Path) -> list[InboxFile]:
    """In order of modification, so that of two that are found together the newer wins."""
    query = select(inbox_files.c.name, inbox_files.c.signature).where(inbox_files.c.station == station)
    seen = {row.name: row.signature for row in connection.execute(query)}
    changed = []
    for name, path, status in _walk(str(inbox), "") if inbox.is_dir() else ():
        # The change time catches a replacement that kept both size and modification time.
        signature = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        if seen.get(name) != signature:
            changed.append(InboxFile(Path(path), name, signature, status.st_mtime_ns))
    return sorted(changed, key=lambda file: (file.modified_ns, file.name))


def _walk(folder: str, prefix: str) -> Iterator[tuple[str, str, os.stat_result]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if any(fnmatch(entry.name.lower(), pattern) for pattern in _NOT_DELIVERIES):
                continue
            name = prefix + os.fsencode(entry.name).decode(errors="backslashreplace")
            try:
                if entry.is_dir(follow_symlinks=False):
                    yield from _walk(entry.path, f"{name}/")
                elif entry.is_file():
                    yield name, entry.path, entry.stat()
            except FileNotFoundError:
                continue


def mark_seen(connection: Connection, station: str, file: InboxFile) -> None:
    connection.execute(delete(inbox_files).where(inbox_files.c.station == station, inbox_files.c.name == file.name))
    connection.execute(inbox_files.insert(), {"station": station, "name": file.name, "signature": file.signature})


def forget_seen(connection: Connection, station: str) -> None:
    connection.execute(delete(inbox_files).where(inbox_files.c.station == station))
