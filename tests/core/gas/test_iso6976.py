import numpy as np
import pytest
from numpy.testing import assert_allclose

from gasledger.core.gas import iso6976
from gasledger.errors import GasledgerError
from tests.core.gas.gases import PIPELINE_GAS
from tests.support import shared_rows

KELVIN = {"0C": 273.15, "15C": 288.15, "60F": 288.15 + 5 / 9, "20C": 293.15, "25C": 298.15}
FIELDS = {
    "M": ("molar_mass", 1e-3),
    "Z": ("z", 1),
    "Hc_gross": ("gross_molar", 1e3),
    "Hm_gross": ("gross_mass", 1e6),
    "Hv_gross": ("gross_volumetric", 1e6),
    "Hv_net": ("net_volumetric", 1e6),
    "D": ("density", 1),
    "G": ("relative_density", 1),
    "W_gross": ("gross_wobbe", 1e6),
    "W_net": ("net_wobbe", 1e6),
}


def printed(text):
    return pytest.approx(float(text), rel=0, abs=0.6 * 10.0 ** -len(text.partition(".")[2]))


def test_annex_d():
    components = shared_rows("reference/iso-6976/check_annex_d_compositions.csv")
    correlations = shared_rows("reference/iso-6976/check_annex_d_example3_correlation.csv")
    results = shared_rows("reference/iso-6976/check_annex_d_results.csv")
    assert len(results) == 34
    for result in results:
        rows = [row for row in components if row["example"] == result["example"]]
        gas = {row["component"]: float(row["x"]) for row in rows}
        spreads = {row["component"]: float(row["u_x"]) for row in rows}
        conditions = KELVIN[result["combustion_t"]], KELVIN[result["metering_t"]]
        field, unit = FIELDS[result["quantity"]]
        assert getattr(iso6976.calorific_properties(gas, *conditions), field) / unit == printed(result["value"]), result
        if result["standard_uncertainty"]:
            full = result["correlation"] == "full"
            matrix = [[float(row[name]) for name in gas] for row in correlations] if full else None
            found = iso6976.calorific_uncertainties(gas, spreads, *conditions, correlation=matrix)
            assert getattr(found, field) / unit == printed(result["standard_uncertainty"]), result


def test_net_values_of_every_component_at_every_temperature():
    for row in shared_rows("reference/iso-6976/net_calorific_values_derived.csv"):
        for label, kelvin in KELVIN.items():
            found = iso6976.calorific_properties({row["component"]: 1.0}, kelvin, 273.15).net_molar
            assert found / 1e3 == pytest.approx(float(row[f"Hn_{label}"]), abs=6e-4)


def test_table_uncertainty_of_methane_by_hand():
    heat, summation, constant = 0.19 / 891.51, 2 * 0.04452 * 0.0005 / (1 - 0.04452**2), 0.0000075 / 8.3144621
    found = iso6976.table_uncertainty({"methane": np.ones(2)}, 288.15, 288.15, 101325.0)
    assert_allclose(found, [np.linalg.norm([heat, summation, constant])] * 2, rtol=1e-12)


def test_another_pressure_by_hand():
    found = iso6976.calorific_properties({"methane": 1.0}, 298.15, 273.15, 1e5)
    z = 1 - 0.04886**2 / 1.01325
    assert found.gross_volumetric == pytest.approx(890.58e3 * 1e5 / (z * 8.3144621 * 273.15), rel=1e-12)
    assert found.relative_density == pytest.approx(16.04246 / 28.96546 * (1 - 0.000581 / 1.01325) / z, rel=1e-12)


@pytest.mark.filterwarnings("error")
def test_each_analysis_stands_alone():
    analyses = {name: value * np.array([1, 0.01, np.nan, 0]) for name, value in PIPELINE_GAS.items()}
    alone = iso6976.calorific_properties(PIPELINE_GAS, 298.15, 293.15).gross_wobbe
    found = iso6976.calorific_properties(analyses, 298.15, 293.15).gross_wobbe
    assert_allclose(found, [alone, alone, np.nan, np.nan], rtol=1e-14)
    assert iso6976.calorific_properties({"methane": np.empty(0)}, 298.15, 293.15).density.shape == (0,)


def test_gas_that_is_too_heavy_has_no_volumetric_value():
    assert np.isnan(iso6976.calorific_properties({"n_octane": 1.0}, 298.15, 293.15).gross_volumetric)


def test_gas_that_does_not_burn():
    assert iso6976.calorific_properties({"nitrogen": 1.0}, 298.15, 293.15).gross_volumetric == 0
    assert np.isfinite(iso6976.table_uncertainty({"nitrogen": 1.0}, 298.15, 293.15))


@pytest.mark.parametrize("kelvin", [273.15 + 15.55, 273.15 + 15.56, (60 + 459.67) / 1.8])
def test_sixty_fahrenheit_by_any_label(kelvin):
    assert iso6976.tabulated_temperature(kelvin) == KELVIN["60F"]


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ((290.15, 293.15, 101325), "combustion temperature of 17 °C: choose from 0 °C, 15 °C, 60 °F, 20 °C, 25 °C"),
        ((298.15, 298.15, 101325), "metering temperature of 25 °C: choose from 0 °C, 15 °C, 60 °F, 20 °C$"),
        ((298.15, 293.15, 101.325), "90 to 110 kPa"),
    ],
)
def test_conditions_without_data_are_refused(conditions, message):
    with pytest.raises(GasledgerError, match=message):
        iso6976.check_conditions(*conditions)


def test_a_malformed_correlation_matrix_is_refused():
    gas = {"methane": 0.9, "ethane": 0.1}
    with pytest.raises(GasledgerError, match="2 by 2"):
        iso6976.calorific_uncertainties(gas, dict.fromkeys(gas, 1e-3), 298.15, 293.15, correlation=[[1, 2], [2, 1]])
