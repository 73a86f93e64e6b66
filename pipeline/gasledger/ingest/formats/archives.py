"""gzip and zip, unpacked as streams and within limits."""

import gzip
import io
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from gasledger.errors import GasledgerError
from gasledger.ingest import limits
from gasledger.ingest.formats.text import Opener

_LITTER = ("__macosx", "thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class Content:
    """Bytes to be read: a file's, or what an archive holds. `room` is how far they may unpack."""

    open: Opener
    room: int
    path: Path | None = None

    @classmethod
    def of_file(cls, path: Path) -> "Content":
        size = path.stat().st_size
        if size > limits.FILE_BYTES:
            raise GasledgerError(f"it is larger than {limits.size_text(limits.FILE_BYTES)}; split it")
        room = min(limits.UNPACKED_BYTES, max(limits.PACKING_RATIO_FROM_BYTES, size * limits.PACKING_RATIO))
        return cls(lambda: path.open("rb"), room, path)

    @contextmanager
    def closing(self) -> Iterator["Content"]:
        """Close at the end all that was opened: a refusal leaves generators suspended, each with its stream."""
        with ExitStack() as opened:
            yield replace(self, open=lambda: nullcontext(opened.enter_context(self.open())))

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """For formats that are read from their end."""
        if self.path:
            yield self.path
            return
        with tempfile.TemporaryDirectory(prefix="gasledger-") as folder:
            path = Path(folder, "unpacked")
            with self.open() as stream, path.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
            yield path


def _too_large(room: int) -> GasledgerError:
    return GasledgerError(
        f"it unpacks to more than {limits.size_text(room)}, the limit for an archive of its size; "
        "deliver it unpacked or in parts"
    )


class _Bounded(io.RawIOBase):
    def __init__(self, stream: io.BufferedIOBase, room: int) -> None:
        self._stream, self._room, self._left = stream, room, room

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        self._left -= count
        if self._left < 0:
            raise _too_large(self._room)
        return count


def gunzipped(content: Content) -> Content:
    @contextmanager
    def open_unpacked() -> Iterator[IO[bytes]]:
        with content.open() as packed, gzip.GzipFile(fileobj=packed) as stream:
            yield io.BufferedReader(_Bounded(stream, content.room))

    if content.path and _declared_size(content.path) > content.room:
        # The trailer of a cut file is noise, so the excess is proved by unpacking, which is far quicker than reading.
        with open_unpacked() as stream:
            while stream.read(limits.MIB):
                pass
    return Content(open_unpacked, content.room)


def _declared_size(path: Path) -> int:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4))
        return int.from_bytes(file.read(), "little")


def workbook_form(archive: zipfile.ZipFile) -> str | None:
    """None for an archive that is no workbook."""
    names = {name.casefold().replace("\\", "/") for name in archive.namelist()}
    if "xl/workbook.bin" in names:
        raise GasledgerError("it is an xlsb file; save it as xlsx or CSV")
    return "xlsx" if "xl/workbook.xml" in names else "ods" if {"mimetype", "content.xml"} <= names else None


def open_member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    if entry.flag_bits & 1:
        raise GasledgerError("it is protected by a password; deliver it without one")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # zipfile unpacks the other methods without any bound on memory.
        raise GasledgerError("it is packed by an unusual method; use deflate")
    return archive.open(entry)


def members(archive: zipfile.ZipFile, room: int) -> Iterator[tuple[str, Content]]:
    """The files in an archive, in order of name, without those that operating systems leave behind."""
    entries = sorted(
        (entry for entry in archive.infolist() if not entry.filename.endswith("/")), key=lambda entry: entry.filename
    )
    if len(entries) > limits.ARCHIVE_MEMBERS:
        raise GasledgerError(f"it holds more than {limits.ARCHIVE_MEMBERS:,} files; split it")
    # zipfile yields no more than an entry declares, so the declared sizes can be trusted.
    if sum(entry.file_size for entry in entries) > room:
        raise _too_large(room)
    packed = sum(entry.compress_size for entry in entries) or 1
    for entry in entries:
        parts = entry.filename.casefold().split("/")
        if parts[-1].startswith((".", "~$")) or any(part in _LITTER for part in parts):
            continue
        yield entry.filename, Content(partial(open_member, archive, entry), room * entry.compress_size // packed)
