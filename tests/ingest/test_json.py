"""JSON documents, and what gateways wrap their readings in."""

import json

import pytest

from gasledger.ingest import limits
from tests.ingest.support import BAD

T0, T1 = 1736920800000, 1736920860000
ISO0, ISO1 = "2025-01-15T06:00:00Z", "2025-01-15T06:01:00Z"
TAGS = {"runs": "A", "tags": {"FT": {"channel": "flow", "unit": "m3/s"}}}
GOOD_THEN_BAD = {"A.flow": [("2025-01-15 06:00:00", 2), ("2025-01-15 06:01:00", BAD)]}
ROWS = ((T0, ISO0, True), (T1, ISO1, False))
UA = {True: "The operation succeeded. StatusGood (0x0)", False: "StatusBadNoCommunication (0x80310000)"}

SHAPES = {
    "flat": lambda ms, iso, ok: {"time": iso, "FT": 2, "quality": ok},
    "Kepware": lambda ms, iso, ok: {
        "timestamp": ms + 350,
        "values": [{"id": "FT", "v": 2, "q": ok, "t": ms}, {"id": "Pump", "v": True, "q": True, "t": ms}],
    },
    "Kepware, one value": lambda ms, iso, ok: {"id": "FT", "v": 2, "q": ok, "t": ms},
    "Kepware, OPC quality": lambda ms, iso, ok: {"timestamp": ms, "values": [{"id": "FT", "v": 2, "q": 192 * ok}]},
    "Telegraf": lambda ms, iso, ok: {
        "fields": {"FT": 2, "Quality": UA[ok]},
        "name": "opcua",
        "tags": {"host": "gw", "id": "ns=2;s=FT"},
        "timestamp": ms // 1000,
    },
    "Telegraf, batch": lambda ms, iso, ok: {
        "metrics": [
            {"fields": {"FT": 2}, "name": "modbus", "tags": {"quality": "OK (0x0)" if ok else "Bad"}, "timestamp": ms}
        ]
    },
    "metrics by name": lambda ms, iso, ok: {
        "timestamp": ms + 9,
        "seq": 1,
        "metrics": [
            {"name": "FT", "timestamp": ms, "dataType": "Float", "value": 2, "quality": "Good" if ok else "Stale"}
        ],
    },
    "keyed by tag": lambda ms, iso, ok: {"ts": ms, "values": {"FT": {"value": 2, "quality": ok}}},
    "names in camel case": lambda ms, iso, ok: {"tagName": "FT", "tagValue": 2, "quality": ok, "timeStamp": ms},
    "a tag's history": lambda ms, iso, ok: {"tag": "FT", "data": [{"t": iso, "v": 2, "q": ok}]},
    "keyed by device": lambda ms, iso, ok: {"FC1": [{"ts": ms, "values": {"FT": 2 if ok else "Comm Fail"}}]},
    "a value with its source time": lambda ms, iso, ok: {
        "NodeId": "FT",
        "Value": {"Value": 2, "SourceTimestamp": iso, "StatusCode": "Good" if ok else "Bad"},
    },
    "Kepware's REST server": lambda ms, iso, ok: {"readResults": [{"id": "FT", "s": ok, "r": "", "v": 2, "t": ms}]},
    "OPC UA's status as an object, and a second name": lambda ms, iso, ok: {
        "NodeId": "ns=2;i=7",
        "DisplayName": "FT",
        "Value": {"Value": 2, "SourceTimestamp": iso} | ({} if ok else {"StatusCode": {"Symbol": "BadTimeout"}}),
    },
    "OPC UA's status as a number": lambda ms, iso, ok: {"FT": {"Value": 2, "t": ms, "StatusCode": 0 if ok else 2**31}},
    "quality among the properties": lambda ms, iso, ok: {
        "metrics": [{"name": "FT", "timestamp": ms, "value": 2, "properties": {"Quality": {"value": 192 * ok}}}]
    },
    "a historian's flags": lambda ms, iso, ok: {
        "Name": "FT",
        "Items": [{"Timestamp": iso, "Value": 2, "Good": True, "Questionable": not ok}],
    },
    "an error": lambda ms, iso, ok: {"time": iso, "tags": [{"name": "FT", "value": 2, "error": None if ok else "x"}]},
    "a history under its tag": lambda ms, iso, ok: {"FT": [{"ts": ms, "value": "2", "isValid": ok}]},
    "a message with its topic": lambda ms, iso, ok: {"topic": "a/b", "payload": {"time": iso, "FT": 2, "valid": ok}},
    "a list for each column": lambda ms, iso, ok: {"time": [iso], "FT": [2], "quality": [ok]},
    "columns apart": lambda ms, iso, ok: {"columns": ["time", "FT"], "data": [[iso, 2 if ok else "Bad"]]},
}
WRITINGS = {
    "lines": lambda objects: "".join(json.dumps(each) + "\n" for each in objects),
    "array": json.dumps,
    "indented array": lambda objects: json.dumps(objects, indent=2).replace("\n", "\r\n").encode("utf-16"),
    "indented objects": lambda objects: "\n".join(json.dumps(each, indent=1) for each in objects),
    "wrapped": lambda objects: json.dumps({"status": "ok", "result": {"items": objects}}, indent=1),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_payloads_give_their_readings_with_their_own_time_and_quality(read_once, shape):
    for name, write in WRITINGS.items():
        assert read_once(write([SHAPES[shape](*row) for row in ROWS]), **TAGS) == GOOD_THEN_BAD, name


def test_an_array_of_rows_has_its_names_first(read_once):
    rows = [["time", "FT"], [ISO0, 2], [ISO1, "Bad"]]
    assert read_once(json.dumps(rows), **TAGS) == GOOD_THEN_BAD
    assert "a cell for each" in read_once.refusal(json.dumps([*rows, [ISO1]]), **TAGS)


def test_the_status_of_a_request_is_no_alarm(read_once):
    answer = {"status": "success", "data": [{"time": ISO0, "flow [m3/s]": 2}]}
    assert read_once(json.dumps(answer), runs="A") == {"A.flow": [("2025-01-15 06:00:00", 2)]}


def test_a_record_that_can_be_read_as_it_stands_is_not_unfolded(read_once):
    record = {"time": ISO0, "FT": {"value": 2, "quality": "x"}, "alarms": [{"id": "door", "value": 1, "t": T1}]}
    found = read_once(json.dumps(record) + "\n", runs="A", tags={"FT.value": {"channel": "flow", "unit": "m3/s"}})
    assert found == {"A.flow": [("2025-01-15 06:00:00", 2)]}


ARRAY = json.dumps([{"time": T0 + 1000 * n, "FT": n} for n in range(3)], indent=1)


def test_an_array_on_one_line_may_be_longer_than_a_line(read_once):
    text = json.dumps([{"time": T0 + 1000 * n, "FT": n, "note": "é" * 400} for n in range(1500)], ensure_ascii=False)
    assert len(text.encode()) > limits.LINE_BYTES
    assert read_once.values(text, "A.flow", **TAGS) == list(range(1500))


def test_an_array_that_breaks_off_waits_while_it_is_written_and_is_then_refused(read_once):
    cut = ARRAY[: ARRAY.rindex('"FT"')]
    assert read_once.values(cut, "A.flow", finished=False, **TAGS) == [0, 1]
    assert read_once.layout.held_back
    assert "breaks off after record 2" in read_once.refusal(cut, **TAGS)
    assert read_once.values(ARRAY, "A.flow", finished=False, **TAGS) == [0, 1, 2]
    assert not read_once.layout.held_back


def test_limits_and_faults_are_named(read_once, monkeypatch):
    deep = {"tag": "FT", "value": 1, "time": T0}
    for _ in range(limits.JSON_DEPTH + 1):
        deep = {"items": [deep]}
    assert "nested more than 8 deep" in read_once.refusal(json.dumps([deep]), **TAGS)
    assert "nested more than 8 deep" in read_once.refusal('[{"a":' * 100_000, **TAGS)
    assert "line 4: it is not valid JSON" in read_once.refusal(ARRAY.replace('"FT": 0', "FT: 0"), **TAGS)
    assert "'FT' comes twice" in read_once.refusal(ARRAY.replace('"FT": 0', '"FT": 0, "FT": 1'), **TAGS)
    assert "line 1: it is not valid JSON" in read_once.refusal('[{"FT": 1, "time": 1736920800,}]', **TAGS)
    nameless = {"timestamp": T0, "values": [{"v": 1}, {"id": "FT", "v": 2}]}
    assert "row 1: one of its readings has no tag" in read_once.refusal(json.dumps(nameless), **TAGS)
    monkeypatch.setattr(limits, "JSON_OBJECT_BYTES", 10)
    assert "an object is larger than" in read_once.refusal(ARRAY, **TAGS)
