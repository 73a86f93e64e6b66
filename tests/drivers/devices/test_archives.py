"""Enron archives and events. The frames are those of simplymodbus.ca's pages on Enron Modbus."""

import json
import struct
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from gasledger.drivers.devices.protocols import readers
from gasledger.drivers.devices.reader import Link
from gasledger.ingest.devices.enron import record_samples
from gasledger.intake.messages import unpack_messages
from gasledger.station.site.folder import SiteFolder
from tests.devices import FlowComputer, add_device, enron_stamp, following, health, spooled, wait_for_more
from tests.servers import wait_for
from tests.sites import FLOW_STATION, table
from tests.watching import Watch, configure

STATION = FLOW_STATION.replace("1 min", "1 h")
HOURLY = """
[devices.archives.hourly]
register = 701
pointer = 7001
size = 24
period = "1 h"
stamped = "end"
fields.volume = { position = 3, unit = "m3" }
fields.pressure = { position = 4, unit = "kPa" }
fields.temperature = { position = 5, unit = "degC" }
"""
DAILY = HOURLY.replace("hourly", "daily").replace("701", "702").replace("7001", "7002").replace("1 h", "1 d")
EVENT = bytes.fromhex("0201 1B5F 483366C0 47EAF800 40800000 40200000")


@pytest.fixture
def computer():
    with FlowComputer() as device:
        yield device


def connect(site, computer, tables=HOURLY, keys="", zone="UTC", station=STATION):
    keys = f'url = "{computer.url}"\nenron = true\ntimezone = "{zone}"\narchives_every = "50 ms"\n{keys}\n{tables}'
    return add_device(site.station(station), f'timeout = "30 s"\n{keys}')


class Visit(Link):
    """Follows a device until it has nothing more to give."""

    def pause(self, seconds):
        self.rounds = getattr(self, "rounds", 0) + 1
        return seconds <= 0 and self.rounds < 50


def visit(site, memory=None):
    (reader,) = readers(SiteFolder(site.root))
    reader.device = reader.device.model_copy(update={"archives_every": 3600})
    reader.follow(link := Visit(reader.device, memory))
    return link


def records(link):
    """Each one's start, end and volume."""
    samples = [s for m in link.messages if "record" in m.topic for s in record_samples(json.loads(m.payload))]
    return [
        (*(datetime.fromtimestamp(t / 1e6, UTC) for t in (s.time, s.until)), *s.values.values())[:3] for s in samples
    ]


def hours(link):
    return [round(volume - 100) for _, _, volume in records(link)]


def fetch(site, count):
    with following(site):
        wait_for(
            lambda: spooled(site, "#enron-record%") >= count and health(site)["state"] == "ok", lambda: health(site)
        )
    site.run()


def shown(site):
    return [row["actual_volume_m3"] for row in site.volumes()]


def test_the_published_frames(site, computer):
    computer.rings[701][10] = bytes.fromhex("47EAF800 479C4000 43C8EEAD 4400436B 4287FFFF")
    computer.registers[7001], computer.events = 10.0, [EVENT]
    connect(site, computer, keys='acknowledge_events = true\nevents.names = { 7007 = "orifice bore" }')
    assert "2004-12-03 07:00:00 to 2004-12-03 08:00:00 UTC" in site.command("probe", "d").out
    values = [row["value"] for row in json.loads(site.command("probe", "d", "--format=json").out)[1:4]]
    assert values == pytest.approx([401.86, 513.05, 68.00], abs=0.005)
    with following(site):
        wait_for(lambda: not computer.events, "the acknowledgement")
    for request, reply in {
        "01 03 02BD 000A 5451": "01 03 14 47EAF800 479C4000 43C8EEAD 4400436B 4287FFFF B61E",
        "01 03 0020 0001 85C0": "01 03 14 0201 1B5F 483366C0 47EAF800 40800000 40200000 2D08",
        "01 05 0020 FF00 8DF0": "01 05 0020 FF00 8DF0",
    }.items():
        assert (bytes.fromhex(request), bytes.fromhex(reply)) in computer.frames
    site.run()
    (change,) = [event for event in site.rows("events") if event["kind"] == "device_change"]
    assert (change["start"], change["channel"]) == ("2004-12-03T18:37:07+00:00", "orifice bore (register 7007)")
    assert change["cause"] == "device d: changed from 4 to 2.5"
    assert site.rows("events", "--from=2004-12-04") == []
    site.ok("audit", "verify")


@pytest.mark.parametrize("first_index", [0, 1])
@pytest.mark.parametrize(
    ("before", "missed"), [(3, 0), (3, 5), (20, 10), (24, 23), (30, 24), (5, 25), (30, 48), (7, 100)]
)
def test_exactly_what_is_missing_is_fetched_and_what_the_ring_lost_is_reported(site, before, missed, first_index):
    with FlowComputer(first_index=first_index) as computer:
        connect(site, computer, f"{HOURLY}first_index = {first_index}")
        computer.log_hours(range(before))
        first = visit(site)
        assert hours(first) == list(range(max(before - 24, 0), before))
        computer.frames.clear()
        computer.log_hours(range(before, before + missed))
        second = visit(site, first.memory)
    assert hours(second) == list(range(before + max(missed - 24, 0), before + missed))
    if missed < 24:
        assert computer.fetched() == [n % 24 + first_index for n in range(before - 1, before + missed)]
    start = datetime(2025, 1, 10, 6, tzinfo=UTC).timestamp() + 3600 * before
    lost = [(start, start + 3600 * (missed - 24), f": {missed - 24}")] if missed > 24 else []
    assert [(e.start / 1e6, e.end / 1e6, e.cause[e.cause.rindex(":") :]) for e in first.events + second.events] == lost


def test_a_ring_longer_than_a_request_could_count_and_a_pointer_to_the_next(site):
    with FlowComputer(size=200) as computer:
        connect(site, computer, HOURLY.replace("24", '200\npoints_to = "next"'))
        computer.log_hours(range(330))
        computer.registers[7001] += 1
        assert hours(visit(site)) == list(range(130, 330))


@pytest.mark.parametrize("at", range(1, 5))
def test_a_record_that_is_written_during_the_fetch_is_neither_lost_nor_doubled(site, computer, at):
    connect(site, computer)
    computer.log_hours(range(30))
    computer.before = lambda *_: len(computer.frames) == at and computer.log_hours([30])
    link = visit(site)
    assert (hours(link), link.events) == (list(range(7, 31)), [])


def test_an_archive_that_was_cleared_is_followed_from_its_new_start(site, computer):
    connect(site, computer)
    computer.log_hours(range(10))
    first = visit(site)
    computer.rings[701], computer.written[701] = {}, 0
    computer.log_hours(range(12, 15))
    second = visit(site, first.memory)
    assert (hours(second), second.events[0].cause[-3:]) == ([12, 13, 14], ": 2")


@pytest.mark.parametrize("day", ["2025-03-29", "2025-10-25"])
@pytest.mark.parametrize("stamp", ["start", "end", "end, by the old clock"])
def test_every_hour_counts_once_where_the_clocks_change(site, computer, day, stamp):
    connect(site, computer, HOURLY.replace('"end"', f'"{stamp.partition(",")[0]}"'), zone="Europe/Berlin")
    hour, second = timedelta(hours=1), timedelta(seconds=1)
    starts = [datetime.fromisoformat(f"{day}T20:00Z") + n * hour for n in range(9)]
    memory, found = {}, []
    for start in starts:
        early = second if "old" in stamp else timedelta()
        instant = start if stamp == "start" else start + hour - early
        computer.log(instant.astimezone(ZoneInfo("Europe/Berlin")).replace(tzinfo=None) + early, 1, 5000, 10)
        link = visit(site, memory)
        memory, found = link.memory, found + records(link)
        assert link.events == []
    assert found == [(start, start + hour, 1) for start in starts]


def test_a_time_without_seconds_is_not_taken_for_one_with_them(site, computer):
    computer.rings[701][1], computer.registers[7001] = struct.pack(">5f", 11025, 800, 1, 5000, 10), 1.0
    assert 'set time_format = "HHMM"' in connect(site, computer).command("probe", "d").out
    (site.root / "gasledger.toml").write_text("")
    assert "2025-01-10 07:00:00 to" in connect(site, computer, keys='time_format = "HHMM"').ok("probe", "d").out


@pytest.mark.slow
def test_hours_are_billed_once_beside_a_daily_archive_and_a_second_fetch_undoes_no_correction(any_site, computer):
    site = connect(any_site, computer, HOURLY + DAILY)
    computer.log_hours(range(24))
    computer.log(datetime(2025, 1, 11, 6), sum(range(100, 124)), 5000, 10, archive=702)
    fetch(site, 25)
    assert shown(site) == list(range(100, 124))
    assert site.rows("events") == []
    site.station(STATION + '[[sources]]\nstamped = "start"\n')
    site.deliver("correction.csv", table("2025-01-10T07:00:00Z", 60, {"volume [m3]": 120}, 3600))
    site.run()
    settings = site.root / "gasledger.toml"
    settings.write_text(settings.read_text().replace("hourly", "hours"))
    fetch(site, 24)
    assert shown(site) == [100, 120, *range(102, 124)]
    site.ok("audit", "verify")


@pytest.mark.slow
def test_daily_records_alone_are_billed_through_a_change_of_the_clocks(site, computer):
    station = STATION.replace("1 h", "1 d").replace("UTC", "Europe/Berlin")
    connect(site, computer, DAILY, zone="Europe/Berlin", station=station)
    for day, volume in {25: 2400, 26: 2500, 27: 2300}.items():
        computer.log(datetime(2025, 10, day, 6), volume, 5000, 10, archive=702)
    fetch(site, 3)
    assert [row["actual_volume_m3"] for row in site.volumes("day")] == pytest.approx([2400, 2500, 2300])


def test_a_record_that_is_closed_early_counts_once(site, computer):
    connect(site, computer)
    for minutes, volume in {60: 100, 80: 30, 120: 70, 180: 100}.items():
        computer.log(datetime(2025, 1, 10, 6) + timedelta(minutes=minutes), volume, 5000, 10)
    fetch(site, 4)
    assert shown(site) == pytest.approx([100, 100, 100])


def alarm(minute):
    date, time = enron_stamp(datetime(2025, 1, 10, 6, minute))
    return struct.pack(">HH4f", 0x8400, 7010, time, date, 0, 61.5)


def test_nothing_is_written_unless_asked_and_an_event_counts_once(site, computer):
    connect(site, computer, keys="events = {}")
    computer.log_hours([0])
    computer.events = [alarm(1), EVENT]
    for _ in range(2):
        with following(site):
            wait_for_more(lambda: len(computer.frames), 15)
    assert ({request[1] for request, _ in computer.frames}, spooled(site, "#enron-events%")) == ({3}, 1)
    site.run()
    assert [event["kind"] for event in site.rows("events")] == ["device_change", "device_alarm"]


def test_events_are_acknowledged_only_once_they_are_stored(site, computer):
    connect(site, computer, keys="events = {}\nacknowledge_events = true")
    computer.events, stored_by_then = list(map(alarm, range(30))), []
    # This link cannot commit.
    visit(site)
    assert len(computer.events) == 30
    computer.before = lambda function, *_: (
        function == 5 and stored_by_then.append(len(site.sql("SELECT * FROM device_events")))
    )
    with following(site):
        wait_for(lambda: not computer.events, "the acknowledgements")
    assert stored_by_then == [12, 24, 30]


def test_a_clock_that_is_off_needs_attention(site, computer):
    connect(site, computer, keys="clock = { date = 7003, time = 7004 }")
    computer.registers[7003], computer.registers[7004] = enron_stamp(datetime.now(UTC) + timedelta(hours=1))
    with following(site):
        assert wait_for(lambda: health(site)["clock_offset_s"], "the clock") == pytest.approx(3600, abs=100)
        result = site.command("status")
    assert (result.status, "s ahead of ours" in result.err) == (1, True)


@pytest.mark.slow
def test_no_record_is_lost_or_doubled_when_either_side_is_killed_and_a_standby_takes_over(site):
    with FlowComputer(size=300) as computer:
        connect(site, computer, HOURLY.replace("24", "300"))
        computer.log_hours(range(280))
        configure(site, watch='shares = { a = ["s"] }')
        computer.stop()
        with Watch(site, "--share=a") as first:
            first.logged("device_failed")
            with Watch(site, "--share=a") as standby:
                assert standby.logged("standing_by")["message"].startswith("device d: another watch has it")
                fatal = {20: first, 110: standby}
                computer.before = lambda *_: len(computer.frames) in fatal and fatal[len(computer.frames)].kill()
                computer.start()
                wait_for(standby.process.poll, "the second kill")
                assert not standby.events("device_failed")
        computer.frames.clear()
        computer.before = lambda *_: len(computer.frames) == 60 and computer.stop()
        with Watch(site, "--share=a") as watch:
            watch.logged("device_failed")
            computer.before = lambda *_: None
            computer.log_hours(range(280, 340))
            computer.start()
            watch.until(lambda: computer.fetched()[-2:] == [40, 40])
            watch.stop()
    site.run()
    assert shown(site) == list(range(100, 440))
    assert sum(len(unpack_messages(original)) for original in site.root.glob("lake/originals/*/*")) == 340
    assert site.rows("events") == []
    site.ok("audit", "verify")
