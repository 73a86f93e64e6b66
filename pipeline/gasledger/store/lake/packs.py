"""A pack of originals: a tar archive under zstd, each member named by its SHA-256. `tar --zstd -xf` opens one."""

import hashlib
import tarfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pyarrow as pa

from gasledger.store.lake.files import Lake, LakeError, chunks

PACKS = "packs"
_FRAME_BYTES = 8 << 20
_SAMPLE_BYTES = 1 << 19
# Noisy digits come out smallest at the first level, and text that repeats itself at the second.
_LEVELS = (1, 9)


class _Frames:
    """Compresses what is written to it. pyarrow's own stream takes no level."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._waiting = file, bytearray()

    def write(self, content: bytes) -> None:
        self._waiting += content
        if len(self._waiting) >= _FRAME_BYTES:
            self.flush()

    def flush(self) -> None:
        if content := bytes(self._waiting):
            middle = max(len(content) - _SAMPLE_BYTES, 0) // 2
            sample, codecs = content[middle : middle + _SAMPLE_BYTES], [pa.Codec("zstd", level) for level in _LEVELS]
            self._file.write(min(codecs, key=lambda codec: len(codec.compress(sample))).compress(content))
            self._waiting.clear()


def pack_key(station: str, members: Sequence[str]) -> str:
    return f"{PACKS}/{station}/{hashlib.sha256(' '.join(members).encode()).hexdigest()[:32]}.tar.zst"


@contextmanager
def writing_pack(path: Path) -> Iterator[tarfile.TarFile]:
    with path.open("wb") as file:
        frames = _Frames(file)
        with tarfile.open(fileobj=frames, mode="w|", bufsize=1 << 20) as pack:  # type: ignore[call-overload]
            yield pack
        frames.flush()


def add_member(pack: tarfile.TarFile, sha256: str, path: Path) -> None:
    member = tarfile.TarInfo(sha256)
    member.size = path.stat().st_size
    with path.open("rb") as file:
        pack.addfile(member, file)


def members_of(lake: Lake, key: str) -> Iterator[tuple[tarfile.TarInfo, Iterator[bytes]]]:
    """Each with its content, which can be read only until the next is asked for."""
    with (
        _naming_damage(key),
        lake.filesystem.open_input_stream(lake.path(key), compression="zstd", buffer_size=1 << 20) as stream,
        tarfile.open(fileobj=stream, mode="r|", bufsize=1 << 16) as pack,
    ):
        for member in pack:
            if member.isfile() and (file := pack.extractfile(member)):
                yield member, _content(key, file)


def _content(key: str, file: IO[bytes]) -> Iterator[bytes]:
    with _naming_damage(key):
        yield from chunks(file)


def sound_members(lake: Lake, key: str) -> list[str]:
    """Those that are what their names say."""
    sound = []
    for member, content in members_of(lake, key):
        digest = hashlib.sha256()
        for chunk in content:
            digest.update(chunk)
        if digest.hexdigest() == member.name:
            sound.append(member.name)
    return sound


@contextmanager
def _naming_damage(key: str) -> Iterator[None]:
    try:
        yield
    except (OSError, tarfile.TarError, pa.ArrowInvalid) as error:
        remedy = "if it is lost or damaged, restore it from a backup"
        raise LakeError(f"the lake's pack {key} cannot be read ({error}); {remedy}") from None
