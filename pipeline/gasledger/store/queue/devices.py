"""Each device's health, where its reading has got to, and the events that it has told of."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from gasledger.core.instants import DAWN, FOREVER
from gasledger.metering.results.interval import Finding
from gasledger.store.ledger import chain
from gasledger.store.tables import devices as tables


class DeviceState(NamedTuple):
    checked_at: int | None = None
    """When `watch` last attended to it. None once it has stopped."""
    answered_at: int | None = None
    problem: str | None = None
    clock_offset_s: float | None = None
    """The device's clock less ours."""


def device_states(connection: Connection) -> dict[str, DeviceState]:
    query = select(*tables.device_states.c[("device", *DeviceState._fields)])
    return {row[0]: DeviceState(*row[1:]) for row in connection.execute(query)}


def device_memory(connection: Connection, device: str) -> dict[str, Any]:
    states = tables.device_states
    memory: dict[str, Any] = json.loads(
        connection.scalar(select(states.c.memory).where(states.c.device == device)) or "{}"
    )
    return memory


def save_device(connection: Connection, device: str, state: DeviceState, memory: dict[str, Any]) -> None:
    states, row = tables.device_states, state._asdict() | {"memory": json.dumps(memory)}
    if not connection.execute(states.update().where(states.c.device == device), row).rowcount:
        connection.execute(states.insert(), row | {"device": device})


def add_device_events(connection: Connection, station: str, found: Iterable[Finding]) -> list[Finding]:
    """Returns those that are new. One that is fetched twice counts once."""
    events, new = tables.device_events, []
    for event in found:
        digest = hashlib.sha256(json.dumps(event).encode()).hexdigest()[:32]
        key = {"station": station, "start_time": event.start, "digest": digest}
        if connection.scalar(select(events.c.digest).filter_by(**key)) is None:
            what = dict(zip(("run", "kind", "channel", "cause"), event, strict=False))
            entry = chain.head(connection, station).entry
            connection.execute(events.insert(), key | what | {"end_time": event.end, "after_entry": entry})
            new.append(event)
    return new


def device_events(connection: Connection, station: str, span: tuple[int, int], entry: int | None) -> list[Finding]:
    """Those that touch a span, in order of time, as known at an entry of the ledger (None: now)."""
    events = tables.device_events
    query = select(*events.c["run", "kind", "channel", "cause", "start_time", "end_time"]).filter_by(station=station)
    if span[0] > DAWN:
        query = query.where((events.c.end_time > span[0]) | (events.c.start_time == span[0]))
    if span[1] < FOREVER:
        query = query.where(events.c.start_time < span[1])
    if entry is not None:
        query = query.where(events.c.after_entry < entry)
    return [Finding(*row) for row in connection.execute(query.order_by(events.c.start_time, events.c.cause))]
