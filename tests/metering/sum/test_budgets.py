"""Budgets against closed forms and pyaga8."""

import math

import pytest

from gasledger import Site
from gasledger.metering.results.columns import LIMIT_COLUMNS, QUANTITY_COLUMNS, UNCERTAINTY_COLUMNS
from tests.sites import FLOW_STATION, FLOW_STATION_GAS, flow_table, reference_state, standard_ratio, table

HEAD, RUN = FLOW_STATION.split("[runs.A.meter]")
RUN = "[runs.A.meter]" + RUN
NO_METHOD_ERROR = "[compressibility]\nerrors = []\n"


def two_runs(site, term, days=1, flow=1000):
    run = RUN.replace('{ name = "calibration", value = "0.3 %", k = 2 }', term).replace('"1 min"', '"5 min"')
    site.station(HEAD + NO_METHOD_ERROR + run + run.replace(".A.", ".B."))
    for name in "AB":
        columns = {"run": name, "flow [m3/h]": flow, "pressure [kPa]": 5000, "temperature [degC]": 10}
        site.deliver(f"{name}.csv", table("2025-02-01T06:00:00Z", days * 1440, columns, 300))
    site.run()
    return site


@pytest.mark.parametrize(
    ("more", "uncertainty_pct", "limit_pct"),
    [
        ('k = 2, shared = "lab"', 0.3, 0.3),
        ('shared = "lab"', 0.6 / math.sqrt(3), 0.3),
        ("k = 2", 0.3 / math.sqrt(2), 0.3 / math.sqrt(2)),
        ("k = 2, random = true", 0.3 / math.sqrt(48), 0.3 / math.sqrt(48)),
        ('k = 2, random = true, shared = "lab"', 0.3 / math.sqrt(24), 0.3 / math.sqrt(24)),
        ('k = 1, shared = "lab", per = "10 K", deviation = "45 degF"', 1.5, 0.75),
    ],
)
def test_a_days_total_keeps_the_correlation_of_its_sources(any_site, more, uncertainty_pct, limit_pct):
    site = two_runs(any_site, f'{{ name = "e", value = "0.3 %", {more} }}')
    for (day,) in (site.volumes("day"), site.sql("SELECT * FROM gas_days WHERE run = 'total'")):
        assert 100 * day["mass_uncertainty_kg"] / float(day["mass_kg"]) == pytest.approx(uncertainty_pct, rel=1e-5)
        assert day["error_limit_pct"] == pytest.approx(limit_pct, rel=1e-4)


@pytest.mark.parametrize(("days", "quality"), [(28, "measured"), (2, "incomplete")])
def test_the_months_view_agrees_with_the_command_line(any_site, days, quality):
    site = two_runs(any_site, '{ name = "zero", value = "2 m3/h" }', days, flow=lambda row: 900 - 100 * (row % 13))
    view = {row["run"]: row for row in site.sql("SELECT * FROM months WHERE month = '2025-02'")}
    rows = site.volumes("month", run=None)
    assert [row["run"] for row in rows] == sorted(view) == ["A", "B", "total"]
    for row in rows:
        assert row["quality"] == view[row["run"]]["quality"] == quality
        for name in (*QUANTITY_COLUMNS, *UNCERTAINTY_COLUMNS, *LIMIT_COLUMNS):
            found = view[row["run"]][name]
            assert row[name] == (None if found is None else pytest.approx(float(found), abs=1e-6)), name


def test_signed_contributions_match_shifting_each_input_in_pyaga8(site):
    errors = (
        'errors = [{ component = "ethane", value = "0.01 mol%", k = 1 }, { component = "N2", value = "1 %", k = 1 }]\n'
    )
    instruments = """range = ["1 MPa", "8 MPa"]
        errors = [{ name = "a", value = "0.01 % span", k = 1 }, { name = "b", value = "0.01 % upper", k = 1 }]
        [runs.A.temperature]
        errors = [{ name = "sensor", value = "0.01 K", k = 1 }]
    """
    site.station(HEAD + errors + RUN + instruments).deliver("a.csv", flow_table())
    site.run()

    def more_of(name, step):
        return {n: (x + step * (n == name)) / (1 + step) for n, x in FLOW_STATION_GAS.items()}

    shifts = {
        "A.pressure.a": (FLOW_STATION_GAS, 5000.7, 10),
        "A.pressure.b": (FLOW_STATION_GAS, 5000.8, 10),
        "A.temperature.sensor": (FLOW_STATION_GAS, 5000, 10.01),
        "composition.ethane": (more_of("ethane", 1e-4), 5000, 10),
        "composition.nitrogen": (more_of("nitrogen", 2e-4), 5000, 10),
    }

    def density(*state):
        return reference_state(*state).d * reference_state(*state).mm

    with Site(site.root) as opened:
        for quantity, factor in (("standard_volume", standard_ratio), ("mass", density)):
            budget = opened.budget(quantity)
            found = dict(zip(budget.source, budget.standard_uncertainty, strict=True))
            for source, state in shifts.items():
                assert found[source] == pytest.approx(
                    1000 * (factor(*state) - factor(FLOW_STATION_GAS, 5000, 10)), rel=1e-3
                )
            assert budget.source.iloc[[0, -1]].tolist() == ["A.meter.calibration", "combined"]
            assert budget.share_pct[:-1].is_monotonic_decreasing
            assert budget.share_pct[:-1].sum() == pytest.approx(100)
