"""One period of one station as a zip file that can be verified without the site."""

import csv
import io
import json
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Date, Table, select
from sqlalchemy.exc import SQLAlchemyError

from gasledger.accounting.audit.chain import ALWAYS_SHOWN
from gasledger.accounting.audit.verify import Audit, Verification
from gasledger.accounting.billing.closing import unfinished_work
from gasledger.accounting.billing.feed import billing_lines
from gasledger.accounting.billing.feed_files import render
from gasledger.accounting.files import with_checksum
from gasledger.accounting.formats import csv_lines
from gasledger.accounting.results.totals import VOLUME_COLUMNS, volumes
from gasledger.accounting.selection import Selection, one_station
from gasledger.errors import GasledgerError
from gasledger.station.calendar import Period
from gasledger.station.site.folder import check_station_id
from gasledger.store.lake.files import Lake, chunks, original_key
from gasledger.store.ledger import chain
from gasledger.store.ledger.billing_lines import RESOLUTIONS
from gasledger.store.ledger.intervals import revising_entries
from gasledger.store.tables.base import ledger_tables
from gasledger.store.tables.ledger import deliveries, entries, reads
from gasledger.store.workspace import Workspace
from gasledger.version import __version__

FORMAT = 1
_MANIFEST = "manifest.json"
_BATCH = 1000
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError, RuntimeError, SQLAlchemyError)
_README = """This is the record of one period of one gas metering station, written by gasledger.

billing_by_day.csv, billing_by_hour.csv   the billing lines
intervals.csv                             the current result of each run and interval
ledger/                                   the station's hash chain, and the rows that bear on the period
originals/                                the deliveries as they arrived, named by SHA-256

To check it, and to compute the period again from the originals:

    gasledger audit verify --archive THIS_FILE --head HASH_THAT_YOU_WERE_GIVEN
"""


def export_archive(workspace: Workspace, station: str, period: Period, path: Path) -> Verification:
    """Write the archive, and PATH.sha256. The period is verified on the way, which shows what originals it needs."""
    with with_checksum(path) as draft:
        with workspace.database.reading() as connection, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
            one_station(workspace, connection, station)
            if unfinished := unfinished_work(connection, station, list(period.days())):
                raise GasledgerError(f"{station} {period} cannot be exported yet: {unfinished[0]}")
            audit = Audit(connection, workspace.lake, station)
            found = audit.run(period, True, None)
            manifest = {"format": FORMAT, "station": station, "period": str(period), "software": __version__}
            archive.writestr(_MANIFEST, json.dumps(manifest | {"head": found.head}, indent=2))
            archive.writestr("README.txt", _README)
            _write_ledger(archive, connection, station, _entries_shown(connection, station, period, set(audit.used)))
            for digest in sorted({delivery.sha256 for delivery in audit.used.values()}):
                with workspace.lake.local_file(original_key(digest)) as original:
                    archive.write(original, f"originals/{digest}")
        # Made from the extract, exactly as the verifier will make them.
        with zipfile.ZipFile(draft, "a", zipfile.ZIP_DEFLATED) as archive, _extract(archive, False) as extract:
            for name, content in _listings(extract, station, period).items():
                archive.writestr(name, content)
    return found


def _entries_shown(connection: Connection, station: str, period: Period, used: set[int]) -> set[int]:
    def matching(table: Table, condition: Any) -> set[int]:
        return set(connection.scalars(select(table.c.entry).where(table.c.station == station, condition).distinct()))

    shown = used | matching(entries, entries.c.kind.in_(ALWAYS_SHOWN))
    shown.update(connection.scalars(revising_entries(station, period)))
    attempts = connection.execute(select(reads.c.entry, reads.c.delivery).where(reads.c.station == station))
    shown |= {entry for entry, delivery in attempts if delivery in used}
    for table in ledger_tables():
        if "gas_day" in table.c:
            shown |= matching(table, table.c.gas_day.between(period.first, period.last))
        elif "first_day" in table.c:
            shown |= matching(table, (table.c.first_day <= period.last) & (table.c.last_day >= period.first))
    return shown


def _write_ledger(archive: zipfile.ZipFile, connection: Connection, station: str, shown: set[int]) -> None:
    numbers = sorted(shown)
    pages = [numbers[first : first + _BATCH] for first in range(0, len(numbers), _BATCH)]
    for table in ledger_tables():
        query = select(table).where(table.c.station == station).order_by(*table.primary_key)
        queries = [query] if table is entries else [query.where(table.c.entry.in_(page)) for page in pages]
        with archive.open(f"ledger/{table.name}.jsonl", "w", force_zip64=True) as member:
            for part in queries:
                for row in connection.execute(part.execution_options(yield_per=_BATCH)).mappings():
                    member.write(f"{chain.canonical(dict(row))}\n".encode())


def _listings(extract: Workspace, station: str, period: Period) -> dict[str, bytes]:
    listings = {f"billing_by_{by}.csv": render(billing_lines(extract, station, period, by)) for by in RESOLUTIONS}
    rows = volumes(extract, "interval", Selection(station, period.first, period.last))
    return listings | {"intervals.csv": "".join(csv_lines(rows, VOLUME_COLUMNS)).encode()}


@contextmanager
def _extract(archive: zipfile.ZipFile, with_originals: bool) -> Iterator[Workspace]:
    """A temporary site that holds what the archive does. No name from the archive is used as a path."""
    with tempfile.TemporaryDirectory(prefix="gasledger-") as folder:
        root = Path(folder)
        (root / "stations").mkdir()
        with Workspace(root, database="sqlite:///ledger.sqlite") as extract:
            # The verifier's own GASLEDGER_LAKE has nothing to do with it.
            extract.lake = Lake("lake", root)
            tables = {f"ledger/{table.name}.jsonl": table for table in ledger_tables()}
            with extract.database.writing("") as connection:
                for name in (name for name in archive.namelist() if name.startswith("ledger/") and name != "ledger/"):
                    _load(archive, name, tables[name], connection)
                sizes = {row.sha256: row.size for row in connection.execute(select(deliveries))}
            for member in archive.infolist() if with_originals else ():
                if (match := re.fullmatch("originals/([0-9a-f]{64})", member.filename)) and match[1] in sizes:
                    with (
                        archive.open(member) as source,
                        extract.lake.copy_of(chunks(source, sizes[match[1]] + 1)) as copy,
                    ):
                        extract.lake.place(copy.path, original_key(match[1]))
            yield extract


def _load(archive: zipfile.ZipFile, name: str, table: Table, connection: Connection) -> None:
    dates = [column.name for column in table.c if isinstance(column.type, Date)]
    with archive.open(name) as member:
        while lines := member.readlines(1 << 22):
            rows = [dict.fromkeys(table.c.keys()) | json.loads(line) for line in lines]
            if any(len(row) > len(table.c) for row in rows):
                raise GasledgerError(f"{name} has columns that this version does not know")
            connection.execute(table.insert(), [row | {d: date.fromisoformat(row[d]) for d in dates} for row in rows])


def verify_archive(path: Path, head: str | None = None) -> Verification:
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format"] != FORMAT:
                raise GasledgerError(f"it was written by a newer gasledger ({manifest['software']}); upgrade")
            if len(set(archive.namelist())) < len(archive.namelist()):
                raise GasledgerError("it holds two files of one name")
            check_station_id(manifest["station"])
            with _extract(archive, True) as extract:
                return _verify_extract(archive, extract, manifest, head)
    except GasledgerError as error:
        raise GasledgerError(f"{path}: {error}") from None
    except OSError as error:
        raise GasledgerError(f"{path}: cannot be read: {error.strerror or error}") from None
    except _DAMAGE as error:
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise GasledgerError(f"{path}: it is damaged, or no archive of this version of gasledger: {cause}") from None


def _verify_extract(
    archive: zipfile.ZipFile, extract: Workspace, manifest: dict[str, Any], head: str | None
) -> Verification:
    station, period = manifest["station"], Period.parse(manifest["period"])
    with extract.database.reading() as connection:
        found = Audit(connection, extract.lake, station, is_extract=True).run(period, True, head)
    if found.head != manifest["head"]:
        found.problems.append("the chain does not end with the hash in the manifest")
    if not found.problems:
        for name, content in _listings(extract, station, period).items():
            if not _lists_the_same(archive.read(name), content):
                found.problems.append(f"{name} is not what the ledger gives")
    found.notes.insert(0, f"the archive covers {period}")
    if head is None:
        found.notes.append("without --head this shows only that the archive agrees with itself")
    return found


def _lists_the_same(given: bytes, own: bytes) -> bool:
    """A later version may list more columns."""
    theirs, ours = (list(csv.DictReader(io.StringIO(content.decode(), newline=""))) for content in (given, own))
    return len(theirs) == len(ours) and all(a.items() <= b.items() for a, b in zip(theirs, ours, strict=True))
