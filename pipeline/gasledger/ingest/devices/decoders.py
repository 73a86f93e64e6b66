"""A device's message to records, which are then read by the rules of any other."""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from gasledger.ingest.devices.enron import record_samples
from gasledger.ingest.devices.registers import poll_samples
from gasledger.ingest.devices.samples import Content, Sample, plain_samples
from gasledger.ingest.devices.sparkplug import message_samples
from gasledger.station.calendar import to_datetime
from gasledger.station.site.points import Target
from gasledger.station.sources import Source

# Originals name these, so a kind is never renamed or dropped.
DECODERS: dict[str, Callable[[Content], list[Sample]]] = {
    "values": plain_samples,
    "modbus": poll_samples,
    "enron-record": record_samples,
    "enron-events": lambda _: [],
    "sparkplug": message_samples,
}
# MQTT allows no wildcard in the topic of a message, so none from a broker can pass for a device's.
_MARK = "#"


def device_topic(kind: str, device: str) -> str:
    return f"{_MARK}{kind}/{device}"


def device_of(topic: str) -> str | None:
    return topic.partition("/")[2] if topic.startswith(_MARK) else None


def device_records(topic: str, payload: bytes) -> list[tuple[Source, list[dict[str, Any]]]]:
    """The message says itself what its values are, so the station's [[sources]] have no part in it."""
    tables: dict[tuple[Target, ...], list[dict[str, Any]]] = {}
    for time, values, until in DECODERS[topic.removeprefix(_MARK).partition("/")[0]](json.loads(payload)):
        record = {str(target): "bad" if value is None else value for target, value in values.items()}
        times = {"timestamp": time} if until is None else {"start": time, "end": until}
        record |= {key: to_datetime(instant).isoformat(timespec="microseconds") for key, instant in times.items()}
        tables.setdefault(tuple(values), []).append(record)
    return [(_source(targets), records) for targets, records in tables.items()]


@lru_cache(maxsize=4096)
def _source(targets: tuple[Target, ...]) -> Source:
    return Source.model_validate({"tags": {str(target): target._asdict() for target in targets}})
