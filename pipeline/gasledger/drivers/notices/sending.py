"""Sends each recipient what it has not been told. Any number of processes may try; one at a time does."""

import hashlib
import threading
import traceback
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy import bindparam, delete, select

from gasledger.core.instants import SECOND
from gasledger.drivers.notices.matters import Matter, open_matters
from gasledger.drivers.notices.messages import Message
from gasledger.drivers.notices.recipients import Recipient, Unreachable, recipients
from gasledger.errors import GasledgerError
from gasledger.station.calendar import now, to_datetime, to_instant
from gasledger.station.site.serving import Notice
from gasledger.store.database import Database
from gasledger.store.tables.people import notice_senders as senders
from gasledger.store.tables.people import notices_sent as sent
from gasledger.store.workspace import Workspace

EVERY_S = 60
# A sender that has died holds the others up for this long.
_TURN = 600 * SECOND
_LOCK = "/notices"
_DIGEST = "digest "


@dataclass
class NoticeReport:
    """What failed is tried again the next time."""

    sent: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def send_notices(workspace: Workspace) -> NoticeReport:
    """Does nothing at a site that has no notices."""
    settings, database, report = workspace.folder.settings.web, workspace.database, NoticeReport()
    me, down = uuid.uuid4().hex, set[str]()
    if not settings.notices or not _take_turn(database, me):
        return report
    try:
        matters = open_matters(workspace, settings.notices)
        for recipient in recipients(settings, workspace.folder.root):
            for message, keys in _due(workspace, recipient, matters):
                if recipient.server in down or not _take_turn(database, me):
                    break
                try:
                    recipient.send(message)
                except GasledgerError as error:
                    report.failures.append(
                        f"a notice to {recipient.name} was not sent, and will be tried again: {error}"
                    )
                    down.update([recipient.server] if isinstance(error, Unreachable) else [])
                    break
                _record(database, recipient, told=keys)
                report.sent.append(f"to {recipient.name}: {message.summary}")
    finally:
        with database.writing(_LOCK) as connection:
            connection.execute(delete(senders).where(senders.c.sender == me))
    return report


def _take_turn(database: Database, me: str) -> bool:
    with database.writing(_LOCK) as connection:
        if connection.scalar(select(senders.c.sender).where(senders.c.sender != me, senders.c.until > now())):
            return False
        connection.execute(delete(senders))
        connection.execute(senders.insert(), {"sender": me, "until": now() + _TURN})
    return True


def _due(workspace: Workspace, recipient: Recipient, matters: Sequence[Matter]) -> Iterator[tuple[Message, list[str]]]:
    """Each message, with the keys to record once it is sent."""

    def about(notices: Sequence[Notice]) -> list[Matter]:
        return [matter for matter in matters if any(map(matter.concerns, notices))]

    def message(listed: list[Matter], keys: list[str], is_digest: bool) -> tuple[Message, list[str]]:
        # The day sets apart a matter that was settled and has come up again.
        identity = "\n".join([recipient.key, str(to_datetime(now()).date()), *keys])
        site, url = workspace.folder.root.name, workspace.folder.settings.web.url
        return Message(hashlib.sha256(identity.encode()).hexdigest()[:32], site, url, is_digest, listed), keys

    with workspace.database.reading() as connection:
        told = set(connection.scalars(select(sent.c.matter).where(sent.c.recipient == recipient.key)))
    urgent = about([notice for notice in recipient.notices if notice.at_once])
    digests: dict[str, list[Notice]] = {}
    for notice in (notice for notice in recipient.notices if notice.digest_at is not None):
        digests.setdefault(_latest_digest(notice), []).append(notice)
    # What is settled is forgotten, so that it is news if it comes up again.
    _record(workspace.database, recipient, settled=told - {matter.key for matter in urgent} - digests.keys())
    if new := [matter for matter in urgent if matter.key not in told]:
        yield message(new, [matter.key for matter in new], is_digest=False)
    yield from (message(about(notices), [key], is_digest=True) for key, notices in digests.items() if key not in told)


def _latest_digest(notice: Notice) -> str:
    """Names the last time that the digest fell due. After a pause only that one is sent."""
    assert notice.digest_at is not None
    zone = ZoneInfo(notice.timezone)
    today = to_datetime(now()).astimezone(zone).date()
    times = (to_instant(datetime.combine(today - timedelta(days), notice.digest_at, zone)) for days in range(3))
    return _DIGEST + to_datetime(next(time for time in times if time <= now())).isoformat()


def _record(database: Database, recipient: Recipient, told: Iterable[str] = (), settled: Iterable[str] = ()) -> None:
    gone = [{"key": key} for key in (*settled, *told)]
    if gone:
        with database.writing(_LOCK) as connection:
            connection.execute(
                delete(sent).where(sent.c.recipient == recipient.key, sent.c.matter == bindparam("key")), gone
            )
            if rows := [{"recipient": recipient.key, "matter": key, "sent_at": now()} for key in told]:
                connection.execute(sent.insert(), rows)


@contextmanager
def sending_notices(workspace: Workspace, tell: Callable[[str], None]) -> Iterator[None]:
    """Send them every minute, beside other work. A failure that lasts is told once."""
    stop = threading.Event()

    def keep_sending() -> None:
        failing: list[str] = []
        while True:
            try:
                report = send_notices(workspace)
            except Exception as error:
                cause = str(error) if isinstance(error, GasledgerError) else traceback.format_exc()
                report = NoticeReport(failures=[f"notices were not sent, and will be tried again: {cause}"])
            for line in (
                *(f"Sent a notice {s}" for s in report.sent),
                *(f for f in report.failures if f not in failing),
            ):
                tell(line)
            failing = report.failures
            if stop.wait(EVERY_S):
                return

    if not workspace.folder.settings.web.notices:
        yield
        return
    sender = threading.Thread(target=keep_sending, name="notices", daemon=True)
    sender.start()
    try:
        yield
    finally:
        stop.set()
        # A message that is under way should get its record.
        sender.join(5)
