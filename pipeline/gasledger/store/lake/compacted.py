"""A site's own lake, in which `compact` may move a file at any moment, and the database says where to."""

import hashlib
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import select

from gasledger.store.database import Database
from gasledger.store.lake.files import ORIGINALS, Lake, LakeError
from gasledger.store.lake.packs import PACKS, members_of, sound_members
from gasledger.store.tables.lake import moved_segments, packed_originals

# Small originals are joined up to this size. They are mostly read in turn, so the pack opened last stays in memory.
PACK_BYTES = 16 << 20


class CompactedLake(Lake):
    """An original keeps its key when it is packed."""

    def __init__(self, location: str, site_root: Path, database: Database) -> None:
        super().__init__(location, site_root)
        self._database = database
        self._opened: tuple[object, dict[str, bytes]] = None, {}
        self._unlisted: dict[str, list[str]] = {}

    def exists(self, key: str) -> bool:
        return self.has_file(key) or bool(self._packs_with(key))

    @contextmanager
    def local_file(self, key: str) -> Iterator[Path]:
        """A copy, because the file itself may be packed while it is being read."""
        with tempfile.TemporaryDirectory(prefix="gasledger-") as folder:
            copy = Path(folder, key.rpartition("/")[2])
            try:
                with self.filesystem.open_input_file(self.path(key)) as source, copy.open("wb") as target:
                    shutil.copyfileobj(source, target, 1 << 20)
            except OSError:
                # A file goes only after its pack has been listed.
                if self.has_file(key):
                    raise
                self._unpack(key, copy)
            yield copy

    def moved_to(self, path: str, row_group: int) -> tuple[str, int] | None:
        query = select(*moved_segments.c["new_path", "new_row_group"]).filter_by(path=path, row_group=row_group)
        with self._database.reading() as connection:
            row = connection.execute(query).first()
        return None if row is None else (row.new_path, row.new_row_group)

    def unlisted_packs(self) -> dict[str, list[str]]:
        """Those that the database does not know, after a kill or a restored backup, each with its members."""
        keys = {key for key in self.keys(PACKS) if key.endswith(".tar.zst")}
        with self._database.reading() as connection:
            keys -= set(connection.scalars(select(packed_originals.c.pack).distinct()))
        for key in keys - self._unlisted.keys():
            with suppress(LakeError):
                self._unlisted[key] = sound_members(self, key)
        return {key: self._unlisted[key] for key in sorted(keys) if key in self._unlisted}

    def _packs_with(self, key: str) -> list[str]:
        folder, _, sha256 = key.rpartition("/")
        if not folder.startswith(f"{ORIGINALS}/"):
            return []
        with self._database.reading() as connection:
            listed = list(connection.scalars(select(packed_originals.c.pack).filter_by(sha256=sha256)))
        return listed or [pack for pack, members in self.unlisted_packs().items() if sha256 in members]

    def _unpack(self, key: str, copy: Path) -> None:
        fault = LakeError(f"the lake has lost {key}; restore it from a backup")
        for pack in self._packs_with(key):
            fault = LakeError(f"the lake's pack {pack} no longer holds {copy.name} as it was; restore it from a backup")
            digest = hashlib.sha256()
            try:
                with copy.open("wb") as target:
                    for chunk in self._content(pack, copy.name):
                        digest.update(chunk)
                        target.write(chunk)
            except LakeError as error:
                fault = error
                continue
            if digest.hexdigest() == copy.name:
                return
        raise fault

    def _content(self, pack: str, sha256: str) -> Iterator[bytes]:
        info = self.filesystem.get_file_info(self.path(pack))
        state, (opened, small) = (pack, info.size, info.mtime_ns), self._opened
        if opened != state or sha256 not in small:
            small = {}
            for member, content in members_of(self, pack):
                if member.size <= PACK_BYTES:
                    small[member.name] = b"".join(content)
                elif member.name == sha256:
                    yield from content
                    return
            self._opened = state, small
        yield small.get(sha256, b"")
