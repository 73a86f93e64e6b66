"""Polling, against modbus-serial and against a device that misbehaves on cue."""

import json
import math
import signal
import socket
import subprocess
import sys
import time
import zipfile

import pytest

from tests.devices import FlowComputer, add_device, following, health, spooled, steps, stored, wait_for_more
from tests.peers import ModbusSerial, words
from tests.servers import HOST, Postgres, free_port, wait_for
from tests.sites import FLOW_STATION
from tests.watching import GASLEDGER, Watch

MAP = """
[registers]
flow = { address = 0, type = "float32", unit = "m3/h" }
pressure = { address = 2, type = "float32", unit = "bar", word_order = "little" }
temperature = { address = 4, type = "int16", scale = 0.01, unit = "degC" }
status = { address = 5, type = "uint16", mask = 0x0F }
density = { address = 6, type = "float64", unit = "kg/m3", word_order = "little", byte_order = "little" }
pressure_backup = { address = 0, table = "input", type = "uint16", scale = 0.1, offset = 1, unit = "bar" }
temperature_backup = { address = 1, table = "input", type = "uint16", invalid = [65535], unit = "K" }
counter = { unit = "m3", parts = [{ address = 200, type = "uint32" }, { address = 202, type = "float32" }] }
"""
HOLDING = {
    0: [
        *words("f", 1021.5),
        *words("f", 50.25, low_first=True),
        *words("h", -525),
        0xF0,
        *words("d", 41.125, low_first=True, swapped=True),
    ],
    200: [*words("I", 4_000_000_000), *words("f", 0.75)],
}
INPUT = {0: [492, 65535]}
VALUES = {
    **{"flow": 1021.5, "pressure": 50.25, "temperature": -5.25, "status": 0, "density": 41.125},
    **{"pressure_backup": pytest.approx(50.2), "temperature_backup": None, "counter": 4_000_000_000.75},
}
FLOW = 'registers.flow = { address = 0, type = "float32", unit = "m3/h" }\n'


def probed(site, name="d"):
    result = site.command("probe", name, "--format=json")
    assert result.out, result.err
    return {row["name"]: row for row in json.loads(result.out)}


@pytest.mark.parametrize("scheme", ["tcp", "rtu", "rtu+tcp"])
def test_every_type_and_order_is_read_in_few_requests(site, scheme):
    (site.station().root / "meter.toml").write_text(MAP)
    with ModbusSerial(scheme, holding=HOLDING, input=INPUT) as device:
        add_device(site, f'url = "{device.url}"\nmap = "meter.toml"\ntimeout = "30 s"')
        rows = probed(site)
        assert device.requests() == [
            f"1 {r}" for r in ("holding 200 2", "holding 0 10", "holding 200 4", "input 0 2", "holding 200 2")
        ]
    assert {name: row["value"] for name, row in rows.items()} == VALUES
    assert rows["pressure"]["raw"] == "0000 4249"
    assert [name for name, row in rows.items() if row["remark"]] == ["temperature_backup"]


def test_what_the_device_said_is_the_original_and_replays_without_the_map(site):
    site.station()
    (site.root / "meter.toml").write_text(MAP)
    with ModbusSerial(holding=HOLDING, input=INPUT) as device:
        add_device(site, f'url = "{device.url}"\nmap = "meter.toml"\nevery = "50 ms"\ntimeout = "30 s"')
        with following(site):
            wait_for(lambda: spooled(site) >= 3, "polls")
            assert health(site)["state"] == "ok"
    (site.root / "meter.toml").unlink()
    site.run()
    assert steps(stored(site, "flow", 3600)) == [1021.5]
    assert steps(stored(site, "temperature")) == [267.9]
    assert steps(stored(site, "temperature_backup")) == [None]
    with zipfile.ZipFile(next(site.root.glob("lake/originals/*/*"))) as original:
        assert json.loads(original.read("payloads").splitlines()[0])["replies"][0]["data"].startswith("447f6000")
    site.ok("audit", "verify")
    assert health(site)["state"] == "not read"


def test_enron_registers_hold_32_bits_each(site):
    registers = """
registers.flow = { address = 7001, unit = "m3/h" }
registers.pressure = { address = 7002, unit = "bar" }
registers.counter = { address = 5001, unit = "m3" }
registers.temperature = { address = 3001, unit = "degC" }
"""
    holding = {7001: [0x447F6000, 0x42490000], 5001: [123_456_789], 3001: [12]}
    with ModbusSerial(enron=True, holding=holding) as device:
        add_device(site.station(), f'url = "{device.url}"\nenron = true{registers}')
        add_device(site, f'url = "{device.url}"\n{FLOW.replace("= 0", "= 7001")}', "plain")
        assert [row["value"] for row in probed(site).values()] == [1021.5, 50.25, 123_456_789, 12]
        assert "1 holding 7001 2" in device.requests()
        assert "set enron = true" in probed(site, "plain")["flow"]["remark"]


def test_probe_points_out_a_wrong_order_and_what_the_station_cannot_take(site):
    registers = """
registers.flow = { address = 0, type = "float32", unit = "m3/h" }
registers.counter = { address = 2, type = "uint32", unit = "m3" }
registers.temperature = { address = 4, type = "int16", scale = 0.01, unit = "degC" }
registers.pressure = { address = 5, type = "float32", unit = "barg" }
"""
    block = [*words("f", 1021.5, low_first=True), *words("I", 54321, low_first=True), *words("h", 1200, swapped=True)]
    with ModbusSerial(holding={0: [*block, *words("f", 49.3)]}) as device:
        add_device(site.station(), f'url = "{device.url}"{registers}')
        rows, result = probed(site), site.command("probe", "d")
    assert 'word_order = "little" gives 1021.5' in rows["flow"]["remark"]
    assert 'word_order = "little" gives 54321' in rows["counter"]["remark"]
    assert 'byte_order = "little" gives 12' in rows["temperature"]["remark"]
    assert rows["pressure"]["remark"] == ""
    assert (result.status, "is gauge pressure, but the transmitter" in result.err) == (1, True)
    assert not (site.root / "lake").exists()


def test_a_register_that_is_refused_costs_no_other_its_reading(site):
    registers = """
registers.flow = { address = 7010, unit = "m3/h" }
registers.density = { address = 7012, unit = "kg/m3" }
registers.pressure = { address = 7014, unit = "bar" }
"""
    with FlowComputer() as device:
        device.registers |= {7010: 100.0, 7014: math.nan}
        add_device(site.station(), f'url = "{device.url}"\nenron = true\nevery = "50 ms"{registers}')
        with following(site):
            wait_for(lambda: spooled(site) >= 2, "polls")
            assert health(site)["problem"] == "density: the device refuses address 7012: illegal address"
    site.run()
    assert [steps(stored(site, name, 3600)) for name in ("flow", "density", "pressure")] == [[100], [], [None]]


@pytest.mark.parametrize("carried_at", range(1, 5))
def test_a_carry_between_the_parts_of_a_counter_is_never_read(site, carried_at):
    parts = '[{ address = 10, type = "uint16", scale = 10000 }, { address = 300, type = "uint16" }]'
    with FlowComputer() as device:
        device.registers |= {10: 7, 300: 9999}
        device.before = lambda *_: len(device.frames) == carried_at and device.registers.update({10: 8, 300: 1})
        add_device(site.station(), f'url = "{device.url}"\nregisters.counter = {{ unit = "m3", parts = {parts} }}')
        assert probed(site)["counter"]["value"] in (79999, 80001)


def test_a_late_reply_is_not_taken_for_the_next_and_a_timeout_is_a_gap(site):
    registers = (
        'registers.flow = { address = 7010, unit = "m3/h" }\nregisters.pressure = { address = 7100, unit = "bar" }'
    )
    with FlowComputer() as device:
        device.registers |= {7010: 100.0, 7100: 50.0}
        add_device(
            site.station(), f'url = "{device.url}"\nenron = true\nevery = "50 ms"\ntimeout = "0.2 s"\n{registers}'
        )
        with following(site):
            wait_for(lambda: spooled(site), "a poll")
            device.before = lambda _, address, count: address == 7100 and time.sleep(0.3)
            wait_for(lambda: "no valid answer from unit 1 within 0.2 s" in str(health(site)["problem"]), "a timeout")
            failed, count = time.time(), spooled(site)
            time.sleep(0.5)
            assert (spooled(site), site.command("status").status) == (count, 1)
            mended, device.before = time.time(), lambda *_: None
            wait_for(lambda: spooled(site) > count and health(site)["state"] == "ok", "the next poll")
    site.run()
    assert (steps(flows := stored(site, "flow", 3600)), steps(stored(site, "pressure"))) == ([100], [5e6])
    assert not [instant for instant in flows if failed < instant / 1e6 < mended - 0.2]


def test_a_silent_device_holds_up_no_other_and_an_idle_connection_may_be_closed(site):
    with socket.create_server((HOST, 0)) as silent, FlowComputer() as device:
        device.registers |= {0: 0x42C8, 1: 0}
        add_device(site.station(), f'url = "tcp://{HOST}:{silent.getsockname()[1]}"\ntimeout = "1 h"\n{FLOW}', "dead")
        add_device(site, f'url = "{device.url}"\nevery = "50 ms"\ntimeout = "30 s"\n{FLOW}')
        with following(site):
            waiting, _ = silent.accept()
            wait_for(lambda: spooled(site) >= 2, "polls")
            device.hang_up()
            wait_for_more(lambda: spooled(site), 5)
            assert health(site, "dead")["last_answer"] is None
            silent.close()
            waiting.close()


def test_units_on_one_line_take_turns_and_a_dead_one_stops_no_other(site):
    with FlowComputer() as line:
        line.registers |= {0: 0x42C8, 1: 0}
        line.silent_units = {2}
        for unit in (1, 2):
            keys = f'url = "{line.url}"\nunit_id = {unit}\nevery = "50 ms"\ntimeout = "0.2 s"\n{FLOW}'
            add_device(site.station(), keys, f"unit{unit}")
        with following(site):
            wait_for(lambda: "no valid answer from unit 2" in health(site, "unit2")["problem"], "a timeout")
            wait_for_more(lambda: spooled(site, "%unit1"), 5)
    assert spooled(site, "%unit2") == 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('url = "host:502"', "device d: url: write tcp://host:502"),
        ("", "there is nothing to read"),
        ("registers.flow = { address = 0, unit = 'm3/h' }", "registers.flow: add its type"),
        ("registers.flow = { address = 0, type = 'float32' }", "registers.flow: add its unit"),
        ("registers.flwo = { address = 0, type = 'float32' }", "did you mean 'flow'"),
        ("registers.flow = { adress = 0, unit = 'm3/h' }", "did you mean 'address'"),
        ("registers.flow = { address = 0, type = 'int16', unit = 'bar' }", "registers.flow: "),
        ("registers.volume = { address = 0, type = 'int16', unit = 'm3' }", "belongs to the record of a period"),
        (FLOW + "registers.q = { channel = 'flow', address = 2, type = 'int16', unit = 'm3/h' }", "are both flow"),
        ("map = 'absent.toml'", "absent.toml: cannot be read"),
        ("events = {}", "add the timezone of its clock"),
        (FLOW + "[[devices]]\nname = 'd'\ntype = 'modbus'\nstation = 's'", "the name is used twice"),
        (FLOW + "[[devices]]\nname = 'e'\ntype = 'opc'\nstation = 's'", "did you mean 'opcua'"),
        (FLOW + "[[devices]]\nname = 'e'\ntype = 'modbus'\nstation = 'x'", "device e: no station 'x'"),
    ],
)
def test_a_mistake_in_the_settings_is_refused_at_once(site, keys, cause):
    add_device(site.station(), keys if keys.startswith("url") else f'url = "tcp://{HOST}:{free_port()}"\n{keys}')
    result = site.command("watch")
    assert (result.status, cause in result.err) == (1, True), result.err


def test_a_missing_extra_gets_the_command_that_installs_it(site, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymodbus", None)
    add_device(site.station(), f'url = "tcp://{HOST}:{free_port()}"\n{FLOW}')
    assert "pip install '.[modbus]'" in site.command("probe", "d").err


@pytest.mark.slow
def test_watch_goes_on_after_the_device_has_been_killed(site):
    site.station(FLOW_STATION.replace("1 min", "1 s"))
    with ModbusSerial(holding={0: words("f", 100)}) as device:
        add_device(site, f'url = "{device.url}"\n{FLOW}')
        up = 'gasledger_device_up{device="d",station="s"}'
        with Watch(site) as watch:
            watch.logged("started")
            watch.until(lambda: watch.metrics()[up] == 1)
            device.stop(signal.SIGKILL)
            assert "Connection refused" in watch.logged("device_failed")["message"]
            watch.until(lambda: watch.metrics()[up] == 0)
            device.set(holding={0: words("f", 200)})
            device.start()
            watch.until(lambda: watch.metrics()[up] == 1 and watch.events("recovered"))
            watch.stop()
    assert steps(stored(site, "flow", 3600)) == [100, 200]
    site.ok("audit", "verify")


@pytest.mark.slow
def test_polls_wait_in_memory_while_the_database_is_away(site):
    with Postgres() as database, FlowComputer() as device:
        site.station().use_database(database.url())
        device.registers |= {0: 0, 1: 0}
        device.before = lambda *_: device.registers.update({1: device.registers[1] + 1})
        add_device(site, f'url = "{device.url}"\nevery = "50 ms"\ntimeout = "30 s"\n{FLOW.replace("float", "uint")}')
        with following(site):
            wait_for(lambda: spooled(site), "a poll")
            database.stop(signal.SIGQUIT)
            wait_for_more(lambda: len(device.frames), 20)
            database.start()
        site.run()
        assert steps(stored(site, "flow", 3600)) == list(range(1, len(device.frames) + 1))


@pytest.mark.slow
def test_a_newcomer_reads_the_simulator(site):
    command = [*GASLEDGER, "simulate", "--site", site.root, "--to=modbus", f"--port={free_port()}", "--stations=2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as simulator:
        try:
            assert "Serving on" in simulator.stderr.readline()
            assert "A.t_against_1" in site.ok("probe", "sim-002").out
            with Watch(site) as watch:
                watch.until(lambda: len({row["station"] for row in site.volumes() if row["energy_mj"]}) == 2)
                assert (
                    abs(watch.metrics()['gasledger_device_clock_offset_seconds{device="sim-001",station="sim-001"}'])
                    < 30
                )
                watch.stop()
        finally:
            simulator.terminate()
    site.ok("audit", "verify")
