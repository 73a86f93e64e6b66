import re

import pytest

from gasledger.station.site.starter import STATION_TEMPLATE
from tests.sites import FLOW_STATION, SiteUnderTest, flow_table, gasledger

CHANGE = '\n[[changes]]\nfrom = "2025-01-10 06:30"\nreason = "test"\n'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sample_period", "sample_priod", "runs.A.meter.sample_priod: unknown key; did you mean 'sample_period'?"),
        ("timezone", "timzone", "timzone: unknown key; did you mean 'timezone'?"),
        ("timezone", "timzone", "timezone: this key is required"),
        ('"UTC"', '"Europe/Berln"', "timezone: unknown time zone 'Europe/Berln'; did you mean 'Europe/Berlin'?"),
        ('"1 min"', "60", "runs.A.meter.sample_period: 60 has no unit"),
        ('"1 min"', '"1 kPa"', "runs.A.meter.sample_period: 'kPa' is a unit of pressure, not of time"),
        ('"1 min"', '"1,5 min"', "runs.A.meter.sample_period: '1,5 min' has a comma"),
        ('"1 min"', '"-1 min"', "runs.A.meter.sample_period: must be greater than 0"),
        ('"1 min"', "1 min", "not valid TOML"),
        ('"flow"', '"ultrasonik"', "runs.A.meter: unknown type 'ultrasonik'; did you mean 'ultrasonic'?"),
        ('"0.3 %"', '"0.3 K"', "runs.A.meter: errors, 'calibration': the value is a temperature"),
        ('"0.3 %"', '"0.3 % span"', "needs the instrument's `range`"),
        ("k = 2", "kk = 2", "runs.A.meter.errors[1].kk: unknown key; did you mean 'k'?"),
        ("k = 2", 'per = "10 K"', "runs.A.meter.errors[1]: give both `per` and `deviation`"),
        ('"absolute"', '"gauge"', "runs.A.pressure is gauge, so add [barometer]"),
        ('"absolute"', '"absolute"\nconstant = "4 barg"', "runs.A.pressure: '4 barg' is gauge pressure"),
        ('combustion_temperature = "15', 'combustion_temperature = "17', "17 °C"),
        ('"95 mol%"', '"47 mol%"', "composition.constant: the fractions sum to 52 %"),
        (" ethane", " ethaine", "unknown component 'ethaine'; did you mean 'ethane'?"),
        (" ethane", " CH4", "'methane' and 'CH4' are the same component"),
        (" ethane", ' "C6+"', "C6+ needs its shares"),
        ('"06:00"', '"06:00"\ninterval = "7 min"', "interval: use at least"),
        ('"06:00"', "6", "gas_day_start: give the local time"),
        ("runs.A", "runs.total", "neither 'total'"),
        ('"absolute"', f'"absolute"{CHANGE}set.runs.A.meter.meter_facter = 2', "changes[1]: runs.A.meter.meter_facter"),
        ('"absolute"', f'"absolute"{CHANGE}set.timezone = "CET"', "changes[1]: `timezone` cannot change on a date"),
        ('"absolute"', f'"absolute"{CHANGE}unset = ["runs.B"]', "changes[1]: unset: 'runs.B' is not set"),
        ('"absolute"', '"absolute"\n[[changes]]\nfrom = 2025-01-01\nset.name = "x"', "changes[1].reason: this key is"),
        ('"absolute"', '"absolute"\n[[sources]]\nrun = "Z"', "sources[1]: no run 'Z'"),
    ],
)
def test_check_names_file_key_and_remedy(site, old, new, message):
    result = site.station(FLOW_STATION.replace(old, new)).command("check")
    assert result.status == 1
    assert any(line.startswith("error: stations/s.toml: ") and message in line for line in result.err.splitlines())


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\n")])
def test_a_station_file_may_be_saved_as_windows_saves_it(site, encoding, newline):
    text = FLOW_STATION.replace("degC", "°C").replace("\n", newline)
    (site.root / "stations/s.toml").write_bytes(text.encode(encoding))
    site.deliver("a.csv", flow_table())
    site.run()
    assert site.volumes()[0]["reference_temperature_degc"] == 15


def test_init_writes_a_site_that_runs_and_overwrites_nothing(tmp_path):
    assert gasledger("init", tmp_path / "new", "--station", "s").status == 0
    site = SiteUnderTest(tmp_path / "new")
    site.deliver("a.csv", flow_table())
    site.run()
    assert site.volumes()[0]["actual_volume_m3"] == 1000
    again = gasledger("init", site.root, "--station", "s")
    assert (again.status, "exists already" in again.err) == (1, True)


def test_the_templates_commented_alternatives_are_valid_too(site):
    text = re.sub(r"\[composition\]\n.*\n.*\n", "", STATION_TEMPLATE).replace('type = "flow"', 'type = "ultrasonic"')
    text = re.sub(r"(?m)^# (?=\[.*\]$|\]|  \{|[\w.]+ = )", "", text)
    assert "dated changes: 1" in site.station(text).ok("check").out
