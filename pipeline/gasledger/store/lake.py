"""The lake: a folder or an object store in which a file appears whole or not at all."""

import hashlib
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
from pyarrow import fs

from gasledger.errors import GasledgerError

_CHUNK = 1 << 20


@dataclass(frozen=True)
class Original:
    """A private copy of a delivered file. What is read from it is what the lake keeps, even if the file changes."""

    path: Path
    sha256: str
    size: int


def original_key(sha256: str) -> str:
    return f"originals/{sha256[:2]}/{sha256}"


class Lake:
    """Files are named by keys: paths below the lake's root, with forward slashes."""

    def __init__(self, location: str, site_root: Path) -> None:
        self.folder: Path | None = None
        if "://" in location and not location.startswith("file://"):
            try:
                self.filesystem, self.root = fs.FileSystem.from_uri(location)
            except (pa.ArrowException, OSError):
                # The text may hold a secret key, so it is not repeated.
                raise GasledgerError("the lake setting is neither a folder nor a reachable s3://bucket/path") from None
        else:
            self.folder = site_root / Path(location.removeprefix("file://")).expanduser()
            self.filesystem, self.root = fs.LocalFileSystem(), self.folder.as_posix()

    def path(self, key: str) -> str:
        """The key as `filesystem` names it."""
        return f"{self.root.rstrip('/')}/{key}"

    def exists(self, key: str) -> bool:
        return bool(self.filesystem.get_file_info(self.path(key)).type == fs.FileType.File)

    def remove(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self.filesystem.delete_file(self.path(key))

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A local path to write to, removed on leaving unless it was placed."""
        # On the lake's own file system, so that placing it is a rename.
        folder = self.folder / "scratch" if self.folder else Path(tempfile.gettempdir())
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"gasledger-{uuid.uuid4().hex}"
        try:
            yield path
        finally:
            path.unlink(missing_ok=True)

    def place(self, scratch: Path, key: str) -> None:
        """Make a scratch file the content of a key, durably and at once."""
        if self.folder is None:
            fs.copy_files(str(scratch), self.path(key), fs.LocalFileSystem(), self.filesystem)
            return
        target = self.folder / key
        _make_folder(target.parent)
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
        _sync_folder(target.parent)

    @contextmanager
    def copy_of(self, source: Path) -> Iterator[Original]:
        """Copy a delivered file to scratch, hashing it on the way."""
        with self.scratch() as copy:
            digest, size = hashlib.sha256(), 0
            with source.open("rb") as reader, copy.open("wb") as writer:
                while chunk := reader.read(_CHUNK):
                    digest.update(chunk)
                    size += writer.write(chunk)
            yield Original(copy, digest.hexdigest(), size)

    def keep(self, original: Original) -> None:
        if not self.exists(original_key(original.sha256)):
            self.place(original.path, original_key(original.sha256))

    @contextmanager
    def local_file(self, key: str) -> Iterator[Path]:
        """A stored file as a local one, to read only."""
        if not self.exists(key):
            raise GasledgerError(f"the lake has lost {key}; restore it from a backup")
        if self.folder:
            yield self.folder / key
            return
        with self.scratch() as copy:
            fs.copy_files(self.path(key), str(copy), self.filesystem, fs.LocalFileSystem())
            yield copy


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    """A new name survives a power cut only once its folder is on disk. Windows cannot open a folder."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
