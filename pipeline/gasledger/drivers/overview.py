"""The stations' status as rows, for the API and for Python."""

from typing import Any

from gasledger.drivers.status import StationStatus, site_status
from gasledger.store.workspace import Workspace

STATION_COLUMNS = (
    *("station", "name", "newest_reading", "lag_s", "pending_days", "refused", "open_events", "station_file_error"),
    *("devices", "review_items"),
)


def station_rows(workspace: Workspace, only: str | None = None) -> list[dict[str, Any]]:
    """Rows of `STATION_COLUMNS`."""
    return [station_row(status) for status in site_status(workspace, only)]


def station_row(status: StationStatus) -> dict[str, Any]:
    def local(instant: int | None) -> Any:
        return None if instant is None else status.calendar.local(instant)

    return {name: getattr(status, name) for name in STATION_COLUMNS} | {
        "newest_reading": local(status.newest_reading),
        "refused": [refusal._asdict() for refusal in status.refused],
        "open_events": [e._asdict() | {"start": local(e.start), "end": local(e.end)} for e in status.open_events],
        "review_items": len(status.review_items),
        "devices": [d._asdict() | {"answered_at": local(d.answered_at)} for d in status.devices],
    }
