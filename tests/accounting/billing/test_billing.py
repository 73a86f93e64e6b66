import csv
import hashlib
import io
import json
import threading
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

import jsonschema
import openpyxl
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gasledger.accounting.billing import feed_files
from gasledger.accounting.billing.closing import close
from gasledger.accounting.billing.feed import feed
from gasledger.accounting.billing.feed_schema import feed_schema
from gasledger.station.calendar import Period
from gasledger.store.ledger.billing_lines import round_running
from gasledger.store.workspace import Workspace
from tests.accounting.days import DAY, NEXT_DAY, STATION, bill, closed_day, correct, day_table, total, with_day
from tests.sites import flow_table


def uneven(row):
    return 1000 + row * 0.37


def cells(path):
    return list(openpyxl.load_workbook(path).active.values)


def test_lines_are_the_rows_of_volumes_and_follow_the_schema(site):
    lines = bill(with_day(site, flow=uneven))
    for line, row in zip(lines, site.volumes("hour", exact=True), strict=True):
        assert {name: line[name] for name in row if name in line} == {name: row[name] for name in row if name in line}
        assert abs(line["energy_kwh"] * Decimal("3.6") - line["energy_mj"]) <= Decimal("3.6e-6")
    site.ok("close", "s", DAY)
    correct(site, "better.csv", 5100)
    site.ok("adjustments", "approve", f"s:{DAY}:1")
    exported = site.rows("billing", "export", "s", DAY)
    jsonschema.validate(exported, feed_schema(), format_checker=jsonschema.FormatChecker())
    assert list(exported[0]) == feed_schema()["items"]["required"]


@pytest.mark.parametrize("decimals", [0, 3])
def test_rounded_lines_add_up_to_the_rounded_total(site, decimals):
    site.deliver("next.csv", day_table(NEXT_DAY, flow=uneven))
    [month] = with_day(site, flow=uneven).volumes("month", exact=True)
    exact = {"energy_kwh": month["energy_mj"] / Decimal("3.6"), "standard_volume_m3": month["standard_volume_m3"]}
    hours, days = (bill(site, "--by", by, "--decimals", decimals, period="2025-01") for by in ("hour", "day"))
    for column, amount in exact.items():
        assert total(hours, column) == amount.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)
        assert [line[column] for line in days] == [total(hours[:24], column), total(hours[24:], column)]


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 10**15)), st.sampled_from([1, 1000, 10**6]))
@pytest.mark.slow
def test_no_line_moves_by_a_whole_step(amounts, step):
    rounded = round_running(amounts, step)
    assert sum(rounded) == (sum(amounts) + step // 2) // step
    assert all(abs(steps * step - amount) < step for steps, amount in zip(rounded, amounts, strict=True))


@pytest.mark.slow
def test_a_closed_period_gives_the_same_files_whatever_arrives_later(site, tmp_path):
    def export(folder):
        for form in feed_files.FORMATS:
            site.ok("billing", "export", "s", DAY, "--output", tmp_path / folder / f"bill.{form}")
        return tmp_path / folder

    closed_day(site, flow=uneven)
    first = export("first")
    site.station(STATION.replace('"UTC"', '"Europe/Berlin"'))
    correct(site, "better.csv", 5100)
    second = export("second")
    for name in ("bill.csv", "bill.json", "bill.parquet"):
        content = (first / name).read_bytes()
        assert content == (second / name).read_bytes()
        assert (first / f"{name}.sha256").read_text() == f"{hashlib.sha256(content).hexdigest()}  {name}\n"
    assert cells(first / "bill.xlsx") == cells(second / "bill.xlsx")
    assert len(list(first.iterdir())) == 8

    energies = [line["energy_kwh"] for line in bill(site)]
    assert pq.read_table(first / "bill.parquet")["energy_kwh"].to_pylist() == energies
    assert [Decimal(r["energy_kwh"]) for r in csv.DictReader(io.StringIO((first / "bill.csv").read_text()))] == energies
    heading, *rows = cells(first / "bill.xlsx")
    assert [row[heading.index("energy_kwh")] for row in rows] == [float(energy) for energy in energies]


def test_the_repeated_hour_has_two_lines(site, tmp_path):
    site.station(STATION.replace('"UTC"', '"Europe/Berlin"'))
    site.deliver("day.csv", flow_table("2025-10-25T04:00:00Z", 25 * 60, step_s=300))
    site.run()
    site.ok("billing", "export", "s", "2025-10-25", "--output", tmp_path / "bill.parquet")
    table = pq.read_table(tmp_path / "bill.parquet")
    assert len(table["line_id"].unique()) == len(table["start"].unique()) == 25


def test_text_stays_text_in_a_spreadsheet(site, tmp_path):
    with_day(site.station(STATION, "007"))
    site.deliver("day.csv", day_table(), "007")
    site.run()
    with Workspace(site.root) as workspace:
        close(workspace, "007", Period.parse(DAY))
        lines = [feed(workspace).lines[0] | {"flags": "=1+1"}]
    feed_files.write_lines(lines, tmp_path / "bill.xlsx", "xlsx")
    heading, row = openpyxl.load_workbook(tmp_path / "bill.xlsx").active.rows
    found = {name.value: (cell.value, cell.data_type) for name, cell in zip(heading, row, strict=True)}
    assert (found["flags"], found["station"]) == (("=1+1", "s"), ("007", "s"))
    assert b",'=1+1," in feed_files.render(lines, "csv")


@pytest.mark.slow
def test_a_failed_export_leaves_the_earlier_file(site, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    folder = tmp_path / "out"
    closed_day(site).ok("billing", "export", "s", DAY, "--by", "day", "--output", folder / "bill.csv")
    before = (folder / "bill.csv").read_bytes()
    monkeypatch.setattr("os.fsync", full_disk)
    assert "No space" in site.command("billing", "export", "s", DAY, "--output", folder / "bill.csv").err
    assert {path.name for path in folder.iterdir()} == {"bill.csv", "bill.csv.sha256"}
    assert (folder / "bill.csv").read_bytes() == before


def test_a_period_without_results_is_refused(site):
    result = with_day(site).command("billing", "export", "s", "2025-03")
    assert (result.status, result.out) == (1, "")


@pytest.mark.slow
def test_the_cursor_file_gives_each_line_once(site, tmp_path):
    def fetch(*arguments):
        return site.rows("billing", "feed", "--cursor-file", tmp_path / "cursor", *arguments, exact=True)

    with_day(site)
    assert fetch() == []
    site.ok("close", "s", DAY)
    received = fetch("--limit", 10) + fetch()
    correct(site, "better.csv", 5100, hours=3)
    assert fetch() == []
    site.ok("adjustments", "approve", f"s:{DAY}:1")
    assert received + fetch() + fetch() == bill(site)

    cursor = (tmp_path / "cursor").read_text().strip()
    assert "other lines" in site.command("billing", "feed", "--cursor", cursor, "--by", "day").err
    assert "does not have" in site.command("billing", "feed", "--cursor", f"9{cursor}").err
    assert "not one that the feed gave" in site.command("billing", "feed", "--cursor", "x").err
    assert json.loads(site.ok("billing", "feed", "--cursor", cursor, "--format", "json").out) == []


@pytest.mark.slow
def test_the_feed_misses_no_line_while_stations_are_closed_at_once(any_site):
    stations, days = ["a", "b", "c", "d"], [date(2025, 1, 1) + timedelta(n) for n in range(6)]
    for station in stations:
        any_site.station(STATION, station)
    any_site.run()

    def close_days(station):
        for day in days:
            close(workspace, station, Period(day, day), "clerk", "no gas yet", force=True)

    received, cursor = [], None
    with Workspace(any_site.root) as workspace:
        writers = [threading.Thread(target=close_days, args=(station,)) for station in stations]
        for writer in writers:
            writer.start()
        busy = more = True
        while busy or more:
            busy = any(writer.is_alive() for writer in writers)
            lines, cursor, more = feed(workspace, cursor, limit=50)
            received += [line["line_id"] for line in lines]
    assert len(received) == len(set(received)) == len(stations) * len(days) * 24
