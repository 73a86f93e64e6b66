"""A site's folder: gasledger.toml, the station files and the inbox."""

import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field

from gasledger.errors import GasledgerError, suggestion
from gasledger.station.documents import parse_toml, read_text, validate
from gasledger.station.fields import Table

if TYPE_CHECKING:
    from gasledger.station.station import Station

SITE_FILE = "gasledger.toml"


class SiteFile(Table):
    """Where a site keeps its data: gasledger.toml."""

    database: str | None = Field(None, repr=False)
    """A URL such as postgresql://user@host/name. GASLEDGER_DATABASE overrides it. Default: SQLite in the site."""
    lake: str = "lake"
    """A folder, or a URI such as s3://bucket/path. GASLEDGER_LAKE overrides it."""


@dataclass(frozen=True)
class SiteFolder:
    root: Path

    @classmethod
    def find(cls, root: str | os.PathLike[str] | None = None) -> "SiteFolder":
        """The site at `root`, else at GASLEDGER_SITE, else in the current folder."""
        folder = Path(root or os.environ.get("GASLEDGER_SITE") or ".").expanduser().resolve()
        if not (folder / "stations").is_dir():
            raise GasledgerError(
                f"{folder} is not a site: it has no stations folder. Use --site, or run `gasledger init FOLDER`"
            )
        return cls(folder)

    @cached_property
    def settings(self) -> SiteFile:
        path = self.root / SITE_FILE
        document = parse_toml(read_text(path, SITE_FILE), SITE_FILE) if path.exists() else {}
        for key in ("database", "lake"):
            if value := os.environ.get(f"GASLEDGER_{key.upper()}"):
                document[key] = value
        return validate(SiteFile, document, SITE_FILE)

    def station_ids(self, only: str | None = None) -> list[str]:
        ids = sorted(path.stem for path in (self.root / "stations").glob("*.toml") if not path.name.startswith("."))
        if only is not None and only not in ids:
            raise GasledgerError(f"no station '{only}'; {suggestion(only, ids) if ids else 'the site has none'}")
        return ids if only is None else [only]

    def load_station(self, station_id: str) -> "Station":
        # Queries open a site without ever needing the station models, which are slow to import.
        from gasledger.station.station import parse_station

        place = f"stations/{station_id}.toml"
        check_station_id(station_id)
        return parse_station(station_id, read_text(self.root / place, place))

    def inbox(self, station_id: str) -> Path:
        return self.root / "inbox" / station_id

    def strays(self) -> list[str]:
        """A message for each thing in the inbox that belongs to no station, and so would never be read."""
        inbox, ids = self.root / "inbox", self.station_ids()
        return [
            f"inbox/{path.name}: belongs to no station; deliveries go in inbox/ID/, with a file stations/ID.toml"
            for path in (sorted(inbox.iterdir()) if inbox.is_dir() else ())
            if path.name not in ids and not path.name.startswith(".") and (path.is_file() or any(path.iterdir()))
        ]


def check_station_id(station_id: str) -> None:
    # The id becomes part of paths, topics and addresses.
    if not re.fullmatch(r"\w[\w.-]*", station_id):
        raise GasledgerError(f"stations/{station_id}.toml: name a station with letters, digits, '.', '-' and '_' only")
