"""A flow computer's records, and the meters that need no conversion, from the file to the listing."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from fluids.flow_meter import orifice_expansibility_1989

from gasledger.core.gas.iso6976 import calorific_properties
from gasledger.core.meters.differential import DifferentialMeter
from gasledger.core.meters.primary_devices import DEVICES
from gasledger.station.units import parse_quantity
from tests.sites import FLOW_STATION, FLOW_STATION_GAS, SiteUnderTest, reference_state, standard_ratio

HOURLY = FLOW_STATION.replace('"1 min"', '"1 h"')
WITHOUT_LINE = HOURLY[: HOURLY.index("[runs.A.pressure]")]
ORIFICE = HOURLY.replace(
    'type = "flow"',
    """type = "differential"
device = "orifice-aga3"
bore = "102.26 mm"
throat = "50.8 mm"
pipe_material = "0 ppm/K"
throat_material = "0 ppm/K"
viscosity = "11 uPa s"
isentropic_exponent = 1.3""",
)
START, LINE = datetime(2025, 1, 15, 6, tzinfo=UTC), {"pressure [kPa]": 5000, "temperature [degC]": 10}
STANDARD = reference_state(FLOW_STATION_GAS, 101.325, 15)
STANDARD_DENSITY = STANDARD.d * STANDARD.mm


@pytest.fixture
def s(tmp_path):
    return SiteUnderTest(tmp_path)


def records(*rows, line=LINE, stamp="End time"):
    """Each row is the minute of its stamp, and its cells by header."""
    names = list(line | rows[0][1])
    cells = ([(START + timedelta(minutes=m)).isoformat(), *map(str, (line | row).values())] for m, row in rows)
    return "".join(",".join(row) + "\n" for row in [[stamp, *names], *cells])


def hours(s, station, *rows, **options):
    s.station(station).deliver("a.csv", records(*rows, **options))
    s.run()
    return s.volumes(run="A")


def events(s):
    return [(row["kind"], row["channel"]) for row in s.rows("events")]


def budget(s, quantity):
    rows = s.rows("budget", "--quantity", quantity)
    return {row["source"]: row["expanded_uncertainty_pct"] for row in rows if row["expanded_uncertainty_pct"] > 1e-7}


def test_each_record_is_converted_with_its_own_means_and_a_missing_one_is_a_gap(s):
    rows = [(60 * n, {"volume [m3]": 100 * n, "pressure [kPa]": 1000 * n}) for n in (1, 2, 4)]
    found = hours(s, HOURLY, *rows)
    assert [(row["actual_volume_m3"], row["quality"]) for row in found] == [
        *((100, "measured"), (200, "measured"), (None, "incomplete"), (400, "measured"))
    ]
    assert found[1]["standard_volume_m3"] == pytest.approx(200 * standard_ratio(pressure_kpa=2000), rel=1e-8)


@pytest.mark.parametrize("channel", ["volume [m3]", "flow [m3/h]"])
def test_a_record_that_an_event_cuts_in_two_gives_the_same_however_it_is_delivered(tmp_path, channel):
    parts = {60: (100, 100, 3000), 75: (50, 200, 4000), 120: (30, 40, 5000), 180: (70, 70, 3000)}
    rows = [(m, {channel: part[channel[0] == "f"], "pressure [kPa]": part[2]}) for m, part in parts.items()]
    expected = 50 * standard_ratio(pressure_kpa=4000) + 30 * standard_ratio(pressure_kpa=5000)
    for name, deliveries in {"whole": [rows], "singly": [[row] for row in rows[::-1]]}.items():
        s = SiteUnderTest(tmp_path / name).station(HOURLY)
        for number, delivery in enumerate(deliveries):
            s.deliver(f"{number}.csv", records(*delivery))
            s.run()
        found = s.volumes(run="A")
        assert [row["actual_volume_m3"] for row in found] == pytest.approx([100, 80, 70])
        assert (found[1]["standard_volume_m3"], found[1]["quality"]) == (pytest.approx(expected, rel=1e-8), "measured")
        assert events(s) == []
    s.ok("audit", "verify")


def test_a_clock_that_jitters_leaves_no_gap_and_loses_nothing(s):
    found = hours(s, HOURLY, *((60 * n + (0, 0.05, -0.05)[n % 3], {"volume [m3]": 100 + n % 2}) for n in (3, 4, 5, 6)))
    assert sum(row["actual_volume_m3"] for row in found) == pytest.approx(402, abs=1e-5)
    assert events(s) == []


def test_means_apply_for_the_flow_time_alone(s):
    found = hours(
        s, HOURLY, *((60 * n, {"flow [m3/h]": 120, "flow_time [min]": t}) for n, t in enumerate((60, 15, 0, 90, ""), 1))
    )
    assert [(row["actual_volume_m3"], row["flow_time_s"]) for row in found] == [
        (120, 3600),
        (30, 900),
        (0, 0),
        (None, 0),
        (None, 0),
    ]
    assert ("bad_reading", "flow_time") in events(s)


def test_a_records_volume_outranks_its_momentary_flow(s):
    assert hours(s, HOURLY, (60, {"volume [m3]": 77, "flow [m3/h]": 120}))[0]["actual_volume_m3"] == 77


def test_periods_that_overlap_are_not_both_counted(s):
    text = "Start,End,volume [m3]\n2025-01-15T06:00Z,2025-01-15T07:00Z,100\n2025-01-15T06:30Z,2025-01-15T07:00Z,50\n"
    s.station(HOURLY + 'constant = "5 bar"\n[runs.A.temperature]\nconstant = "5 degC"\n').deliver("a.csv", text)
    s.run()
    assert (s.volumes()[0]["quality"], ("conflict", "meter") in events(s)) == ("incomplete", True)


def test_daily_records_are_measured_by_the_day_and_only_estimated_by_the_hour(tmp_path):
    daily = HOURLY.replace('"1 h"', '"1 d"').replace('"UTC"', '"Europe/Berlin"')
    text = "Gas day,volume [m3],pressure [kPa],temperature [degC]\n2025-10-24,2400,5000,10\n2025-10-25,2000,5000,10\n"
    for interval, quality in (("1 d", "measured"), ("1 h", "substituted")):
        s = SiteUnderTest(tmp_path / interval).station(f'interval = "{interval}"\n{daily}')
        s.deliver("a.csv", text)
        s.run()
        assert [(row["actual_volume_m3"], row["quality"]) for row in s.volumes("day")] == [
            (2400, quality),
            (2000, quality),
        ]


@pytest.mark.parametrize(
    ("bore", "throat", "drop", "pressure", "density", "viscosity", "coefficient", "expansibility", "mass_flow"),
    [
        (102.26, 50.8, 12.5, 4000, 32, 11, 0.603013, 0.998963, 1.126894),
        (52.5, 12.7, 5, 700, 5.2, 10.5, 0.600289, 0.997741, 0.017331),
        (303.2, 203.2, 40, 6000, 50, 12, 0.601624, 0.997535, 43.565876),
    ],
)
def test_aga3_at_its_check_values(
    bore, throat, drop, pressure, density, viscosity, coefficient, expansibility, mass_flow
):
    meter = DifferentialMeter(DEVICES["orifice-aga3"], bore / 1e3, throat / 1e3, (0.0,), (0.0,))
    found = meter.solve(drop * 1e3, pressure * 1e3, 293.15, density, viscosity / 1e6, 1.3)
    figures = [found.discharge_coefficient, found.expansibility, found.mass_flow]
    assert figures == pytest.approx([coefficient, expansibility, mass_flow], abs=5e-7)
    assert found.expansibility == pytest.approx(
        orifice_expansibility_1989(bore, throat, pressure, pressure - drop, 1.3)
    )


def test_heating_values_at_60_fahrenheit_are_those_of_gpa_2145():
    table = {
        "methane": 1010.0,
        "ethane": 1769.7,
        "propane": 2516.1,
        "isobutane": 3251.9,
        "n_butane": 3262.3,
        "n_hexane": 4755.9,
    }
    sixty = parse_quantity("60 degF", "temperature")
    ideal_moles = parse_quantity("14.696 psia", "pressure") / (8.314462618 * sixty)
    for name, published in table.items():
        # Diluted, as pure hexane is no gas there.
        molar = float(calorific_properties({name: np.array(0.1), "nitrogen": np.array(0.9)}, sixty, sixty).gross_molar)
        ours = 10 * molar * ideal_moles / parse_quantity("1 Btu/ft3", "calorific value")
        # The share that the last printed digit leaves open of methane's.
        assert ours == pytest.approx(published, rel=5e-5), name


def steady(drop_kpa, pressure_kpa=5000):
    """Standard m³ in an hour, by the equation that the check values confirm and the density of pyaga8."""
    state = reference_state(FLOW_STATION_GAS, pressure_kpa, 10)
    meter = DifferentialMeter(DEVICES["orifice-aga3"], 0.10226, 0.0508, (0.0,), (0.0,))
    return (
        3600
        * float(meter.solve(drop_kpa * 1e3, pressure_kpa * 1e3, 283.15, state.d * state.mm, 11e-6, 1.3).mass_flow)
        / STANDARD_DENSITY
    )


def test_a_downstream_tap_adds_the_differential_to_the_pressure(s):
    station = ORIFICE.replace("device =", 'static_tap = "downstream"\ndevice =')
    found = hours(s, station, (60, {"dp [kPa]": 40, "flow_time [h]": 0.5}))
    assert found[0]["standard_volume_m3"] == pytest.approx(steady(40, 5040) / 2, rel=1e-7)


@pytest.mark.parametrize(("share", "alarm"), [(1.0, False), (1.005, False), (0.96, False), (1.02, True), (0.9, True)])
def test_a_device_may_count_less_than_the_mean_differential_gives_but_not_more(s, share, alarm):
    [hour] = hours(s, ORIFICE, (60, {"dp [kPa]": 20, "Volume (Sm3)": round(share * steady(20), 3)}))
    assert hour["standard_volume_m3"] == pytest.approx(steady(20), rel=1e-7)
    assert hour["device_standard_volume_m3"] == pytest.approx(share * steady(20), abs=1e-3)
    assert (("device_mismatch", "standard_volume") in events(s)) == alarm
    assert bool(s.rows("review", "list")) == alarm


def test_unsteady_flow_lies_within_the_budget_and_the_extension_removes_the_bias(tmp_path):
    true, extension = (steady(10) + steady(30)) / 2, (math.sqrt(10 * 5000) + math.sqrt(30 * 5000)) / 2
    row = {"dp [kPa]": 20, "standard_volume [m3]": true}
    [by_mean] = hours(s := SiteUnderTest(tmp_path / "mean"), ORIFICE, (60, row))
    assert 0.03 * true < by_mean["standard_volume_m3"] - true < by_mean["standard_volume_uncertainty_m3"]
    assert events(s) == []
    [exact] = hours(
        s := SiteUnderTest(tmp_path / "exact"), ORIFICE, (60, row | {"extension [sqrt(kPa*kPa)]": extension})
    )
    assert exact["standard_volume_m3"] == pytest.approx(true, rel=3e-4)
    assert (events(s), "A.meter.record_averaging" in budget(s, "standard-volume")) == ([], False)


def test_a_correctors_own_conversion_is_compared_both_ways(s):
    rows = (
        (60 * n, {"volume [m3]": 900, "standard_volume [m3]": 900 * share * standard_ratio()})
        for n, share in ((1, 1), (2, 0.98))
    )
    assert [row["flags"] for row in hours(s, HOURLY, *rows)] == ["", "device_mismatch"]


CONVERTED = {
    "standard-flow": ("standard_flow [Sm3/h]", "standard_volume [Sm3]", 1.0, "standard-volume", "3.6 Sm3/h"),
    "mass": ("mass_flow [kg/h]", "mass [kg]", 1 / STANDARD_DENSITY, "mass", "3.6 kg/h"),
}


@pytest.mark.parametrize("kind", CONVERTED)
def test_a_converted_reading_needs_no_line_conditions(tmp_path, kind):
    rate, amount, per_unit, _, _ = CONVERTED[kind]
    for number, (station, line, header) in enumerate([(WITHOUT_LINE, {}, rate), (HOURLY, LINE, amount)]):
        s = SiteUnderTest(tmp_path / str(number))
        [hour] = hours(s, station.replace('"flow"', f'"{kind}"'), (60, {header: 3600}), line=line)
        standard = 3600 * per_unit
        assert (hour["standard_volume_m3"], hour["mass_kg"]) == pytest.approx(
            (standard, standard * STANDARD_DENSITY), rel=1e-8
        )
        assert hour["actual_volume_m3"] == (pytest.approx(standard / standard_ratio(), rel=1e-7) if line else None)
        assert (hour["quality"], events(s)) == ("measured", [])


@pytest.mark.parametrize("kind", CONVERTED)
def test_the_budget_of_a_converted_reading_is_the_meters_alone(s, kind):
    rate, _, _, measured, zero = CONVERTED[kind]
    station = HOURLY.replace('"flow"', f'"{kind}"').replace(
        "k = 2 }", f'k = 2 }}, {{ name = "zero", value = "{zero}", k = 2 }}'
    )
    station = station.replace(
        "\n\n[runs.A.meter]", '\nerrors = [{ component = "ethane", value = "1 mol%", k = 2 }]\n[runs.A.meter]'
    )
    hours(s, station + 'errors = [{ name = "basic", value = "1 %", k = 2 }]\n', (60, {rate: 3600}))
    own = {"A.meter.calibration": 0.3, "A.meter.zero": 0.1}
    assert budget(s, measured) == pytest.approx(own | {"combined": math.hypot(0.3, 0.1)}, rel=1e-5)
    assert budget(s, "actual-volume")["A.pressure.basic"] == pytest.approx(
        100 * (standard_ratio(pressure_kpa=5000.5) / standard_ratio() - 1) / 0.01, rel=1e-3
    )
    richer = reference_state(
        {name: (x + 1e-4 * (name == "ethane")) / 1.0001 for name, x in FLOW_STATION_GAS.items()}, 101.325, 15
    )
    other = budget(s, "mass" if kind == "standard-flow" else "standard-volume")
    assert other["composition.ethane"] == pytest.approx(1e4 * (richer.d * richer.mm / STANDARD_DENSITY - 1), rel=1e-3)
    assert "A.pressure.basic" not in budget(s, "energy")
    [trial] = s.rows("budget", "--quantity", "energy", "--monte-carlo", "--trials", "10000")
    assert trial["verdict"] != "understated"


PULSES = {
    "pulse": [(60, {"pulses": 1000})],
    "pulse by frequency": [(60, {"pulse_frequency [Hz]": 1000 / 3600})],
    "pulse-counter": [(0, {"pulse_counter": 64990}), (60, {"pulse_counter": 454})],
}


@pytest.mark.parametrize("kind", PULSES)
def test_pulses_are_volume_with_the_errors_of_their_factor_and_their_size(s, kind):
    keys = f'"{kind.split()[0]}"\nk_factor = "10 /m3"' + (
        '\nrollover = 65536\nrange = ["0 m3/h", "200 m3/h"]' * ("counter" in kind)
    )
    station = HOURLY.replace('"flow"', keys).replace('"calibration",', '"calibration", input = "k_factor",')
    hour = hours(s, station, *PULSES[kind])[-1]
    assert (hour["actual_volume_m3"], hour["quality"]) == (pytest.approx(100), "measured")
    assert hour["standard_volume_m3"] == pytest.approx(100 * standard_ratio(), rel=1e-8)
    found = budget(s, "actual-volume")
    assert (found["A.meter.calibration"], found["A.meter.pulse_resolution"]) == pytest.approx(
        (0.3, 0.2 / math.sqrt(6)), rel=1e-5
    )
