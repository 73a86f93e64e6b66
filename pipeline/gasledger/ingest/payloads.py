"""Nested objects to flat records. A gateway's payload, with several readings in it, gives a record for each."""

from collections.abc import Iterator, Mapping

from gasledger.ingest import limits
from gasledger.ingest.batches import RowError
from gasledger.ingest.names import Vocabulary
from gasledger.ingest.readings import quoted
from gasledger.station.channels import fold_name
from gasledger.station.sources import fold_tag

Record = Mapping[str, object]

# In order of preference: a reading's own time is better than that of the server which passed it on.
_KEYS = {
    "tag": ("tag", "tagname", "id", "nodeid", "name", "displayname", "key", "address", "path", "tagpath", "n"),
    "value": ("value", "v", "val", "tagvalue"),
    "quality": ("quality", "q", "qc", "statuscode", "qualitycode", "status"),
    "timestamp": ("sourcetimestamp", "timestamp", "time", "ts", "t"),
}
_ENVELOPES = ("values", "readings", "data", "fields")
_WRAPPERS = ("payload", "body", "message", "telemetry")
# Beside a value, these condemn it if they are false; and those, if they are set.
_ASSURANCES = ("good", "isgood", "valid", "isvalid", "ok", "success", "s")
_WARNINGS = ("bad", "invalid", "questionable", "stale", "error", "isnull")
_UA_UNCERTAIN = 2**30
_DEPTH = 4


def flattened(
    record: Record, number: int, prefix: str = "", depth: int = 0, *, strict: bool = True
) -> dict[str, object]:
    """Nested keys are joined with dots, except that an envelope such as `values` leaves no trace."""
    if not prefix and {list, dict}.isdisjoint(map(type, record.values())):
        plain = dict(zip(map(str.strip, record), record.values(), strict=True))
        if len(plain) == len(record):
            return plain
    flat: dict[str, object] = {}
    for key, value in record.items():
        inner: Record = {prefix + key.strip(): "[...]" if isinstance(value, list | dict) else value}
        if isinstance(value, dict) and depth < _DEPTH:
            inner = flattened(
                value, number, prefix if key in _ENVELOPES else f"{prefix}{key}.", depth + 1, strict=strict
            )
        if strict and (twice := flat.keys() & inner.keys()):
            raise RowError(number, f"the key {quoted(min(twice))} comes twice")
        flat.update(inner)
    return flat


def _is_set(flag: object) -> bool:
    return bool(flag) and str(flag).casefold() not in ("false", "0", "no", "none", "ok")


def _flag(quality: object) -> object:
    """A quality that is an object, such as OPC UA's `{"Symbol": "BadTimeout", "Code": 2148139008}`, as one flag."""
    if not isinstance(quality, dict):
        return quality
    by_name = {key.casefold(): value for key, value in quality.items()}
    return next(
        (by_name[key] for key in ("symbol", "name", "value", "code") if key in by_name), "unknown" * bool(quality)
    )


class Payloads:
    """A shape is unfolded only where the object has nothing that can be read as it stands."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary, source = vocabulary, vocabulary.source
        settings = (value for key, value in source.model_dump().items() if key.endswith("_column") and value)
        self._named = {fold_tag(name) for name in (*settings, *source.mapping)}
        self._parts: dict[tuple[str, ...], dict[str, str]] = {}

    def _parts_of(self, record: Record) -> dict[str, str]:
        """The key that gives each part of a single reading."""
        keys = tuple(record)
        if keys not in self._parts:
            folded = {fold_name(key): key for key in keys if fold_tag(key) not in self._named}
            found = {part: next((folded[n] for n in names if n in folded), "") for part, names in _KEYS.items()}
            if len(self._parts) > limits.COLUMNS:
                self._parts.clear()
            self._parts[keys] = {part: key for part, key in found.items() if key}
        return self._parts[keys]

    def _is_reading(self, item: object) -> bool:
        return isinstance(item, dict) and "value" in self._parts_of(item)

    def _is_read_as_it_stands(self, record: Record) -> bool:
        """Whether it has a known channel, other than a reading's `t` or `status`."""
        return any(
            cell != "[...]" and fold_name(key) not in ("t", "status") and self._vocabulary.knows(key)
            for key, cell in flattened(record, 0, strict=False).items()
        )

    def unfolded(self, record: Record, number: int, depth: int = 0) -> Iterator[Record]:
        if depth > limits.JSON_DEPTH:
            raise RowError(number, f"it is nested more than {limits.JSON_DEPTH} deep")
        is_flat = {list, dict}.isdisjoint(map(type, record.values()))
        parts = self._parts_of(record)
        if (is_flat and "value" not in parts) or self._is_read_as_it_stands(record):
            yield record
            return
        if columns := self._columns(record):
            yield from columns
            return
        is_reading = {"tag", "value"} <= parts.keys()
        is_single = is_reading and not isinstance(record[parts["value"]], dict | list) and "timestamp" in parts
        nested = {key: inner for key, value in record.items() if (inner := self._within(key, value, record))}
        if not nested or (is_single and all(isinstance(record[key], dict) for key in nested)):
            yield self._spelled_out(self._judged(record, parts)) if is_reading else record
            return
        outer = {key: value for key, value in record.items() if key not in nested and not isinstance(value, list)}
        if str(outer.get("status")).casefold() in ("ok", "success", "200"):
            # That of a request, and no instrument's alarm.
            del outer["status"]
        items = [item for inner in nested.values() for item in inner]
        are_tagged = "tag" not in parts and any({"tag", "value"} <= self._parts_of(item).keys() for item in items)
        for item in items:
            own = self._parts_of(item)
            if are_tagged and "value" in own and "tag" not in own:
                raise RowError(number, "one of its readings has no tag")
            # `t` is a temperature unless it stands beside a value.
            replaced = {parts.get(part) for part in own if "value" in own or own[part] != "t"}
            inherited = {key: value for key, value in outer.items() if key not in replaced}
            yield from self.unfolded(inherited | dict(item), number, depth + 1)

    def _within(self, key: str, value: object, record: Record, depth: int = 0) -> list[Record]:
        """The records that stand under one key."""
        if isinstance(value, list) and value:
            if all(isinstance(item, dict) for item in value):
                if self._vocabulary.knows(key) and all(map(self._is_reading, value)):
                    return [{"tag": key, **item} for item in value]
                return value if any(self._holds_readings(item) for item in value[:10]) else []
            names = record.get("columns")
            if isinstance(names, list) and all(isinstance(row, list) and len(row) == len(names) for row in value):
                return [dict(zip(map(str, names), row, strict=True)) for row in value]
        elif isinstance(value, dict) and value and key not in (self._parts_of(record).get("quality"), "schema"):
            if key.casefold() in _WRAPPERS and self._is_read_as_it_stands(value):
                return [value]
            if self._is_reading(value) and key not in _ENVELOPES:
                # A value with its quality and time, either of the object's tag or of the tag that its key names.
                return [value if self._parts_of(record).get("value") == key else {"tag": key, **value}]
            if depth < limits.JSON_DEPTH and any(self._within(*item, value, depth + 1) for item in value.items()):
                return [value]
        return []

    def _holds_readings(self, item: Record) -> bool:
        parts = self._parts_of(item)
        has_time = "timestamp" in parts or any(self._vocabulary.role(key)[0] for key in item)
        return has_time or "value" in parts or any(isinstance(inner, dict | list) for inner in item.values())

    def _columns(self, record: Record) -> list[Record]:
        """The rows of an object that holds a list for each column."""
        lists = {key: value for key, value in record.items() if isinstance(value, list)}
        is_table = len(lists) > 1 and len({len(cells) for cells in lists.values()}) == 1
        if not is_table or not any(self._vocabulary.role(key)[0] in ("time", "start", "end") for key in lists):
            return []
        return [{**record, **dict(zip(lists, row, strict=True))} for row in zip(*lists.values(), strict=True)]

    def _judged(self, record: Record, parts: Mapping[str, str]) -> Record:
        """With its quality as a plain flag, and a word for its value if another key condemns that."""
        judged = dict(record)
        for key, flag in record.items():
            is_denied = flag is False or (type(flag) is int and flag == 0 and key != "s")
            if (fold_name(key) in _ASSURANCES and is_denied) or (fold_name(key) in _WARNINGS and _is_set(flag)):
                judged[parts["value"]] = f"not {key}" if is_denied else key
        properties = record.get("properties")
        if isinstance(properties, dict) and "Quality" in properties:
            judged["quality"] = _flag(properties["Quality"])
        elif key := parts.get("quality", ""):
            judged[key] = flag = _flag(record[key])
            is_ua = fold_name(key) == "statuscode" and not self._vocabulary.source.good_quality
            if is_ua and type(flag) is int and (flag == 0 or flag >= _UA_UNCERTAIN):
                judged[key] = "Bad" if flag else "Good"
        return judged

    def _spelled_out(self, record: Record) -> Record:
        """With the usual names for keys such as `id`, `v`, `q` and `t`, unless it has those of a long table."""
        parts = dict(self._parts_of(record))
        names = [value for key, value in record.items() if fold_name(key) in _KEYS["tag"]]
        known = [name for name in names if isinstance(name, str) and self._vocabulary.knows(name)]
        if known and record[parts["tag"]] not in known:
            # Of a reading's several names, the one that the station uses.
            record = {**record, parts["tag"]: known[0]}
        roles = {self._vocabulary.role(key)[0] for key in record}
        if (
            {"tag", "value"} <= roles
            and roles & {"time", "date", "start", "end"}
            and fold_name(parts.get("quality", "quality")) in ("quality", "status")
            and len(names) == 1
        ):
            return record
        others = {key: value for key, value in record.items() if key not in parts.values()}
        kept = {
            key: value
            for key, value in others.items()
            if self._vocabulary.role(key)[0] not in ("tag", "time", "quality")
        }
        return kept | {part: record[key] for part, key in parts.items()}
