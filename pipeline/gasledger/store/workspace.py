"""An open site: its folder, its database and its lake."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Self

from gasledger.station.site.folder import SiteFolder
from gasledger.store.database import Database
from gasledger.store.migrations import migrate

if TYPE_CHECKING:
    from gasledger.store.lake.files import Lake


class Workspace:
    def __init__(self, root: str | os.PathLike[str] | None = None, *, database: str | None = None) -> None:
        self.folder = SiteFolder.find(root)
        self.database = Database(database or self.folder.settings.database, self.folder.root)
        migrate(self.database)

    @cached_property
    def lake(self) -> "Lake":
        # Queries never touch the lake, and so need not wait for pyarrow to load.
        from gasledger.store.lake.compacted import CompactedLake

        return CompactedLake(self.folder.settings.lake, self.folder.root, self.database)

    def close(self) -> None:
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
