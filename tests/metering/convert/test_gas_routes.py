"""Each compressibility method and each route to standard volume, from the station file to the stored interval."""

import pyaga8
import pygerg
import pytest
from pytest import approx

from gasledger import gas_properties
from tests.metering.metrology import LINE, Hour, altered, term
from tests.sites import FLOW_STATION_GAS, reference_state, standard_ratio

FLOW = {"flow [m3/h]": 1000} | LINE


def standard_density(celsius):
    gas = reference_state(FLOW_STATION_GAS, 101.325, celsius)
    return gas.d * gas.mm


def by_quality(method, quality, changes=None):
    return altered({"composition": None, "compressibility.method": method, "gas_quality": quality, **(changes or {})})


def constants(**values):
    return {name: {"constant": value} for name, value in values.items()}


def gerg_2008_ratio():
    def density(kilopascal, kelvin):
        composition, gas = pyaga8.Composition(), pyaga8.Gerg2008()
        for name, fraction in FLOW_STATION_GAS.items():
            setattr(composition, name, fraction)
        gas.set_composition(composition)
        gas.pressure, gas.temperature = kilopascal, kelvin
        gas.calc_density(0)
        return gas.d

    return density(5000, 283.15) / density(101.325, 288.15)


@pytest.mark.parametrize(
    ("method", "default_error"),
    [("gerg-2008", 0.1), ("vnic-smv", 0.15), ("gerg-91", 0.15), ("nx19", 0.29), ("sgerg-88", 0.1)],
)
def test_every_method_takes_a_composition_and_brings_its_default_error(site, method, default_error):
    found = Hour(site, altered({"compressibility.method": method}), FLOW)
    line, base = (gas_properties(FLOW_STATION_GAS, *at, method).density for at in ((5e6, 283.15), (101325, 288.15)))
    assert found["standard_volume_m3"] == approx(1000 * line / base, rel=1e-9)
    assert line / base == approx(gerg_2008_ratio(), rel=1e-9 if method == "gerg-2008" else default_error / 100)
    assert found.budget()["compressibility.method"] == approx(-default_error / 2)
    assert found["energy_mj"] > 0
    assert found["flags"] == ""


def test_a_state_outside_a_methods_range_is_billed_and_flagged(site):
    found = Hour(site, altered({"compressibility.method": "gerg-91"}), FLOW | {"temperature [degC]": 75})
    assert (found["quality"], found["flags"]) == ("measured", "method_range")


@pytest.mark.parametrize("celsius", [0, 15, 20])
def test_a_standard_density_is_that_at_the_stations_own_reference_conditions(site, celsius):
    density = standard_density(celsius)
    quality = constants(standard_density=f"{density} kg/m3", nitrogen="2 mol%", carbon_dioxide="0 mol%")
    found = Hour(site, by_quality("gerg-91", quality, {"reference.temperature": f"{celsius} degC"}), FLOW)
    own_inputs = {"standard_density": standard_density(20), "nitrogen": 0.02, "carbon_dioxide": 0}
    # Taking the density for one at 20 °C would be 2 % off at 15 °C.
    assert found["mass_kg"] == approx(1000 * gas_properties(own_inputs, 5e6, 283.15, "gerg-91").density, rel=1e-4)
    assert found["mass_kg"] / found["standard_volume_m3"] == approx(density, rel=1e-9)


def test_sgerg_88_by_its_own_inputs_agrees_with_pygerg(site):
    quality = constants(gross_calorific_value="40.66 MJ/m3", relative_density=0.581, carbon_dioxide="0.6 mol%")
    quality["gross_calorific_value"]["errors"] = [term("calorimeter", "0.2 %", k=1)]
    reference = {"reference": {"temperature": "0 degC", "combustion_temperature": "25 degC"}}
    found = Hour(site, by_quality("sgerg-88", quality, reference), FLOW)

    def standard_volume(heat):
        line, base = (pygerg.sgerg(0.006, heat, 0.581, 0, *at)[1] for at in ((50, 10), (1.01325, 0)))
        return 1000 * 50 / 1.01325 * 273.15 / 283.15 * base / line

    assert found["standard_volume_m3"] == approx(standard_volume(40.66), rel=1e-5)
    assert found["energy_mj"] == approx(40.66 * found["standard_volume_m3"])
    through_z = 50 * (standard_volume(40.66 * 1.002) / standard_volume(40.66 * 0.998) - 1)
    assert found.budget("energy")["gas_quality.gross_calorific_value.calorimeter"] == approx(0.2 + through_z, rel=5e-3)


def test_sgerg_88_converts_its_inputs_from_other_reference_conditions(site):
    def calorific(reference, combustion):
        gas = site.rows(
            *("calc", "gas", "--gas", "methane=95,ethane=3,nitrogen=2"),
            *("--reference-temperature", reference, "--combustion-temperature", combustion),
        )
        return gas["gross_calorific_value"]["value"], gas["relative_density"]["value"]

    heat, relative = calorific("15degC", "15degC")
    quality = constants(gross_calorific_value=f"{heat} MJ/m3", relative_density=relative, carbon_dioxide="0 mol%")
    found = Hour(site, by_quality("sgerg-88", quality), FLOW)
    line, base = (pygerg.sgerg(0, *calorific("0degC", "25degC"), 0, *at)[1] for at in ((50, 10), (1.01325, 15)))
    assert found["standard_volume_m3"] == approx(1000 * 50 / 1.01325 * 288.15 / 283.15 * base / line, rel=2e-5)


def test_measured_and_constant_inputs_mix_and_each_sample_takes_its_own(site):
    quality = {"standard_density": {}, "nitrogen": {}, **constants(carbon_dioxide="0.5 mol%")}
    readings = {"standard_density [kg/m3]": lambda row: (0.69, 0.75)[row % 2], "N2 [mol%]": 1.2}
    found = Hour(site, by_quality("nx19", quality, {"reference.temperature": "20 degC"}), FLOW | readings)
    gas = {"standard_density": [0.69, 0.75], "nitrogen": 0.012, "carbon_dioxide": 0.005}
    assert found["mass_kg"] == approx(1000 * gas_properties(gas, 5e6, 283.15, "nx19").density.mean())
    assert (found["quality"], found["energy_mj"], found["energy_uncertainty_mj"]) == ("measured", None, None)


def test_a_missing_standard_density_leaves_only_the_actual_volume(site):
    quality = {"standard_density": {}, **constants(nitrogen="1 mol%", carbon_dioxide="0.5 mol%")}
    found = Hour(site, by_quality("gerg-91", quality), FLOW)
    assert (found["quality"], found["actual_volume_m3"], found["standard_volume_m3"]) == ("incomplete", 1000, None)
    assert found.events("missing").count("standard_density") == 1


def test_densitometers_need_neither_pressure_nor_temperature(site):
    quality = constants(standard_density="0.8 kg/m3", gross_calorific_value="10 kWh/m3")
    station = by_quality("aga8-detail", quality, {"runs.A.pressure": None, "runs.A.density": {}})
    found = Hour(site, station, {"flow [m3/h]": 1000, "density [kg/m3]": 40})
    assert (found["standard_volume_m3"], found["mass_kg"], found["energy_mj"]) == (50_000, 40_000, 1_800_000)
    assert (found["quality"], found["flags"], found["pressure_kpa"]) == ("measured", "", None)
    assert list(found.budget()) == ["A.meter.calibration", "combined"]


def test_a_densitometer_beside_a_composition_takes_its_standard_density_from_that(site):
    changes = {"runs.A.density": {}, "composition.errors": [{"component": "ethane", "value": "0.1 mol%", "k": 1}]}
    found = Hour(site, altered(changes), {"flow [m3/h]": 1000, "pressure [kPa]": 5000, "density [kg/m3]": 40})
    # ISO 6976 and DETAIL differ by up to 0.014 % in Z at reference conditions.
    assert found["standard_volume_m3"] == approx(40_000 / standard_density(15), rel=1.4e-4)
    assert found.budget()["composition.ethane"] == approx(-0.1 * (30.07 / 16.703 - 1), rel=0.01)
    assert "composition.ethane" not in found.budget("mass")


@pytest.mark.parametrize("measured", [False, True])
def test_volume_fractions_are_turned_into_mole_fractions(site, measured):
    # 1 − s² at 15 °C, with the summation factors of ISO 6976.
    pure_z = {"methane": 1 - 0.04452**2, "ethane": 1 - 0.0919**2, "nitrogen": 1 - 0.017**2}
    volumes = {name: 100 * fraction * pure_z[name] for name, fraction in FLOW_STATION_GAS.items()}
    if measured:
        changes = {"composition": None, "chromatograph.basis": "volume"}
    else:
        changes = {"composition": {"basis": "volume", "constant": {name: f"{v} vol%" for name, v in volumes.items()}}}
    readings = {f"{name} [vol%]": share for name, share in volumes.items()} if measured else {}
    assert Hour(site, altered(changes), FLOW | readings)["standard_volume_m3"] == approx(
        1000 * standard_ratio(), rel=1e-8
    )


def test_a_constant_off_the_middle_of_its_range_counts_the_further_end(site):
    changes = {
        "runs.A.temperature": {"constant": "10 degC", "varies": ["8 degC", "15 degC"]},
        "composition.varies": {"ethane": ["2 mol%", "3.5 mol%"]},
    }
    found = Hour(site, altered(changes), FLOW | {"temperature [degC]": 99})
    slope = (standard_ratio(temperature_c=9.99) - standard_ratio(temperature_c=10.01)) / 0.02 / standard_ratio()
    assert found.limit("A.temperature.variation") == approx(500 * slope, rel=1e-5)
    richer = {name: (x + 1e-4 * (name == "ethane")) / 1.0001 for name, x in FLOW_STATION_GAS.items()}
    expected = 1e4 * (standard_ratio(richer) / standard_ratio() - 1)
    assert found.limit("composition.ethane.variation") == approx(expected, rel=1e-3)
