import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from gasledger.core.instants import HOUR
from gasledger.simulate.recordings import write_files
from gasledger.simulate.station import Fault, SyntheticStation
from gasledger.station.calendar import Period, to_instant
from gasledger.store.ledger.intervals import current_intervals
from gasledger.store.queue.provisional import encode_intervals
from gasledger.store.tables.work import provisional
from gasledger.store.workspace import Workspace
from gasledger.web import charts
from gasledger.web.statement import as_document, gather
from tests.sites import FLOW_STATION, flow_table, standard_ratio, table
from tests.support import ROOT
from tests.web.stations import AWKWARD, AWKWARD_FILE, PRICE, STEADY, statement_of, steady_day

# A steady day is 24 000 m³ at line conditions. By pyaga8 that is the following at reference conditions, and it is
# known to 0.5 %: 6 700 m³, or 3 400 EUR.
DAY_M3 = 24_000 * standard_ratio()


def spaced(number, digits=0):
    return f"{round(number, digits):,.{max(digits, 0)}f}".replace(",", " ")


@pytest.fixture(scope="module")
def steady(busy_site):
    return statement_of(busy_site, "s", "2025-01-11")


@pytest.fixture(scope="module")
def faulty(busy_site):
    return statement_of(busy_site, "u", "2025-10")


def test_totals_are_rounded_to_two_digits_of_their_uncertainty(steady):
    headline = steady.one("div", **{"class": "headline"}).text
    assert f"Standard volume {spaced(DAY_M3, -2)} m³ ± 6 700 m³ (0.50 %)" in headline
    assert steady.rows("quantities")[0].startswith(f"06:00 +00:00 {spaced(DAY_M3 / 24, -1)} ± 280 ")
    assert "volume at 15 °C and 101.325 kPa; gross energy for combustion at 15 °C" in steady.text
    assert "Status provisional" in steady.text and "Incomplete" not in steady.text


def test_the_budget_is_ranked_and_priced(steady):
    method, calibration, *_, combined = (row.split() for row in steady.rows("budget"))
    assert (method[0], method[1:4], method[-1]) == ("compressibility.method", ["5", "400", "0.40"], "64.0")
    assert (calibration[0], calibration[-1]) == ("A.meter.calibration", "36.0")
    assert combined[0] == "combined" and combined[-4:] == ["3", "400", "0.50", "100.0"]
    assert f"500 EUR per 1000 m³, this gas is worth {spaced(DAY_M3 / 2, -2)} ± 3 400 EUR" in steady.text


@pytest.mark.slow
def test_each_interval_is_priced_at_its_own_time(site):
    change = '[[changes]]\nfrom = "2025-01-10T18:00:00Z"\nreason = "new <b>contract"\nset.price.amount = 1500\n'
    site.station(STEADY + PRICE + change).deliver("a.csv", steady_day())
    site.run()
    page = statement_of(site, "s", "2025-01-10")
    assert f"500, then 1500 EUR per 1000 m³, this gas is worth {spaced(DAY_M3, -2)} ± 6 700 EUR" in page.text
    assert "From 2025-01-10 18:00 +00:00: new <b>contract" in page.text


def test_a_month_lists_its_gas_days_and_says_what_it_lacks(faulty):
    long_day, next_day, total = faulty.rows("quantities")
    assert long_day.startswith("2025-10-25 25 ") and long_day.endswith("substituted")
    assert next_day.startswith("2025-10-26 24 ") and next_day.endswith("incomplete") and total.startswith("Total")
    # Two runs for 49 hours, less three hours of one, in a month of 745 hours.
    assert f"Readings cover {95 / 1490 * 100 // 0.1 / 10:.1f} % of the period" in faulty.text
    assert "EUR" not in faulty.text


def test_faults_show_as_events_substitutions_and_diagnostics(faulty):
    events = faulty.rows("events")
    assert any(row.startswith("2025-10-25 11:00 +03:00 6 h A path failed path 2") for row in events)
    assert any(row.startswith("2025-10-26 12:00 +02:00 3 h B missing") for row in events)
    assert events[-1] == "A meter 6 h learned ratios"
    [alarm] = [row for row in faulty.rows("diagnostics") if not row.endswith(("no alarm", "not checked"))]
    assert alarm.startswith("Path 2") and alarm.endswith("0 ± 0.2 failed for 6 h")
    # The simulated profile is 1 − 0.2 r² at the chords r = 0.309 and 0.809.
    medians = [float(row.split()[3]) for row in faulty.rows("diagnostics") if row.startswith("Profile factor")]
    assert medians == pytest.approx([(1 - 0.2 * 0.309**2) / (1 - 0.2 * 0.809**2)] * 2, abs=0.001)


def test_the_charts_plot_the_figures_and_mark_the_stretches(busy_site, monkeypatch):
    drawn = {}
    monkeypatch.setattr(charts, "draw", lambda panel, axis: drawn.setdefault(panel.title, (panel, axis)) and "")
    statement_of(busy_site, "u", "2025-10")
    axis = drawn["Flow at reference conditions"][1]
    stretches = [(s.colour, s.start - axis.edges[0], s.end - axis.edges[0]) for s in axis.stretches]
    assert stretches == [(charts.QUALITY_COLOURS["substituted"], 4, 10), (charts.QUALITY_COLOURS["incomplete"], 30, 33)]
    run_b = next(s for s in drawn["Flow at reference conditions"][0].series if s.label == "run B")
    assert np.flatnonzero(np.isnan(run_b.values)).tolist() == [30, 31, 32]

    drawn.clear()
    statement_of(busy_site, "s", "2025-01-11")
    flow = drawn["Flow at reference conditions"][0]
    (band, total), per_hour = flow.series, np.full(24, DAY_M3 / 24 / 1000)
    assert flow.unit == "1000 m³/h" and total.values == pytest.approx(per_hour)
    assert band.values == pytest.approx(1.005 * per_hour) and band.low == pytest.approx(0.995 * per_hour)
    assert drawn["Absolute pressure"][0].series[0].values == pytest.approx(np.full(24, 5000))
    assert drawn["Temperature"][0].series[0].values == pytest.approx(np.full(24, 10))


@pytest.mark.slow
def test_permitted_limits_are_shown_kept_or_exceeded(site, steady):
    assert "sets no permitted limits" in steady.one(id="limits").text
    site.station(STEADY + '[limits]\nflow = "0.45 %"\n').deliver("a.csv", steady_day(hours=2))
    site.run()
    rows = statement_of(site, "s", "2025-01-10").rows("limits")
    assert rows[:2] == [
        "A Flow at reference conditions 0.45 0.50 2 exceeded in 2",
        "Flow at line conditions 0.45 0.30 2 within",
    ]


@pytest.mark.slow
def test_a_closed_day_shows_what_was_billed_until_its_adjustment_is_approved(any_site):
    any_site.station(STEADY).deliver("a.csv", steady_day())
    any_site.run()
    any_site.ok("close", "s", "2025-01-10", "--author", "clerk")
    closed, then = statement_of(any_site, "s", "2025-01-10"), datetime.now(UTC).isoformat()
    billed = any_site.volumes("day", exact=True)[0]["standard_volume_m3"]
    assert closed.rows("billing")[0].startswith(f"Billed {spaced(billed, 6)}")
    assert "Status closed Quality" in closed.text and "closed by clerk" in closed.text

    any_site.deliver("b.csv", steady_day(hours=1, flow=1100))
    any_site.run()
    proposed, difference = statement_of(any_site, "s", "2025-01-10"), f"+{spaced(DAY_M3 / 240, 3)}"
    assert "not the billed figures" in proposed.text and f"{difference} m³ on 2025-01-10 (proposed)" in proposed.text
    assert proposed.rows("billing")[0] == closed.rows("billing")[0]

    any_site.ok("adjustments", "approve", "s:2025-01-10:1", "--author", "controller")
    approved = statement_of(any_site, "s", "2025-01")
    now_billed = any_site.volumes("day", exact=True)[0]["standard_volume_m3"]
    as_closed, adjustments, total, *_ = approved.rows("billing")
    assert as_closed.startswith(f"As closed {spaced(billed, 6)}") and total.startswith(
        f"Billed {spaced(now_billed, 6)}"
    )
    assert adjustments.startswith(f"Approved adjustments +{spaced(now_billed - billed, 6)}")
    assert "not the billed figures" not in approved.text and "approved by controller" in approved.text
    assert "Status partly closed" in approved.text
    assert any_site.sql("SELECT hash FROM entries ORDER BY entry")[-1]["hash"] in approved.one(id="provenance").text
    assert statement_of(any_site, "s", "2025-01-10", "--as-of", then) == closed


def test_users_text_stays_text(busy_site):
    page = statement_of(busy_site, "s", "2025-01")
    assert page.one("h1").text == AWKWARD and AWKWARD in page.one("q").text
    assert AWKWARD_FILE in page.one(id="billing").text
    assert not page.all("script") and not page.all("img")


def test_the_file_refers_to_nothing_outside_itself(faulty):
    assert len(faulty.all("svg")) == 5
    elements = faulty.all()
    addresses = [value for e in elements for name, value in e.attributes.items() if name.endswith(("href", "src"))]
    assert all(address.startswith(("#", "data:")) for address in addresses)
    ids = [element.attributes["id"] for element in elements if "id" in element.attributes]
    assert len(ids) == len(set(ids))


@pytest.mark.slow
def test_threads_draw_the_same_bytes_whatever_matplotlib_is_set_to(busy_site):
    import matplotlib

    with Workspace(busy_site.root) as workspace:

        def document(_=None):
            return as_document(gather(workspace, "s", Period.parse("2025-01-11")))

        alone = document()
        with matplotlib.rc_context({"text.usetex": True, "lines.linestyle": ":"}), ThreadPoolExecutor(3) as pool:
            assert set(pool.map(document, range(3))) == {alone}


@pytest.mark.parametrize(
    ("settings", "readings", "expected"),
    [
        ("", flow_table(flow=0), "No gas was counted"),
        ("", flow_table(flow=-1000), "Reverse standard volume 56 "),
        ("", flow_table(pressure=None), "not determined"),
        ("", flow_table(flow=1e-4), "dm³/h"),
        ('interval = "1 d"\n', steady_day(), "Absolute pressure"),
        ('interval = "5 min"\n', flow_table(), "Absolute pressure"),
    ],
    ids=["still", "reverse", "no pressure", "laboratory", "daily", "five minutes"],
)
@pytest.mark.slow
def test_unusual_stations_have_a_statement(site, settings, readings, expected):
    site.station(settings + FLOW_STATION + PRICE).deliver("a.csv", readings)
    site.run()
    text = statement_of(site, "s", "2025-01" if settings else "2025-01-10").text
    assert expected in text and not re.search(r"\b(None|nan|inf)\b", text)


@pytest.mark.parametrize(
    ("station", "period", "output", "message"),
    [
        ("S", "2025-01", "a.html", "did you mean 's'"),
        ("s", "January", "a.html", "neither a month"),
        ("s", "2025-03", "a.html", "it has some for 2025-01-10 to 2025-01-11"),
        ("new", "2025-01", "a.html", "no results yet"),
        ("s", "2025-01", "a.pdf", "a browser prints it as a PDF"),
        ("s", "2025-01", "kept.html/a.html", "cannot be written"),
        ("s", "2025-03", "kept.html", "no results"),
    ],
)
def test_a_refused_report_says_why_and_writes_nothing(busy_site, tmp_path, station, period, output, message):
    (tmp_path / "kept.html").write_text("kept")
    result = busy_site.command("report", station, period, "--output", tmp_path / output)
    assert result.status == 1 and message in result.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


@pytest.mark.slow
def test_a_report_needs_no_web_extra_and_the_server_asks_for_it(busy_site, tmp_path):
    script = f"""
import sys
sys.path.insert(0, {str(ROOT / "pipeline")!r})
sys.modules.update(dict.fromkeys(["fastapi", "starlette", "uvicorn"]))
from tests.sites import gasledger
assert gasledger("report", "s", "2025-01-11", "--site", sys.argv[1], "--output", sys.argv[2]).status == 0
assert "extra `web`" in gasledger("serve", "--site", sys.argv[1]).err
"""
    subprocess.run([sys.executable, "-c", script, busy_site.root, tmp_path / "a.html"], cwd=ROOT, check=True)
    assert (tmp_path / "a.html").exists()


@pytest.mark.slow
def test_an_edit_is_listed_with_its_author_and_reason(site):
    site.station(STEADY).deliver("a.csv", steady_day(hours=3))
    site.run()
    times = "--from", "2025-01-10T07:00", "--to", "2025-01-10T08:00"
    site.ok("edit", "offset", "s", "temperature", "--value", "1 K", *times, "--reason", AWKWARD, "--author", "fitter")
    page = statement_of(site, "s", "2025-01-10")
    assert [row.split()[-1] for row in page.rows("quantities")[:3]] == ["measured", "edited", "measured"]
    assert page.rows("events")[-1].startswith("s:1 2025-01-10 07:00 +00:00 1 h A offset temperature: 1 K fitter")
    assert page.rows("events")[-1].endswith(AWKWARD)


@pytest.mark.slow
def test_a_running_interval_is_left_out_since_the_hash_does_not_cover_it(site):
    site.station(STEADY).deliver("a.csv", steady_day())
    site.run()
    recorded = statement_of(site, "s", "2025-01")
    with Workspace(site.root) as workspace, workspace.database.writing("s") as connection:
        *_, last = current_intervals(connection, "s", Period.parse("2025-01-10"))
        running = replace(last, start=last.end, end=last.end + HOUR, gas_day=date(2025, 1, 11))
        row = {"station": "s", "newest_reading": running.end, "intervals": encode_intervals([running])}
        connection.execute(provisional.insert(), row)
    assert len(site.volumes("day")) == 2
    assert statement_of(site, "s", "2025-01") == recorded


@pytest.mark.slow
def test_a_day_that_was_closed_without_results_has_a_statement(site):
    site.station(STEADY + PRICE).deliver("a.csv", steady_day(hours=1))
    site.run()
    site.ok("close", "s", "2025-01-09", "--force", "--reason", "not yet in service")
    page = statement_of(site, "s", "2025-01-09")
    assert "by force: not yet in service" in page.text and "Readings cover 0.0 %" in page.text


@pytest.mark.slow
def test_a_rejected_change_is_flagged_only_while_the_results_hold_it(site):
    site.station(STEADY).deliver("a.csv", steady_day())
    site.run()
    site.ok("close", "s", "2025-01-10")
    site.deliver("wrong.csv", steady_day(hours=1, flow=1100))
    site.run()
    site.ok("adjustments", "reject", "s:2025-01-10:1", "--reason", "another station's file")
    assert "not the billed figures" in statement_of(site, "s", "2025-01-10").text
    site.deliver("right.csv", steady_day(hours=2))
    site.run()
    assert "not the billed figures" not in statement_of(site, "s", "2025-01-10").text


@pytest.mark.slow
def test_a_path_that_was_out_all_along_is_still_among_the_diagnostics(site):
    start = to_instant(datetime(2025, 1, 10, 12, tzinfo=UTC))
    station = SyntheticStation("s", runs=("A",), faults=(Fault("dead_path", start, start + HOUR),))
    write_files(station, site.station(station.station_file()).root / "inbox" / "s", start, start + HOUR, "a")
    site.run()
    rows = statement_of(site, "s", "2025-01-10").rows("diagnostics")
    assert any(row.startswith("Path 2") and row.endswith("– – – 0 ± 0.2 failed for 1 h") for row in rows)


@pytest.mark.slow
def test_reverse_flow_has_lines_of_its_own(site):
    site.station(STEADY).deliver("a.csv", flow_table(minutes=120, flow=lambda row: 1000 if row < 60 else -1000))
    site.run()
    forward, _, reverse, total, reverse_total = statement_of(site, "s", "2025-01-10").rows("quantities")
    hour = f" {spaced(DAY_M3 / 24, -1)} ± 280 "
    assert hour in forward and total.startswith(f"Total{hour}")
    assert reverse == reverse_total and reverse.startswith(f"reverse{hour}")


@pytest.mark.slow
def test_a_correctors_own_count_stands_beside_ours(site):
    counters = {"counter [m3]": lambda row: 10 * row, "standard_counter [m3]": lambda row: 560 * row}
    readings = table("2025-01-10T06:00:00Z", 61, counters | {"pressure [kPa]": 5000, "temperature [degC]": 10})
    site.station(STEADY.replace('"flow"', '"counter"')).deliver("a.csv", readings)
    site.run()
    runs = statement_of(site, "s", "2025-01-10").one(id="runs").text
    assert f"A {spaced(DAY_M3 / 40, -1)} ± 170" in runs and "run A counted 33 600.000 m³" in runs


@pytest.mark.slow
def test_review_items_say_whether_they_hold_the_day(site):
    def statement():
        site.ok("report", "s", "2025-01-10", "--output", site.root / "s.html")
        return (site.root / "s.html").read_text(encoding="utf-8")

    site.station().deliver("a.csv", flow_table(minutes=1440, pressure=lambda row: 5000 if row < 60 else "Bad"))
    site.run()
    assert "Holds gas day 2025-01-10" in statement()
    site.ok("review", "accept", *(item["id"] for item in site.rows("review", "list")), "--reason", "<b>steady</b>")
    assert "&lt;b&gt;steady" in statement()
    assert "Holds gas day" not in statement()
