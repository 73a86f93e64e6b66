"""Packs old originals. A file goes only once its pack has been read back from the lake and is listed."""

import hashlib
from collections.abc import Iterator, Sequence

from sqlalchemy import select

from gasledger.store.database import Database
from gasledger.store.lake.compacted import PACK_BYTES, CompactedLake
from gasledger.store.lake.compaction import Compacted
from gasledger.store.lake.files import LakeError, original_key
from gasledger.store.lake.packs import add_member, pack_key, sound_members, writing_pack
from gasledger.store.ledger.deliveries import Delivery, find_deliveries
from gasledger.store.tables.lake import packed_originals

_MEMBERS = 1000
# No station can have this id.
_LOCK = "/packs"


def list_stray_packs(database: Database, lake: CompactedLake) -> None:
    for key, members in lake.unlisted_packs().items():
        _list_pack(database, key, members)


def pack_originals(database: Database, lake: CompactedLake, station: str, before: int, loose: set[str]) -> Compacted:
    """Those among the keys `loose` that were received before a time, or whose readings all lie before it."""
    with database.reading() as connection:
        deliveries = find_deliveries(connection, station)
    due = {
        delivery.sha256: delivery
        for delivery in deliveries
        if original_key(delivery.sha256) in loose
        and min(delivery.receipt.received_at, delivery.last_time or before) < before
    }
    done = Compacted()
    for group in _groups(list(due.values())):
        for sha256 in _pack(database, lake, station, group, done.problems):
            lake.remove(original_key(sha256))
            loose.discard(original_key(sha256))
            done.originals += 1
    return done


def _groups(deliveries: Sequence[Delivery]) -> Iterator[list[Delivery]]:
    """In order of arrival, which is how they are read again. A large one stands alone."""
    group, size = list[Delivery](), 0
    for delivery in deliveries:
        if delivery.size > PACK_BYTES:
            yield [delivery]
            continue
        if size + delivery.size > PACK_BYTES or len(group) == _MEMBERS:
            yield group
            group, size = [], 0
        group.append(delivery)
        size += delivery.size
    if group:
        yield group


def _pack(
    database: Database, lake: CompactedLake, station: str, group: Sequence[Delivery], problems: list[str]
) -> set[str]:
    """Returns the originals that are now safe in a pack."""
    safe, new = _packed_already(database, lake, [delivery.sha256 for delivery in group]), []
    with lake.scratch() as scratch:
        with writing_pack(scratch) as pack:
            for delivery in (delivery for delivery in group if delivery.sha256 not in safe):
                key = original_key(delivery.sha256)
                with lake.local_file(key) as path, path.open("rb") as file:
                    if hashlib.file_digest(file, "sha256").hexdigest() == delivery.sha256:
                        add_member(pack, delivery.sha256, path)
                        new.append(delivery.sha256)
                    else:
                        place = f"the original of {delivery.name} (entry {delivery.entry})"
                        problems.append(f"{place} was altered, and is left as it is; restore {key} from a backup")
        if not new:
            return safe
        lake.place(scratch, key := pack_key(station, new))
    if sound_members(lake, key) != new:
        raise LakeError(f"the lake gives back another {key} than was written; its originals are left as they were")
    _list_pack(database, key, new)
    return safe.union(new)


def _packed_already(database: Database, lake: CompactedLake, wanted: list[str]) -> set[str]:
    """After a kill, or when the same bytes have come again. A damaged pack does not count."""
    with database.reading() as connection:
        packs = set(connection.scalars(select(packed_originals.c.pack).where(packed_originals.c.sha256.in_(wanted))))
    found: set[str] = set()
    for key in packs:
        try:
            found.update(sound_members(lake, key))
        except LakeError:
            continue
    return found.intersection(wanted)


def _list_pack(database: Database, key: str, members: Sequence[str]) -> None:
    with database.writing(_LOCK) as connection:
        listed = set(connection.scalars(select(packed_originals.c.sha256).filter_by(pack=key)))
        if rows := [{"sha256": sha256, "pack": key} for sha256 in set(members) - listed]:
            connection.execute(packed_originals.insert(), rows)
