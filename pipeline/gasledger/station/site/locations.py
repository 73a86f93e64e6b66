"""Where a lake or an inbox lies: in a folder, or in an object store that pyarrow reaches."""

from pathlib import Path
from typing import Any

from gasledger.errors import GasledgerError


def is_remote(location: str) -> bool:
    return "://" in location and not location.startswith("file://")


def local_folder(location: str, site_root: Path) -> Path:
    return site_root / Path(location.removeprefix("file://")).expanduser()


def open_remote(uri: str, setting: str) -> tuple[Any, str]:
    """A pyarrow filesystem, and the path within it."""
    import pyarrow as pa
    from pyarrow import fs

    try:
        filesystem, root = fs.FileSystem.from_uri(uri)
    except (pa.ArrowException, OSError):
        # The text may hold a secret key, so it is not repeated.
        raise GasledgerError(f"the {setting} setting is neither a folder nor a reachable s3://bucket/path") from None
    return filesystem, root.rstrip("/")
