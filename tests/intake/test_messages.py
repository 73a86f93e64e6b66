"""Spooled messages become deliveries. `gasledger run` does that just as `watch` does."""

import json
import zipfile

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gasledger.intake.messages import message_schema, read_messages
from gasledger.intake.remarks import Account
from gasledger.simulate.feed_sinks import payloads
from gasledger.simulate.recordings import recordings
from gasledger.simulate.station import SyntheticStation
from gasledger.station.station import parse_station
from gasledger.store.queue.spool import Message
from tests.sites import FLOW_STATION, flow_table
from tests.watching import START, batch_volumes, encoded, flow_at, record, spool, volume

MAPPING = """
[[sources]]
files = "mqtt:plant/*"
tags.FT101 = { channel = "flow", unit = "m3/h" }
tags.PT101 = { channel = "pressure", unit = "bar" }
tags.TT101 = { channel = "temperature", unit = "degC" }
"""


def tagged(minute):
    stamp = int(START.timestamp() + 60 * minute) * 1000
    values = {"FT101": flow_at(minute), "PT101": 50, "TT101": 10, "door": 1}
    return [{"timestamp": stamp, "tag": tag, "value": value, "quality": "good"} for tag, value in values.items()]


def status(site):
    return json.loads(site.command("status", "--format=json").out)


def test_any_shape_and_any_repeat_gives_what_a_file_gives(any_site, tmp_path):
    site = any_site.station(FLOW_STATION + MAPPING)
    nested = [{"timestamp": r.pop("timestamp"), "values": r} for r in map(record, range(20, 40))]
    spool(site, [*map(record, range(20)), nested, *map(record, range(10, 25)), b""])
    spool(site, [reading for minute in range(40, 60) for reading in tagged(minute)], "plant/7")
    site.run()
    spool(site, tagged(59)[3:], "plant/7")
    spool(site, map(record, range(50, 60)))
    site.run()
    assert site.volumes(run=None, exact=True) == batch_volumes(tmp_path / "batch", 60)
    assert site.rows("events") == []
    assert site.sql("SELECT revision FROM interval_revisions") == [{"revision": 1}]
    site.ok("status")
    site.ok("audit", "verify")


BAD = {
    b"\xff\xfe\x00": "neither a JSON object",
    b"42": "neither a JSON object",
    b"[" * 100_000: "neither a JSON object",
    b'{"timestamp": 1, "timestamp": 2}': "a key comes twice",
    b" " * (1 << 20) + b"{}": "larger than 1 MiB",
    encoded(record(5, timestamp="yesterday")): "'yesterday' is not a valid time",
    encoded(record(5, timestamp=None)): "time",
    encoded(record(5, run="Z")): "no run 'Z'",
    encoded({"timestamp": START.isoformat(), "flow": 1}): "the unit is missing",
    encoded({"timestamp": START.isoformat(), "colour": 1}): "no column is recognised",
}


@pytest.mark.parametrize(("payload", "cause"), BAD.items(), ids=range(len(BAD)))
def test_a_bad_message_names_its_cause_and_costs_no_other_its_readings(payload, cause):
    good = [encoded(record(minute)) for minute in range(10)]
    account, spec = Account(), parse_station("s", FLOW_STATION).read_spec
    batches = read_messages([Message("t", 0, each) for each in (*good[:3], payload, *good[3:])], spec, account)
    assert [flow * 3600 for batch in batches for flow in batch.values["flow"]] == pytest.approx(range(1000, 1010))
    (set_aside,) = account.set_aside
    assert cause in set_aside


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=3,
)
KEYS = st.sampled_from([*record(0), "run", "tag", "value", "unit", "quality", "values", "status", "\ud800", ""])


@pytest.mark.slow
@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.dictionaries(KEYS, ANY_JSON, max_size=3))
def test_no_payload_stops_the_stream(changes):
    messages = [Message("t", 0, encoded(each)) for each in (record(0) | changes, record(1))]
    batches = read_messages(messages, parse_station("s", FLOW_STATION).read_spec, Account())
    assert any(flow * 3600 == pytest.approx(1001) for batch in batches for flow in batch.values.get("flow", ()))


def test_a_message_set_aside_is_kept_listed_and_read_once_it_is_mapped(site):
    sent = [encoded(reading) for minute in range(60) for reading in tagged(minute)]
    spool(site.station(), sent, "plant/7")
    result = site.command("run")
    assert result.status == 1
    assert "s: mqtt: message on 'plant/7'" in result.err
    assert status(site)[0]["messages_set_aside"] == 240
    with zipfile.ZipFile(next(site.root.glob("lake/originals/*/*"))) as original:
        assert original.read("payloads").splitlines() == sent

    site.station(FLOW_STATION + MAPPING).run()
    assert site.volumes()[0]["actual_volume_m3"] == pytest.approx(volume(range(60)))
    site.ok("status")


@pytest.mark.parametrize("flows", [(300, 1200, 600), (1200, 600), (1200, 600, 1200)])
def test_the_later_message_wins_whatever_its_shape_unless_it_is_a_repeat(site, flows):
    runs = [{}, {"run": "A"}, {}]
    spool(site.station(), [record(0, **{"flow [m3/h]": flow}, **run) for flow, run in zip(flows, runs, strict=False)])
    site.run()
    assert site.volumes()[0]["actual_volume_m3"] == 10
    assert "conflict" in {event["kind"] for event in site.rows("events")}


def test_a_file_that_corrects_spooled_messages_is_the_later_delivery(site):
    spool(site.station(), map(record, range(60)))
    site.deliver("correction.csv", flow_table(flow=1200))
    site.run()
    assert site.volumes()[0]["actual_volume_m3"] == 1200


@pytest.mark.parametrize("again", ["the same bytes", "another shape", "among new readings"])
def test_a_repeat_does_not_undo_a_correction(site, again):
    # An hour at one value, beside readings that move, would be taken for frozen.
    site.station(FLOW_STATION + '[checks]\noff = ["frozen"]\n' + MAPPING)
    spool(site, map(record, range(60)))
    site.deliver("correction.csv", flow_table(flow=1200))
    site.run()
    if again == "another shape":
        spool(site, map(tagged, range(60)), "plant/7")
    else:
        spool(site, map(record, range(60)) if again == "the same bytes" else [list(map(record, range(30, 120)))])
    site.run()
    later = [pytest.approx(volume(range(60, 120)))] if again == "among new readings" else []
    assert [row["actual_volume_m3"] for row in site.volumes()] == [1200, *later]
    site.ok("audit", "verify")


@pytest.mark.slow
def test_a_repeat_stays_one_when_its_batch_is_read_again_or_packed(site):
    sent = [reading for minute in range(60) for reading in tagged(minute)]
    spool(site.station(), sent, "plant/7")
    site.deliver("correction.csv", flow_table(flow=1200))
    site.command("run")
    for part in range(30):
        spool(site, sent[8 * part :][:8], "plant/7")
        site.command("run")
    site.station(FLOW_STATION + MAPPING).run()
    assert len(site.sql("SELECT DISTINCT path FROM segments")) < 30
    site.station(FLOW_STATION.replace("0.3 %", "0.4 %") + MAPPING).run()
    assert site.volumes()[0]["actual_volume_m3"] == 1200


def test_a_batch_of_the_first_release_is_read_as_it_was_and_a_new_repeat_of_it_is_known(site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("gasledger.intake.messages.STREAM_PREFIX", "mqtt://")
        spool(site.station(), map(record, range(60)))
        site.deliver("correction.csv", flow_table(flow=1200))
        site.run()
        spool(site, map(record, range(60)))
        site.run()
    assert site.volumes()[0]["actual_volume_m3"] == pytest.approx(volume(range(60)))
    site.ok("audit", "verify")
    site.deliver("again.csv", flow_table(flow=1200) + "\n")
    site.run()
    spool(site, map(record, range(60)))
    site.run()
    assert site.volumes()[0]["actual_volume_m3"] == 1200


def test_a_file_can_put_an_earlier_value_back(site):
    spool(site.station(), [record(minute, **{"flow [m3/h]": 1000}) for minute in range(60)])
    site.deliver("correction.csv", flow_table(flow=1200))
    site.deliver("withdrawn.csv", flow_table(flow=1000))
    site.run()
    assert site.volumes()[0]["actual_volume_m3"] == 1000


def test_a_redelivery_is_not_taken_for_the_clock_being_put_back(site):
    site.station(FLOW_STATION.replace('"UTC"', '"Europe/Kyiv"'))
    spool(site, [record(n, timestamp=f"2025-10-26 03:1{n}:00") for n in (0, 1, 0, 1)])
    assert "came twice" in site.command("run").err
    assert site.volumes() == []


def test_the_published_schema_takes_what_is_read_and_refuses_what_is_not():
    validator = jsonschema.Draft202012Validator(message_schema())
    validator.check_schema(message_schema())
    simulated = [json.loads(payload) for _, payload in payloads(recordings(SyntheticStation("s"), 0, 1))]
    for payload in (record(0), tagged(0), *tagged(0), *simulated, {"timestamp": 1, "values": {"a": 1}}):
        validator.validate(payload)
    for payload in (42, [42], {"flow [m3/h]": 1}, {"timestamp": 1, "tag": "FT101"}):
        assert not validator.is_valid(payload)
