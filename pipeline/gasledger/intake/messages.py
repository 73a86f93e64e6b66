"""Messages from brokers and devices: their readings, and the archive that keeps a batch of them byte for byte."""

import io
import itertools
import json
import re
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gasledger.errors import GasledgerError
from gasledger.extras import MissingExtra
from gasledger.ingest.devices.decoders import device_of, device_records
from gasledger.ingest.plan import NothingRecognised
from gasledger.ingest.readings import Layout, Readings, quoted
from gasledger.ingest.records import read_records
from gasledger.intake.remarks import Account, near_clock_change
from gasledger.station.calendar import to_datetime
from gasledger.station.sources import ReadSpec, Source
from gasledger.store.lake.files import LakeError
from gasledger.store.ledger.deliveries import STREAM_PREFIX
from gasledger.store.queue.refusals import MESSAGES
from gasledger.store.queue.spool import Message

PAYLOAD_BYTES = 1 << 20
_FAULTS = (ValueError, ArithmeticError, RecursionError, pa.ArrowException)


def message_schema() -> dict[str, Any]:
    """The JSON Schema of a payload."""
    cell = {
        "type": ["number", "string", "boolean", "null"],
        "description": "A number is a reading, other text marks a bad one, and null is no reading.",
    }
    envelope = {"type": "object", "additionalProperties": cell}
    time = {
        "type": ["string", "number"],
        "description": "ISO 8601 with an offset, or seconds or milliseconds since 1970 UTC.",
    }
    record = {
        "type": "object",
        "description": "Readings of one instant. Any other key names a channel and its unit, as 'pressure [kPa]', "
        "or is mapped by a [[sources]] table, which can also rename the keys below.",
        "required": ["timestamp"],
        "properties": {
            "timestamp": time,
            "run": {"type": ["string", "integer"], "description": "Needed where a station has several."},
            "values": envelope | {"description": "Channels or tags may stand in here instead."},
            "tag": {"type": "string", "description": "With `value`, a single reading: its channel or tag."},
            "value": cell,
            "unit": {"type": "string", "description": "The unit of `value`."},
            "quality": {"type": ["string", "integer"], "description": "Anything but a good flag marks bad readings."},
        },
        "dependentRequired": {"tag": ["value"], "value": ["tag"]},
        "minProperties": 2,
        "additionalProperties": cell,
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "gasledger MQTT payload",
        "description": "One record or a list of records, as UTF-8 JSON of at most 1 MiB.",
        "oneOf": [{"$ref": "#/$defs/record"}, {"type": "array", "items": {"$ref": "#/$defs/record"}}],
        "$defs": {"record": record},
    }


def batch_name(messages: Sequence[Message]) -> str:
    # As an archive it is read again when any [[sources]] table changes, which suits a batch of many topics.
    return f"{STREAM_PREFIX}{to_datetime(messages[0].received_at):%Y-%m-%dT%H:%M:%S.%fZ}.zip"


def pack_messages(messages: Sequence[Message]) -> bytes:
    """A zip archive: `payloads` has each payload and a line feed, and `index.jsonl` its topic, time and size."""
    index = (
        json.dumps({"topic": topic, "received_at_us": received_at, "size": len(payload)}) + "\n"
        for topic, received_at, payload in messages
    )
    members = {"index.jsonl": "".join(index).encode(), "payloads": b"".join(m.payload + b"\n" for m in messages)}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def unpack_messages(path: Path) -> list[Message]:
    try:
        with zipfile.ZipFile(path) as archive, archive.open("payloads") as payloads:
            index = map(json.loads, archive.read("index.jsonl").splitlines())
            return [Message(i["topic"], i["received_at_us"], payloads.read(i["size"] + 1)[:-1]) for i in index]
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, NotImplementedError):
        raise LakeError(f"the batch of messages {path.name} is damaged; restore it from a backup") from None


class _Decoded(NamedTuple):
    message: Message
    source: Source
    records: list[dict[str, Any]]


def read_messages(messages: Sequence[Message], spec: ReadSpec, account: Account) -> list[Readings]:
    """The readings, in the order in which they override one another. A bad message costs no other its readings."""
    sources = {topic: spec.source_for(f"mqtt:{topic}") for topic in {message.topic for message in messages}}
    shared = {topic: next(s for s in sources.values() if s == source) for topic, source in sources.items()}
    decoded = []
    for message in messages:
        try:
            if device_of(message.topic):
                decoded += [_Decoded(message, *table) for table in device_records(message.topic, message.payload)]
            elif records := _records(message.payload):
                decoded.append(_Decoded(message, shared[message.topic], records))
        except MissingExtra:
            raise
        except GasledgerError as error:
            account.set_aside.append(_cause(message, error))
    readings = _read_in_order(decoded, spec, account)
    account.notes[:] = dict.fromkeys(account.notes)
    return readings


def _without_twins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise GasledgerError("a key comes twice")
    return record


_decode = json.JSONDecoder(object_pairs_hook=_without_twins).decode


def _records(payload: bytes) -> list[dict[str, Any]]:
    if len(payload) > PAYLOAD_BYTES:
        raise GasledgerError("it is larger than 1 MiB; send fewer readings at once")
    try:
        # An empty payload is how a retained message is cleared.
        content = _decode(payload.decode("utf-8-sig")) if payload else []
    except GasledgerError:
        raise
    except (ValueError, RecursionError):
        content = None
    records: list[Any] = content if isinstance(content, list) else [content]
    if not all(isinstance(record, dict) for record in records):
        text = quoted(payload[:80].decode(errors="replace"))
        raise GasledgerError(f"{text} is neither a JSON object nor a list of them")
    return records


def _cause(message: Message, error: Exception) -> str:
    cause = re.sub(r"^row (\d+): ", lambda row: "" if row[1] == "1" else f"record {row[1]}: ", str(error))
    received = f"{to_datetime(message.received_at):%Y-%m-%d %H:%M:%S} UTC"
    if device := device_of(message.topic):
        return f"device {device}: what it said at {received}: {cause}"
    return f"{MESSAGES}: message on {quoted(message.topic)}, received {received}: {cause}"


def _read_in_order(decoded: Sequence[_Decoded], spec: ReadSpec, account: Account) -> list[Readings]:
    """Messages of one shape are read as one table, which is quick, unless that would lose which is the later."""
    shapes: dict[tuple[object, ...], list[_Decoded]] = {}
    for item in decoded:
        shapes.setdefault((id(item.source), *_keys(item.records)), []).append(item)
    trial = Account()
    readings = [batch for alike in shapes.values() for batch in _read_alike(alike, spec, trial)]
    if len(decoded) > 1 and _disagree(readings):
        halves = decoded[: len(decoded) // 2], decoded[len(decoded) // 2 :]
        return [batch for half in halves for batch in _read_in_order(half, spec, account)]
    account.notes += trial.notes
    account.set_aside += trial.set_aside
    return readings


def _keys(records: Sequence[dict[str, Any]]) -> Iterable[str]:
    return records[0] if len(records) == 1 else dict.fromkeys(key for record in records for key in record)


def _disagree(readings: Sequence[Readings]) -> bool:
    """Whether two batches disagree about one channel at one time."""
    series: dict[tuple[str, str], list[Readings]] = {}
    for batch in readings:
        for channel in batch.values:
            series.setdefault((batch.run, channel), []).append(batch)
    for (_, channel), batches in series.items():
        if len(batches) > 1:
            time = np.concatenate([batch.time for batch in batches])
            order = np.argsort(time, kind="stable")
            bits = np.concatenate([batch.values[channel] for batch in batches]).view(np.int64)[order]
            origin = np.repeat(np.arange(len(batches)), [len(batch.time) for batch in batches])[order]
            same_time = np.diff(time[order]) == 0
            disputed = time[order][1:][same_time & (np.diff(bits) != 0)]
            if np.isin(time[order][1:][same_time & (np.diff(origin) != 0)], disputed).any():
                return True
    return False


def _read_alike(alike: Sequence[_Decoded], spec: ReadSpec, account: Account) -> list[Readings]:
    """Halves are read apart until the message at fault stands alone."""
    layout, records = Layout(), list(itertools.chain.from_iterable(item.records for item in alike))
    try:
        readings = list(read_records(records, spec, alike[0].source, layout))
        # A redelivery would look like the clock being put back, so no message may borrow from the order of others.
        if len(alike) == 1 or not any(near_clock_change(layout, batch.time) for batch in readings):
            sender = f"device {device}" if (device := device_of(alike[0].message.topic)) else MESSAGES
            account.notes += [f"{sender}: {note}" for note in layout.notes()]
            return readings
    except _FAULTS as error:
        if isinstance(error, MemoryError):
            raise
        if isinstance(error, NothingRecognised) and layout.unmapped:
            # Single readings whose tags the mapping leaves out on purpose.
            return []
        if len(alike) == 1 or isinstance(error, NothingRecognised):
            account.set_aside += [_cause(item.message, error) for item in alike]
            return []
    halves = alike[: len(alike) // 2], alike[len(alike) // 2 :]
    return [batch for half in halves for batch in _read_alike(half, spec, account)]
