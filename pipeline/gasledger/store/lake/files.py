"""The lake: a folder or an object store in which a file appears whole or not at all."""

import hashlib
import os
import tempfile
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import IO

from pyarrow import fs

from gasledger.errors import GasledgerError
from gasledger.station.site.locations import is_remote, local_folder, open_remote

ORIGINALS = "originals"
_CHUNK = 1 << 20


class LakeError(GasledgerError):
    """The lake has lost or damaged a file. It is no fault of the delivery that was being read."""


@dataclass(frozen=True)
class Original:
    """A private copy of a delivered file. What is read from it is what the lake keeps, even if the file changes."""

    path: Path
    sha256: str
    size: int
    head_sha256: str = ""
    """Of as many leading bytes as were asked for, if the file is longer."""


def chunks(file: IO[bytes], size: int | None = None) -> Iterator[bytes]:
    """What follows in a file, or the next `size` bytes of it."""
    while size != 0 and (chunk := file.read(_CHUNK if size is None else min(size, _CHUNK))):
        size = None if size is None else size - len(chunk)
        yield chunk


def original_key(sha256: str) -> str:
    return f"{ORIGINALS}/{sha256[:2]}/{sha256}"


class Lake:
    """Files are named by keys: paths below the lake's root, with forward slashes."""

    def __init__(self, location: str, site_root: Path) -> None:
        self.folder: Path | None = None
        if is_remote(location):
            self.filesystem, self.root = open_remote(location, "lake")
        else:
            self.folder = local_folder(location, site_root)
            self.filesystem, self.root = fs.LocalFileSystem(), self.folder.as_posix()

    def path(self, key: str) -> str:
        """The key as `filesystem` names it."""
        return f"{self.root.rstrip('/')}/{key}"

    def has_file(self, key: str) -> bool:
        return bool(self.filesystem.get_file_info(self.path(key)).type == fs.FileType.File)

    def exists(self, key: str) -> bool:
        """Whether `local_file` would find it."""
        return self.has_file(key)

    def moved_to(self, path: str, row_group: int) -> tuple[str, int] | None:
        """Where compaction has lately put a segment."""
        return None

    def remove(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self.filesystem.delete_file(self.path(key))

    def keys(self, folder: str) -> list[str]:
        """Of every file below a folder."""
        found = self.filesystem.get_file_info(fs.FileSelector(self.path(folder), allow_not_found=True, recursive=True))
        return [item.path.removeprefix(self.path("")) for item in found if item.is_file]

    @property
    def scratch_folder(self) -> Path:
        # On the lake's own file system, so that placing a file is a rename.
        return self.folder / "scratch" if self.folder else Path(tempfile.gettempdir())

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A local path to write to, removed on leaving unless it was placed."""
        _make_folder(self.scratch_folder)
        path = self.scratch_folder / f"gasledger-{uuid.uuid4().hex}"
        try:
            yield path
        finally:
            path.unlink(missing_ok=True)

    def place(self, scratch: Path, key: str) -> None:
        """Make a scratch file the content of a key, durably and at once."""
        if self.folder is not None:
            _sync_file(scratch)
        self.place_drafts({key: str(scratch)})

    def place_for_now(self, scratch: Path, key: str) -> None:
        """Without waiting for the disk. The key must be new, and must not be registered before its `sync`."""
        if self.folder is None:
            self.place(scratch, key)
            return
        target = self.folder / key
        _make_folder(target.parent.parent)
        target.parent.mkdir(exist_ok=True)
        with FileIO(scratch) as file:
            _send_to_disk(file.fileno())
        scratch.replace(target)

    def sync(self, keys: Collection[str]) -> None:
        if self.folder is not None:
            for key in keys:
                _sync_file(self.folder / key)
            for folder in {folder for key in keys for folder in (self.folder / key).parents[:2]}:
                _sync_folder(folder)

    @contextmanager
    def drafts(self, contents: Mapping[str, bytes]) -> Iterator[dict[str, str]]:
        """The slow half of placing many small files: by key, scratch files that are on the disk."""
        _make_folder(self.scratch_folder)
        stem = f"{self.scratch_folder}/gasledger-{uuid.uuid4().hex[:-4]}"
        drafts = {key: f"{stem}{number:04x}" for number, key in enumerate(contents)}
        try:
            for key, path in drafts.items():
                _begin_writing(path, contents[key])
            for path in drafts.values() if self.folder else ():
                _sync_file(path)
            yield drafts
        finally:
            for path in drafts.values():
                with suppress(FileNotFoundError):
                    os.unlink(path)  # noqa: PTH108

    def place_drafts(self, scratches: dict[str, str]) -> None:
        """Those that are moved are struck off."""
        if self.folder is None:
            for key, scratch in scratches.items():
                fs.copy_files(scratch, self.path(key), fs.LocalFileSystem(), self.filesystem)
            return
        folders = [self.folder / name for name in {key.rpartition("/")[0] for key in scratches}]
        for folder in folders:
            _make_folder(folder)
        for key in list(scratches):
            os.replace(scratches[key], self.path(key))  # noqa: PTH105
            del scratches[key]
        for folder in folders:
            _sync_folder(folder)

    @contextmanager
    def copy_of(self, content: Iterable[bytes], head_size: int = 0) -> Iterator[Original]:
        """Copy delivered bytes to scratch, hashing them on the way."""
        with self.scratch() as copy:
            digest, size, head_sha256 = hashlib.sha256(), 0, ""
            with copy.open("wb") as writer:
                for chunk in content:
                    if head_size and size <= head_size < size + len(chunk):
                        head = digest.copy()
                        head.update(chunk[: head_size - size])
                        head_sha256 = head.hexdigest()
                    digest.update(chunk)
                    size += writer.write(chunk)
                if size > _CHUNK:
                    writer.flush()
                    _send_to_disk(writer.fileno())
            yield Original(copy, digest.hexdigest(), size, head_sha256)

    def keep(self, original: Original) -> None:
        if not self.has_file(original_key(original.sha256)):
            self.place(original.path, original_key(original.sha256))

    @contextmanager
    def local_file(self, key: str) -> Iterator[Path]:
        """A stored file as a local one, to read only."""
        if not self.exists(key):
            raise LakeError(f"the lake has lost {key}; restore it from a backup")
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


def _begin_writing(path: str, content: bytes) -> None:
    with FileIO(path, "x") as file:
        while content:
            content = content[file.write(content) :]
        _send_to_disk(file.fileno())


def _send_to_disk(descriptor: int) -> None:
    """Without waiting, so that a later sync finds little left to do. Linux does so when told that it may forget it."""
    if hasattr(os, "posix_fadvise"):
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def _sync_file(path: Path | str) -> None:
    with FileIO(path, "r+") as file:
        os.fsync(file.fileno())


def _sync_folder(folder: Path) -> None:
    """A new name survives a power cut only once its folder is on disk. Windows cannot open a folder."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
