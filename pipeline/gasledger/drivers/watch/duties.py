"""Lets one `watch` at a time hold a broker's session, read a device or follow a share. Any other stands by."""

import logging
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gasledger.drivers.watch.logs import Trouble, log
from gasledger.store.database import Database
from gasledger.store.queue.claims import Claims

_CHECK_S = 1.0


class Duty(NamedTuple):
    name: str
    """The same in every process that could do it."""
    do: Callable[[threading.Event], object]
    """Until the event is set. It is called again if the duty comes back to us."""


def keep_duties(database: Database, duties: Sequence[Duty], stop: threading.Event) -> None:
    """Each in a thread of its own. While the database is away, whoever had a duty goes on with it."""
    claims, trouble = Claims(database), Trouble("database_failed", "cannot see whether another watch is at work")
    begun: dict[str, tuple[threading.Thread, threading.Event]] = {}
    standing_by: set[str] = set()
    while duties and not stop.is_set():
        try:
            held = claims.take([duty.name for duty in duties])
        except Exception as error:
            trouble.failed(error)
            stop.wait(_CHECK_S)
            continue
        trouble.passed()
        for name, do in duties:
            if name not in held and name not in standing_by:
                standing_by.add(name)
                log(logging.WARNING, "standing_by", f"{name}: another watch has it; this one takes over if that ends")
                if name in begun:
                    begun[name][1].set()
            elif name in held and not (name in begun and begun[name][0].is_alive()):
                if name in standing_by:
                    standing_by.remove(name)
                    log(logging.INFO, "taken_over", f"{name}: taken over from another watch")
                ended = threading.Event()
                begun[name] = threading.Thread(target=do, args=[ended], daemon=True), ended
                begun[name][0].start()
        stop.wait(_CHECK_S)
    for _, ended in begun.values():
        ended.set()
    for thread, _ in begun.values():
        thread.join()
    claims.release()
