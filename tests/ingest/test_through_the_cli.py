import gzip

import pytest

from tests.sites import FLOW_STATION, flow_table, standard_ratio

US_DATES = flow_table().replace("2025-01-10T", "01/10/2025 ").replace("+00:00", "")


def hours(site):
    return [(row["standard_volume_m3"], row["quality"]) for row in site.volumes()]


def one_measured_hour():
    return [(pytest.approx(1000 * standard_ratio(), rel=1e-8), "measured")]


def test_a_refused_file_is_kept_and_read_once_the_station_file_explains_it(site):
    path = site.station().deliver("export.csv", US_DATES)
    result = site.command("run")
    assert result.status != 0
    assert "export.csv, row 2: '01/10/2025 06:00:00' could be day first or month first" in result.err
    assert hours(site) == []

    path.unlink()
    site.station(FLOW_STATION + '[[sources]]\nfiles = "export*"\ndate_order = "mdy"\n').run()
    assert hours(site) == one_measured_hour()
    assert site.volumes()[0]["start"].startswith("2025-01-10")


def test_a_refused_file_does_not_hold_up_the_others(site):
    site.station().deliver("a.csv", bytes(range(256)))
    site.deliver("b.csv.gz", gzip.compress(flow_table().encode()))
    result = site.command("run")
    assert result.status != 0
    assert "a.csv: it is not text" in result.err
    assert hours(site) == one_measured_hour()


def test_a_corrected_mapping_replaces_what_the_wrong_one_read(site):
    mapping = """
[[sources]]
columns.FT = {{ channel = "flow", unit = "{}" }}
columns.pressure = {{ channel = "pressure" }}
columns.temperature = {{ channel = "temperature" }}
"""
    site.station(FLOW_STATION + mapping.format("L/s")).deliver("a.csv", flow_table().replace("flow [m3/h]", "FT"))
    site.run()
    assert hours(site)[0][0] == pytest.approx(3600 * standard_ratio(), rel=1e-8)
    site.station(FLOW_STATION + mapping.format("m3/h")).run()
    assert hours(site) == one_measured_hour()


def test_a_growing_file_yields_each_row_once(site):
    log = flow_table(temperature="10.00")
    path = site.station().deliver("log.csv", "")
    line_ends = [place for place, char in enumerate(log) if char == "\n"]
    for cut, rows in [(20, 0), (line_ends[20] - 4, 19), (line_ends[30], 30), (line_ends[40] + 9, 40), (len(log), 60)]:
        path.write_text(log[:cut])
        site.run()
        total = sum(volume for volume, _ in hours(site))
        assert total == pytest.approx(rows / 60 * 1000 * standard_ratio(), rel=1e-8)
    assert hours(site) == one_measured_hour()


def test_a_file_just_saved_without_a_last_line_ending_is_read_whole(site):
    site.station().deliver("a.csv", "").write_text(flow_table().rstrip())
    assert "note" not in site.run().err
    assert hours(site) == one_measured_hour()


def test_check_shows_how_a_file_is_read_and_stores_nothing(site):
    path = site.station().deliver("a.csv", flow_table(flow=lambda row: "Bad" if row < 2 else row).replace(",", ";"))
    before = sorted(site.root.rglob("*"))
    facts = dict(map(str.strip, line.split("  ", 1)) for line in site.ok("check", path).out.splitlines())
    assert facts["Delimiter"] == "semicolon"
    assert facts["Run A: flow"].startswith("60 readings")
    assert facts["Run A: flow"].endswith("2 to 59 m3/h, 2 bad")
    assert sorted(site.root.rglob("*")) == before


def test_check_shows_how_far_it_got_with_a_refused_file(site):
    result = site.command("check", site.station().deliver("a.csv", US_DATES))
    assert result.status != 0
    assert "flow in m3/h, run A" in result.out
    assert "date_order" in result.err


@pytest.mark.parametrize("year", ["1900", "9999"])
def test_check_bears_a_wild_year(site, year):
    path = site.station().deliver("a.csv", flow_table(minutes=2).replace("2025-01-10", f"{year}-12-31", 1))
    assert year in site.ok("check", path).out
