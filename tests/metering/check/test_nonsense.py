"""Readings that parse but cannot be true, at a station that states no ranges."""

import numpy as np
import pytest

from gasledger.errors import GasledgerError
from tests.metering.bench import AREA, Bench, events, figures, path_times, station_file
from tests.sites import flow_table, standard_ratio, table

MINUTES = np.arange(120)
FLOAT32_MAX = 3.4028235e38
ORIFICE = """device = "orifice-flange"
bore = "200 mm"
throat = "100 mm"
pipe_material = "steel-20"
throat_material = "16 ppm/K"
differential_pressure_range = ["0 kPa", "63 kPa"]"""


def kinds(interval):
    return {event[:2] for event in events(interval)}


def ultrasonic(channels):
    return Bench(station_file(kind="ultrasonic")).steady(MINUTES, flow=None, **channels).hour(1)


@pytest.mark.parametrize("mark", [FLOAT32_MAX, -FLOAT32_MAX, 1e308])
@pytest.mark.parametrize(("channel", "usual"), [("flow", 1.0), ("pressure", 5e6), ("temperature", 283.15)])
def test_a_loggers_mark_for_no_value_is_replaced(channel, usual, mark):
    hour = Bench(station_file()).steady(MINUTES, **{channel: np.where(MINUTES == 70, mark, usual)}).hour(1)
    assert figures(hour)["standard_volume_m3"] == pytest.approx(3600 * standard_ratio(), rel=1e-9)
    assert ("out_of_range", channel.replace("flow", "meter")) in kinds(hour)


def test_a_counter_does_not_count_up_to_such_a_mark():
    totals = {"counter": [0, 100, 200, FLOAT32_MAX], "standard_counter": [0, 5600, FLOAT32_MAX, FLOAT32_MAX]}
    bench = Bench(station_file(kind="counter", period="1 h")).steady([0, 60, 120, 180], flow=None, **totals)
    found = [(figures(h)["actual_volume_m3"], figures(h)["device_standard_volume_m3"]) for h in bench.hours(0, 3)]
    assert found == [(100, 5600), (100, None), (None, None)]


@pytest.mark.parametrize("air", [1013e3, 101.3])
def test_a_barometer_in_the_wrong_unit_is_not_used(air):
    text = station_file(rest="[barometer]").replace('"absolute"', '"gauge"')
    hour = Bench(text).steady(MINUTES).add(MINUTES, run="", barometric_pressure=air).hour(1)
    assert (figures(hour)["standard_volume_m3"], hour.quality) == (None, "incomplete")
    assert ("out_of_range", "barometric_pressure") in kinds(hour)
    with pytest.raises(GasledgerError, match="the atmosphere is at 40 to 120 kPa"):
        Bench(f'{text}constant = "{air} Pa"')


@pytest.mark.parametrize(("velocity", "scale"), [(10.0, 1000), (10.0, 0.001), (600.0, 1), (-600.0, 1)])
def test_transit_times_that_no_gas_gives_are_not_billed(velocity, scale):
    hour = ultrasonic({name: time * scale for name, time in path_times(velocity).items()})
    assert (figures(hour)["actual_volume_m3"], hour.quality) == (None, "incomplete")
    assert {("path_failed", f"path_{n}") for n in range(1, 5)} <= kinds(hour)


def swapped(velocity, paths, since=0):
    channels = path_times(np.full(len(MINUTES), velocity))
    for n in paths:
        first, second = channels[f"t_against_{n}"], channels[f"t_with_{n}"]
        first[since:], second[since:] = second[since:].copy(), first[since:].copy()
    return ultrasonic(channels)


@pytest.mark.parametrize(("velocity", "column"), [(10.0, "actual_volume_m3"), (-10.0, "reverse_actual_volume_m3")])
def test_a_path_whose_columns_are_swapped_is_replaced(velocity, column):
    hour = swapped(velocity, [2], since=60)
    assert figures(hour)[column] == pytest.approx(10 * AREA * 3600, rel=1e-5)
    assert kinds(hour) == {("path_failed", "path_2"), ("substituted", "meter")}


def test_paths_that_cancel_are_not_taken_for_still_gas():
    assert figures(swapped(10.0, [1, 2]))["actual_volume_m3"] is None
    assert swapped(0.5, [1, 2]).quality == "measured"


@pytest.mark.parametrize(
    ("reading", "quality", "expected"),
    [(62e3, "measured", set()), (63e3, "measured", {"meter_range"}), (200e3, "incomplete", {"out_of_range"})],
)
def test_a_differential_pressure_is_held_against_its_transmitters_range(reading, quality, expected):
    bench = Bench(station_file(ORIFICE, kind="differential"))
    hour = bench.steady(MINUTES, flow=None, differential_pressure=reading).hour(1)
    assert (hour.quality, {kind for kind, _ in kinds(hour)}) == (quality, expected)


def test_a_quantity_too_large_to_store_is_refused(site):
    site.station(station_file("meter_factor = 1e15")).deliver("a.csv", flow_table())
    result = site.command("run")
    assert result.status == 1
    assert "too large to store" in " ".join(result.err.split())


def test_a_vented_run_that_stands_still_needs_no_estimate():
    text = station_file(pressure='range = ["0 kPa", "6300 kPa"]', rest='[barometer]\nconstant = "100 kPa"')
    flowing = MINUTES < 60
    hour = Bench(text.replace('"absolute"', '"gauge"')).steady(MINUTES, flow=flowing, pressure=4.9e6 * flowing).hour(1)
    assert (hour.quality, figures(hour)["standard_volume_m3"]) == ("measured", 0)
    assert kinds(hour) == set()
    failed = Bench(text.replace('"absolute"', '"gauge"')).steady(MINUTES, pressure=4.9e6 * flowing).hour(1)
    assert ("out_of_range", "pressure") in kinds(failed)


def test_flow_and_pressure_that_drop_to_zero_and_come_back_at_a_stroke_are_a_failed_poll():
    polled = (MINUTES < 70) | (MINUTES >= 90)
    text = station_file(rest='[barometer]\nconstant = "100 kPa"').replace('"absolute"', '"gauge"')
    assert ("sentinel", "meter") in kinds(Bench(text).steady(MINUTES, flow=polled, pressure=4.9e6 * polled).hour(1))


@pytest.mark.parametrize(
    ("kind", "headers", "note"),
    [
        ("ultrasonic", ["t_with_4 [us]", "t_with_5 [us]"], "'t_with_5'"),
        ("ultrasonic", ["flow [m3/h]", "pressure [kPa]"], "'flow'"),
        ("ultrasonic", ["flow [m3/h]", "t_with_4 [us]"], None),
        ("counter", ["counter [m3]", "flow [m3/h]"], None),
        ("flow", ["pressure [kPa]"], None),
    ],
)
def test_signals_of_another_meter_than_the_stations_get_a_note(site, kind, headers, note):
    site.deliver("a.csv", table("2025-01-10T06:00:00Z", 5, dict.fromkeys(headers, 500)))
    message = " ".join(site.station(station_file(kind=kind)).run().err.split())
    assert f"the meter of run A does not take {note};" in message if note else "does not take" not in message


@pytest.mark.parametrize("bore", ["300 cm", "30 mm", "0.3 mm"])
def test_a_bore_that_the_paths_cannot_belong_to_is_refused(bore):
    with pytest.raises(GasledgerError, match="times the `bore`; check the units"):
        Bench(station_file(kind="ultrasonic").replace("300 mm", bore))
