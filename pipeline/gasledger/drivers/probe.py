"""Reads one device once, and stores nothing."""

from typing import NamedTuple

from gasledger.drivers.devices.protocols import readers
from gasledger.drivers.devices.reader import Link, Listener, Shown
from gasledger.errors import GasledgerError
from gasledger.intake.messages import read_messages
from gasledger.intake.remarks import Account
from gasledger.station.site.folder import SiteFolder
from gasledger.store.queue.devices import device_memory
from gasledger.store.workspace import Workspace


class Probed(NamedTuple):
    values: list[Shown]
    clock_offset_s: float | None
    problems: list[str]
    """Besides the remarks on single values."""
    notes: list[str]


def probe(folder: SiteFolder, name: str, wait_s: float) -> Probed:
    (reader,) = readers(folder, name)
    link = Link(reader.device)
    if isinstance(reader, Listener):
        with Workspace(folder.root) as workspace, workspace.database.reading() as connection:
            link.memory = device_memory(connection, name)
    try:
        values = reader.probe(link, wait_s)
    except GasledgerError as error:
        raise GasledgerError(f"{reader.device}: {error}") from None
    # The station must be able to take them too.
    account = Account()
    read_messages(link.messages, folder.load_station(reader.device.station).read_spec, account)
    problems = [f"{reader.device}: {link.problem}"] if link.problem else []
    return Probed(values, link.clock_offset_s, problems + list(dict.fromkeys(account.set_aside)), account.notes)
