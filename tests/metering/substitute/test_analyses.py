import numpy as np
import pytest

from tests.metering.bench import Bench, events, figures, limit_of, methods, station_file
from tests.sites import FLOW_STATION_GAS, standard_ratio

GOOD = FLOW_STATION_GAS
RICH = {"methane": 0.94, "ethane": 0.03, "nitrogen": 0.02, "propane": 0.01}


def bench(settings="", hours=4):
    return Bench(station_file(chromatograph=settings)).steady(np.arange(hours * 60))


def volume(interval):
    return figures(interval)["standard_volume_m3"]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"methane": 0.425}, "do not sum to 100"),
        ({"methane": 1.01, "ethane": -0.01, "nitrogen": 0}, "negative"),
        (dict.fromkeys(GOOD, 0), "all components are zero"),
        (dict.fromkeys(GOOD, 0) | {"n_hexane": 1}, "less methane"),
        ({"methane": 0.75, "n_hexane": 0.2}, "more pentanes"),
        ({"ethane": np.nan}, "marked as bad"),
    ],
)
def test_a_bad_analysis_is_not_used_and_an_event_says_why(bad, cause):
    hour = bench().add([0], "", **GOOD).add([60], "", **(GOOD | bad)).hour(1)
    (finding,) = hour.findings
    assert (finding.kind, cause in finding.cause, hour.quality) == ("bad_analysis", True, "measured")
    assert volume(hour) == pytest.approx(3600 * standard_ratio())


def test_an_analysis_is_normalised_and_its_raw_sum_kept():
    hour = bench().add([0], "", **{name: 0.995 * x for name, x in GOOD.items()}).hour(0)
    assert (volume(hour), hour.details["analysis_raw_sum"]) == pytest.approx((3600 * standard_ratio(), 0.995))


def test_a_component_that_drops_out_is_not_taken_for_zero():
    without = {name: x for name, x in RICH.items() if name != "propane"}
    hour = bench().add([0], "", **RICH).add([60], "", **without).hour(1)
    assert ["absent" in finding.cause for finding in hour.findings] == [True]
    assert volume(hour) == pytest.approx(3600 * standard_ratio(RICH))


def test_components_stamped_seconds_apart_are_one_analysis():
    station = bench()
    for n, (name, fraction) in enumerate(RICH.items()):
        station.add(np.arange(-10, 120, 5) + (n - 1) * 0.05, "", **{name: fraction})
    hours = station.hours(0, 2)
    assert events(*hours) == []
    assert [volume(hour) for hour in hours] == pytest.approx([3600 * standard_ratio(RICH)] * 2)


def test_an_analysis_falls_back_on_the_last_good_then_the_configured_one():
    fallback = ", ".join(f'{name} = "{100 * x} %"' for name, x in GOOD.items())
    settings = f'max_age = "59 min"\nlast_good_for = "179 min"\nfallback = {{ {fallback} }}'
    station = bench(settings).add([0], "", **RICH)
    for number, method, gas, error in ((2, "last_good", RICH, 0.02), (3, "fallback", GOOD, 0.04)):
        hour = station.hour(number)
        assert (methods(hour), hour.quality) == ({("analysis", method): 3600}, "substituted")
        assert volume(hour) == pytest.approx(3600 * standard_ratio(gas))
        stepped = {name: (x + 1e-4 * (name == "ethane")) / 1.0001 for name, x in gas.items()}
        slope = (standard_ratio(stepped) / standard_ratio(gas) - 1) / 1e-4
        assert limit_of(hour, f"analysis.substitution.{method}") == pytest.approx(error * slope, rel=0.01)


def test_the_last_good_analysis_stands_in_for_seven_days_and_no_longer():
    station = Bench(station_file(chromatograph="")).add([0], "", **GOOD).steady(np.arange(167 * 60, 170 * 60))
    assert [station.hour(n).quality for n in (167, 169)] == ["substituted", "incomplete"]


def test_frozen_analyses():
    minutes = np.arange(0, 360, 5)
    ethane = np.where((minutes >= 30) & (minutes < 300), 0.03, 0.0301 + 1e-7 * minutes)
    for settings, expected in (
        ("", [("frozen", "analysis", 30, 300), ("substituted", "analysis", 146, 300)]),
        ('frozen_after = "1 h"', [("frozen", "analysis", 90, 300), ("substituted", "analysis", 206, 300)]),
    ):
        assert events(*bench(settings, 6).add(minutes, "", **(GOOD | {"ethane": ethane})).hours(0, 6)) == expected
