"""`gasledger status` and `gasledger dismiss`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from gasledger.cli.common.options import FormatOption, SiteOption, StationOption
from gasledger.cli.common.output import Column, complain, show, show_rows, show_table, tell
from gasledger.errors import GasledgerError

if TYPE_CHECKING:
    from gasledger.drivers.status import StationStatus

app = typer.Typer()

STATUS_COLUMNS = (
    "station",
    "newest_reading",
    "lag_s",
    "pending_days",
    "spooled_messages",
    "refused_files",
    "messages_set_aside",
    "open_events",
    "problems",
    "review_items",
    "devices",
    "devices_failing",
    "clock_offset_s",
)
DEVICE_COLUMNS = ("station", "device", "type", "state", "last_answer", "clock_offset_s", "problem")
_ITEMS_SHOWN = 3


def duration(text: str, option: str) -> float:
    """In seconds."""
    from gasledger.station.units import parse_quantity

    try:
        seconds = parse_quantity(text, "time")
    except GasledgerError as error:
        raise GasledgerError(f"{option}: {error}") from None
    if seconds <= 0:
        raise GasledgerError(f"{option}: give a time above zero")
    return seconds


def _lag_text(seconds: float | None) -> str:
    if seconds is None:
        return ""
    size, unit = next(((s, u) for s, u in ((86400, "d"), (3600, "h"), (60, "min")) if abs(seconds) >= 2 * s), (1, "s"))
    return f"{seconds / size:.0f} {unit}"


_TABLE = (
    Column("Station", lambda row: row["station"]),
    Column("Newest reading", lambda row: row["newest_reading"] and row["newest_reading"].isoformat(" ", "seconds")),
    Column("Lag", lambda row: _lag_text(row["lag_s"]), right=True),
    Column("Days pending", lambda row: row["pending_days"], right=True),
    Column("Messages spooled", lambda row: row["spooled_messages"], right=True),
    Column("Refused", lambda row: row["refused_files"] + row["messages_set_aside"], right=True),
    Column("Open events", lambda row: row["open_events"], right=True),
    Column("To review", lambda row: row["review_items"], right=True),
)
_DEVICE_TABLE = (
    Column("Device", lambda row: row["device"]),
    Column("Station", lambda row: row["station"]),
    Column("Type", lambda row: row["type"]),
    Column("State", lambda row: row["state"]),
    Column("Last answer", lambda row: row["last_answer"] and row["last_answer"].isoformat(" ", "seconds")),
    Column("Clock offset", lambda row: "" if (s := row["clock_offset_s"]) is None else f"{s:+.1f} s", right=True),
)


@app.command()
def status(
    site: SiteOption = None,
    station: StationOption = None,
    max_lag: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='Fail if readings or results are older than this, such as "15 min".'),
    ] = None,
    fail_on_events: Annotated[bool, typer.Option("--fail-on-events", help="Fail if an event is open.")] = False,
    devices: Annotated[bool, typer.Option("--devices", help="A row for each device, not for each station.")] = False,
    form: FormatOption = "table",
) -> None:
    """Show how each station is doing. The exit status is 1 if something needs attention."""
    from gasledger.drivers.status import site_status
    from gasledger.store.workspace import Workspace

    limit = None if max_lag is None else duration(max_lag, "--max-lag")
    with Workspace(site) as workspace:
        found = site_status(workspace, station)
        problems = [] if station else workspace.folder.strays()
    rows = []
    for each in found:
        own = _problems(each, limit) + (_events(each) if fail_on_events else [])
        rows.append(_row(each, own))
        problems += own
    device_rows = [row for each in found for row in _device_rows(each)]
    if devices:
        show_rows(device_rows, DEVICE_COLUMNS, form, _DEVICE_TABLE)
    else:
        show_rows(rows, STATUS_COLUMNS, form, _TABLE)
    if form == "table" and not devices:
        if device_rows:
            show()
            show_table(device_rows, _DEVICE_TABLE)
        for lines in ([] if fail_on_events else [line for each in found for line in _events(each)], _review(found)):
            if lines:
                show("\n" + "\n".join(lines))
    for problem in problems:
        complain(problem)
    if problems:
        raise typer.Exit(1)


def _row(status: "StationStatus", problems: list[str]) -> dict[str, Any]:
    newest, offsets = status.newest_reading, [row["clock_offset_s"] for row in _device_rows(status)]
    return {
        "station": status.station,
        "newest_reading": None if newest is None else status.calendar.local(newest),
        "lag_s": None if status.lag_s is None else round(status.lag_s, 1),
        "pending_days": len(status.pending_days),
        "spooled_messages": status.spooled_messages,
        "refused_files": sum(not refusal.messages for refusal in status.refused),
        "messages_set_aside": sum(refusal.messages for refusal in status.refused),
        "open_events": len(status.open_events),
        "problems": "\n".join(problems),
        "review_items": len(status.review_items),
        "devices": len(status.devices),
        "devices_failing": sum(device.state != "ok" for device in status.devices),
        "clock_offset_s": max(filter(lambda offset: offset is not None, offsets), key=abs, default=None),
    }


def _device_rows(status: "StationStatus") -> list[dict[str, Any]]:
    return [
        {
            "station": status.station,
            "device": device.name,
            "type": device.type,
            "state": device.state,
            "last_answer": device.answered_at and status.calendar.local(device.answered_at),
            "clock_offset_s": device.clock_offset_s and round(device.clock_offset_s, 1),
            "problem": device.problem or "",
        }
        for device in status.devices
    ]


def _review(found: list["StationStatus"]) -> list[str]:
    items = sorted((item for each in found for item in each.review_items), key=lambda i: -(i["at_stake_m3"] or 0))
    lines = [f"{i['station']}:{i['gas_day']}:{i['item']}: {i['evidence']}" for i in items[:_ITEMS_SHOWN]]
    return [f"Items to review: {len(items)}; see `gasledger review list`", *lines] if items else []


def _problems(status: "StationStatus", max_lag: float | None) -> list[str]:
    station = status.station
    problems = [status.station_file_error] if status.station_file_error else []
    for refusal in status.refused:
        if refusal.messages:
            problems.append(f"{station}: {refusal.cause} (messages set aside: {refusal.messages})")
        else:
            problems.append(f"inbox/{station}/{refusal.cause}")
    problems += [f"{station}: device {device.name}: {device.problem}" for device in status.devices if device.problem]
    if max_lag is None:
        return problems
    if status.lag_s is None:
        problems.append(f"{station}: no reading has arrived")
    elif status.lag_s > max_lag:
        problems.append(f"{station}: the newest reading is {_lag_text(status.lag_s)} old")
    if status.waiting_s > max_lag:
        waited = _lag_text(status.waiting_s)
        problems.append(f"{station}: gas day {status.pending_days[0]} has been waiting to be computed for {waited}")
    return problems


def _events(status: "StationStatus") -> list[str]:
    return [
        f"{'/'.join(filter(None, (status.station, event.run)))}: open since "
        f"{status.calendar.local(event.start):%Y-%m-%d %H:%M}: {event.channel}: {event.cause}"
        for event in status.open_events
    ]


@app.command()
def dismiss(
    station: Annotated[str, typer.Argument(metavar="STATION")],
    name: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A refused file, or mqtt for what was set aside of brokers and devices."),
    ],
    reason: Annotated[str, typer.Option(help="Why it is not needed.")],
    author: Annotated[str | None, typer.Option(help="Default: the login name.")] = None,
    site: SiteOption = None,
) -> None:
    """Take a refused delivery off the status list. Its bytes stay, and the ledger records who did it and why."""
    import getpass

    from gasledger.intake import dismissal
    from gasledger.store.workspace import Workspace

    try:
        author = author or getpass.getuser()
    except (KeyError, OSError):
        raise GasledgerError("there is no login name; give --author") from None
    with Workspace(site) as workspace:
        tell(dismissal.dismiss(workspace, station, name, author, reason))
