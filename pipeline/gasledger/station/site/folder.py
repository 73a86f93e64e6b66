"""A site's folder: gasledger.toml, the station files and the inbox."""

import json
import os
import re
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field

from gasledger.errors import GasledgerError, suggestion
from gasledger.station.documents import parse_toml, read_text, validate
from gasledger.station.fields import Table
from gasledger.station.site.balances import BalanceGroup
from gasledger.station.site.devices import Device
from gasledger.station.site.locations import is_remote, local_folder, open_remote
from gasledger.station.site.serving import Serving
from gasledger.station.site.streaming import Broker, Watching
from gasledger.station.templates import document_of, with_templates

if TYPE_CHECKING:
    from gasledger.station.station import Station

SITE_FILE = "gasledger.toml"


class SiteFile(Table):
    """Where a site keeps its data: gasledger.toml."""

    database: str | None = Field(None, repr=False)
    """A URL such as postgresql://user@host/name. GASLEDGER_DATABASE overrides it. Default: SQLite in the site."""
    lake: str = Field("lake", repr=False, min_length=1)
    """A folder, or a URI such as s3://bucket/path. GASLEDGER_LAKE overrides it."""
    inbox: str = Field("inbox", repr=False, min_length=1)
    """Likewise, with a folder for each station in it. GASLEDGER_INBOX overrides it."""
    brokers: tuple[Broker, ...] = ()
    """GASLEDGER_BROKER overrides the first one's URL, or adds a broker if there is none."""
    watch: Watching = Field(default_factory=lambda: Watching.model_validate({}))
    balances: dict[str, BalanceGroup] = Field(default_factory=dict)
    """Groups of stations or runs whose inflow and outflow `gasledger balance` compares."""
    devices: tuple[Device, ...] = ()
    web: Serving = Field(default_factory=lambda: Serving.model_validate({}))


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
        for key in ("database", "lake", "inbox"):
            if value := os.environ.get(f"GASLEDGER_{key.upper()}"):
                document[key] = value
        if url := os.environ.get("GASLEDGER_BROKER"):
            brokers = document["brokers"] = document.get("brokers") or [{}]
            if isinstance(brokers, list) and isinstance(brokers[0], dict):
                brokers[0]["url"] = url
        return validate(SiteFile, document, SITE_FILE)

    def station_ids(self, only: str | None = None) -> list[str]:
        ids = sorted(path.stem for path in (self.root / "stations").glob("*.toml") if not path.name.startswith("."))
        if only is not None and only not in ids:
            raise GasledgerError(f"no station '{only}'; {suggestion(only, ids) if ids else 'the site has none'}")
        return ids if only is None else [only]

    def load_station(self, station_id: str) -> "Station":
        # Queries open a site without ever needing the station models, which are slow to import.
        from gasledger.station.station import parse_station

        return parse_station(station_id, self.station_text(station_id))

    def station_text(self, station_id: str) -> str:
        """With its templates, as it is recorded."""
        check_station_id(station_id)
        place = f"stations/{station_id}.toml"
        return with_templates(read_text(self.root / place, place), place, partial(self._template_text, place))

    def template_settings(self, name: str) -> dict[str, Any]:
        text = with_templates(
            f"template = {json.dumps(name)}\n", "--template", partial(self._template_text, "--template")
        )
        return document_of(text, "--template")[0]

    def _template_text(self, user: str, name: str) -> str:
        place = f"templates/{name}.toml"
        if not (self.root / place).is_file():
            known = [path.stem for path in (self.root / "templates").glob("*.toml")]
            raise GasledgerError(f"{user}: there is no {place}; {suggestion(name, known) if known else 'write it'}")
        return read_text(self.root / place, place)

    def inbox(self, station_id: str) -> Path:
        """Of no use where the site has a `remote_inbox`."""
        return local_folder(self.settings.inbox, self.root) / station_id

    @cached_property
    def remote_inbox(self) -> tuple[Any, str] | None:
        """A pyarrow filesystem and the inbox's path in it, unless the inbox is a folder."""
        return open_remote(self.settings.inbox, "inbox") if is_remote(self.settings.inbox) else None

    def strays(self) -> list[str]:
        """A message for each thing in the inbox that belongs to no station, and so would never be read."""
        return [
            f"inbox/{name}: belongs to no station; deliveries go in inbox/ID/, with a file stations/ID.toml"
            for name in sorted(self._in_inbox(other_than=set(self.station_ids())))
            if not name.startswith(".")
        ]

    def _in_inbox(self, other_than: set[str]) -> list[str]:
        """The files at the top of the inbox, and the folders there that hold something."""
        if self.remote_inbox:
            from pyarrow.fs import FileSelector

            filesystem, root = self.remote_inbox
            found = filesystem.get_file_info(FileSelector(root, allow_not_found=True))
            others = [item for item in found if item.base_name not in other_than]
            return [i.base_name for i in others if i.is_file or filesystem.get_file_info(FileSelector(i.path))]
        inbox = self.inbox("")
        paths = [path for path in inbox.iterdir() if path.name not in other_than] if inbox.is_dir() else []
        # Globbing passes over a folder that may not be read, such as a volume's lost+found.
        return [path.name for path in paths if path.is_file() or any(path.glob("*"))]


def check_station_id(station_id: str) -> None:
    # The id becomes part of paths, topics and addresses.
    if not re.fullmatch(r"\w[\w.-]*", station_id):
        raise GasledgerError(f"stations/{station_id}.toml: name a station with letters, digits, '.', '-' and '_' only")
