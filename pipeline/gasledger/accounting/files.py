"""Files for other systems, which appear whole or not at all."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gasledger.errors import GasledgerError


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A hidden file to write, which takes the place of `path` if nothing goes wrong."""
    if path.exists() and not path.is_file():
        raise GasledgerError(f"{path} is not an ordinary file; give the name of a file to write")
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        cause = f"{error.filename} is no folder" if isinstance(error, FileExistsError) else error.strerror
        raise GasledgerError(f"{path}: cannot be written: {cause}") from None
    try:
        yield draft
        _sync(draft)
        draft.replace(path)
        if os.name == "posix":
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
    finally:
        draft.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def checksum_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.sha256")


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def with_checksum(path: Path) -> Iterator[Path]:
    """Like `atomically`, then adds PATH.sha256 in the form of `sha256sum`. An old one never stands by a new file."""
    with atomically(path) as draft:
        yield draft
        _sync(draft)
        digest = sha256_of(draft)
        checksum_path(path).unlink(missing_ok=True)
    with atomically(checksum_path(path)) as draft:
        draft.write_bytes(f"{digest}  ".encode() + os.fsencode(path.name) + b"\n")
