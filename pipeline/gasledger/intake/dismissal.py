"""Takes refused deliveries off the list that `gasledger status` shows. Their bytes stay in the lake."""

from gasledger.errors import GasledgerError, suggestion
from gasledger.intake.messages import pack_messages
from gasledger.store.ledger import chain
from gasledger.store.queue.refusals import MESSAGES, dismiss_refusals, open_refusals
from gasledger.store.queue.spool import read_spool, remove_messages
from gasledger.store.workspace import Workspace


def dismiss(workspace: Workspace, station: str, name: str, author: str, reason: str) -> str:
    """Dismiss a file, or under the name `MESSAGES` the messages that were set aside. Returns what was done."""
    if not (author.strip() and reason.strip()):
        raise GasledgerError("say who dismisses it and why")
    is_unknown = station not in workspace.folder.station_ids()
    if is_unknown and name == MESSAGES and (count := _file_unclaimed(workspace, station)):
        return f"Moved {count} messages for '{station}' to the lake's folder unclaimed."
    workspace.folder.station_ids(station)
    name = name.removeprefix(f"inbox/{station}/")
    with workspace.database.writing(station) as connection:
        names = [refusal.name for refusal in open_refusals(connection, station)]
        if name not in names:
            remedy = suggestion(name, names) if names else "it has no refusals"
            raise GasledgerError(f"{station} has no refusal named '{name}'; {remedy}")
        dismiss_refusals(connection, station, name)
        chain.append(connection, station, "dismissal", f"refusal of {name} dismissed by {author}: {reason}", {})
    return f"Dismissed {name}. Its bytes stay in the lake."


def _file_unclaimed(workspace: Workspace, station: str) -> int:
    """Messages for a station that does not exist have no ledger to go to."""
    count = 0
    while True:
        with workspace.database.writing(station) as connection:
            taken = read_spool(connection, station)
            if not taken.ids:
                return count
            with workspace.lake.copy_of([pack_messages(taken.messages)]) as batch:
                workspace.lake.place(batch.path, f"unclaimed/{batch.sha256}.zip")
            remove_messages(connection, station, taken)
            count += len(taken.ids)
