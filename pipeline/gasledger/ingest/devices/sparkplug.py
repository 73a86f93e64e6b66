"""Sparkplug B payloads to metrics."""

import base64
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from gasledger.errors import GasledgerError
from gasledger.extras import import_extra
from gasledger.ingest.devices.samples import Content, Sample, number
from gasledger.station.site.points import Target

# The fields that are read, each with its number and type. protobuf passes over the others.
_MESSAGES = {
    "Payload": "timestamp 1 uint64, metrics 2 *Metric, seq 3 uint64, uuid 4 string, body 5 bytes",
    "Metric": "name 1 string, alias 2 uint64, timestamp 3 uint64, datatype 4 uint32, is_historical 5 bool, "
    "is_null 7 bool, properties 9 PropertySet, int_value 10 uint32, long_value 11 uint64, float_value 12 float, "
    "double_value 13 double, boolean_value 14 bool, string_value 15 string, template_value 18 Template",
    "Template": "metrics 2 *Metric, is_definition 5 bool",
    "PropertySet": "keys 1 *string, values 2 *PropertyValue",
    "PropertyValue": "int_value 3 uint32",
}
# By data type: the fields that may hold it, and the bits of a signed integer. Senders differ over UInt32.
_INT, _LONG = ("int_value",), ("long_value",)
_TYPES: dict[int, tuple[tuple[str, ...], int]] = {
    **{1: (_INT, 8), 2: (_INT, 16), 3: (_INT, 32), 4: (_LONG, 64), 5: (_INT, 0), 6: (_INT, 0), 7: (_INT + _LONG, 0)},
    **{8: (_LONG, 0), 9: (("float_value",), 0), 10: (("double_value",), 0), 11: (("boolean_value",), 0)},
}
_GOOD_QUALITY = 192
_UNPACKED_BYTES = 16 << 20
_LATEST_MS = 2**45


@cache
def payload_class() -> Any:
    descriptors, pools, factory = (
        import_extra(f"google.protobuf.{name}", "sparkplug")
        for name in ("descriptor_pb2", "descriptor_pool", "message_factory")
    )
    file, kinds = descriptors.FileDescriptorProto(name="sparkplug_b.proto"), descriptors.FieldDescriptorProto
    for message, fields in _MESSAGES.items():
        described = file.message_type.add(name=message)
        for name, position, written in map(str.split, fields.split(",")):
            kind, label = written.lstrip("*"), kinds.LABEL_REPEATED if "*" in written else kinds.LABEL_OPTIONAL
            field = described.field.add(name=name, number=int(position), label=label)
            if kind in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = pools.DescriptorPool()
    pool.Add(file)
    return factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


def parse_payload(raw: bytes) -> Any:
    parse, failure = payload_class().FromString, import_extra("google.protobuf.message", "sparkplug").DecodeError
    try:
        payload = parse(raw)
        if payload.uuid == "SPBV1.0_COMPRESSED":
            unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)
            inner = parse(unpacker.decompress(payload.body, _UNPACKED_BYTES))
            if not unpacker.eof:
                raise GasledgerError("its compressed body is cut short, or larger than 16 MiB")
            for name in ("timestamp", "seq"):
                if payload.HasField(name) and not inner.HasField(name):
                    setattr(inner, name, getattr(payload, name))
            return inner
    except (failure, zlib.error):
        raise GasledgerError("it is not a Sparkplug B payload") from None
    return payload


def stamp_of(holder: Any) -> int | None:
    """The timestamp of a payload or a metric."""
    milliseconds: int = holder.timestamp
    return milliseconds * 1000 if 0 < milliseconds < _LATEST_MS else None


class Metric(NamedTuple):
    """`name` is None where it has only an alias that is not known. A `value` of None is a bad one."""

    name: str | None
    alias: int | None
    datatype: int
    time: int | None
    value: float | None
    said: str
    is_historical: bool


def metrics_of(payload: Any, aliases: Mapping[str, str], types: Mapping[str, int]) -> list[Metric]:
    """`aliases` and `types` are from the birth. A template's members are named TEMPLATE/MEMBER."""

    def walk(metrics: Iterable[Any], prefix: str | None, time: int | None, historical: bool) -> Iterator[Metric]:
        for metric in metrics:
            alias = metric.alias if metric.HasField("alias") else None
            name = prefix + str(metric.name) if metric.name and prefix is not None else aliases.get(str(alias))
            stamp, is_past = stamp_of(metric) or time, historical or metric.is_historical
            datatype = metric.datatype or types.get(name or "", 0)
            yield Metric(name, alias, datatype, stamp, *_value(metric, datatype), is_past)
            if metric.HasField("template_value") and not metric.template_value.is_definition:
                yield from walk(metric.template_value.metrics, name and f"{name}/", stamp, is_past)

    return list(walk(payload.metrics, "", stamp_of(payload), historical=False))


def _value(metric: Any, datatype: int) -> tuple[float | None, str]:
    held = {field.name: value for field, value in metric.ListFields() if field.name.endswith("_value")}
    if metric.is_null or not held:
        return None, "null"
    field, value = held.popitem()
    said = "a template" if field == "template_value" else repr(value)
    # With no birth to say so, an integer may be signed or not.
    fields, bits = _TYPES.get(datatype, (() if datatype else ("float_value", "double_value"), 0))
    if field not in fields:
        return None, said
    if bits:
        value = (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)
    for key, quality in zip(metric.properties.keys, metric.properties.values, strict=False):
        if key == "Quality" and quality.int_value != _GOOD_QUALITY:
            return None, f"{said}, quality {quality.int_value}"
    return number(value), said


def time_of(metric: Metric, born: int | None) -> int | None:
    """A birth may give the time at which a value last changed, but vouches for it only from then on."""
    return metric.time if born is None or metric.is_historical else max(metric.time or born, born)


def message_samples(content: Content) -> list[Sample]:
    payload = parse_payload(base64.b64decode(content["payload"]))
    wanted: Mapping[str, Sequence[Any]] = content["targets"]
    born = stamp_of(payload) if content["topic"].split("/")[2].endswith("BIRTH") else None
    samples = []
    for metric in metrics_of(payload, content["aliases"], content["types"]):
        if metric.name is None and not content["is_born"]:
            raise GasledgerError(f"alias {metric.alias} cannot be told without the node's birth, which was not heard")
        if metric.name and metric.name in wanted:
            if (time := time_of(metric, born)) is None:
                raise GasledgerError(f"{metric.name} has no timestamp")
            samples.append(Sample(time, {Target(*wanted[metric.name]): metric.value}))
    return samples
