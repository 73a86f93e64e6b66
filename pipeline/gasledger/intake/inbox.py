"""Finds the files in a station's inbox that are new or changed. Nothing in the inbox is ever altered."""

import os
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fnmatch import translate
from functools import partial
from pathlib import Path
from typing import IO, Any

from sqlalchemy import Connection

from gasledger.station.site.folder import SiteFolder
from gasledger.store.lake.files import chunks
from gasledger.store.queue.inbox_files import seen_files

# What transfer programs, editors and file managers leave about.
_NOT_DELIVERIES = (".*", "~$*", "*~", "*.tmp", "*.part", "*.filepart", "*.crdownload", "thumbs.db", "desktop.ini")
_is_no_delivery = re.compile("|".join(map(translate, _NOT_DELIVERIES)), re.IGNORECASE).match
# A file that changed more recently than this may still be being written.
SETTLE_S = 60


class Unreadable(Exception):
    """A file in the inbox cannot be read at present. The next scan looks again."""

    def __init__(self, name: str, error: OSError) -> None:
        super().__init__(f"{name}: cannot be opened: {error.strerror or error}")
        self.has_gone = isinstance(error, FileNotFoundError)


@dataclass(frozen=True)
class InboxFile:
    name: str
    signature: str
    modified_ns: int
    open: Callable[[], IO[bytes]]

    @property
    def settled(self) -> bool:
        return time.time() - self.modified_ns / 1e9 > SETTLE_S

    def content(self) -> Iterator[bytes]:
        try:
            with self.open() as file:
                yield from chunks(file)
        except OSError as error:
            raise Unreadable(self.name, error) from None


def changed_files(connection: Connection, station: str, folder: SiteFolder) -> list[InboxFile]:
    """In order of modification, so that of two that are found together the newer wins."""
    seen = seen_files(connection, station)
    if folder.remote_inbox:
        filesystem, root = folder.remote_inbox
        files = _objects(filesystem, f"{root}/{station}")
    else:
        files = _walk(str(inbox), "") if (inbox := folder.inbox(station)).is_dir() else iter(())
    changed = [file for file in files if seen.get(file.name) != file.signature]
    return sorted(changed, key=lambda file: (file.modified_ns, file.name))


def _walk(folder: str, prefix: str) -> Iterator[InboxFile]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if _is_no_delivery(entry.name):
                continue
            name = prefix + os.fsencode(entry.name).decode(errors="backslashreplace")
            try:
                if entry.is_dir(follow_symlinks=False):
                    yield from _walk(entry.path, f"{name}/")
                elif entry.is_file():
                    status = entry.stat()
                    # The change time catches a replacement that kept both size and modification time.
                    signature = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
                    yield InboxFile(name, signature, status.st_mtime_ns, partial(_open, entry.path))
            except FileNotFoundError:
                continue
            except PermissionError:
                # Opening it fails in turn, which is reported and holds up no other file.
                yield InboxFile(name, "", 0, partial(_open, entry.path))


def _open(path: str) -> IO[bytes]:
    return Path(path).open("rb")


def _objects(filesystem: Any, folder: str) -> Iterator[InboxFile]:
    from pyarrow.fs import FileSelector

    for item in filesystem.get_file_info(FileSelector(folder, allow_not_found=True, recursive=True)):
        levels = [level for level in item.path.removeprefix(folder).split("/") if level]
        if item.is_file and not any(map(_is_no_delivery, levels)):
            # Times come in whole seconds, so a young object may yet be replaced without a trace. It is seen twice.
            age = "young" if time.time() - item.mtime_ns / 1e9 < SETTLE_S else "settled"
            # A stream would be unpacked because of its name, and the original must be kept as it is.
            opener = partial(filesystem.open_input_file, item.path)
            yield InboxFile("/".join(levels), f"{item.size} {item.mtime_ns} {age}", item.mtime_ns, opener)
