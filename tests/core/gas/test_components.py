import numpy as np
import pytest
from numpy.testing import assert_allclose

from gasledger.core.gas.components import C6_PLUS, COMPONENTS, canonical_component, from_volume_fractions, split_c6_plus
from gasledger.core.gas.tables.aliases import ALIASES
from gasledger.errors import GasledgerError
from tests.support import shared_rows


def test_no_name_hides_another():
    assert len(COMPONENTS) == 60
    for name in (*COMPONENTS, C6_PLUS):
        for spelling in (name, name.upper().replace("_", "-"), *filter(None, ALIASES.get(name, "").split("|"))):
            assert canonical_component(spelling) == name


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("methane", ["C1", "ch4", "CH₄", " Methane ", "МЕТАН", "СН4"]),
        ("carbon_dioxide", ["CO2", "СО2", "Carbon Dioxide", "Діоксид вуглецю"]),
        ("carbon_monoxide", ["CO"]),
        ("isobutane", ["iC4", "IC4", "i-butane", "iso-Butane", "i-C4H10", "ізо-бутан", "и-бутан", "і-С4"]),
        ("n_butane", ["nC4", "n-Butane", "butane", "н-бутан"]),
        ("neopentane", ["neoC5", "neo-Pentane", "нео-пентан"]),
        ("n_hexane", ["C6", "nC6", "hexane"]),
        ("benzene", ["C6H6"]),
        ("hydrogen_sulfide", ["H2S", "hydrogen sulphide"]),
        (C6_PLUS, ["C6+", "c6 plus", "Hexanes Plus", "hexane+", "С6+", "гексани та вищі"]),
        (None, ["", "C7+", "pressure", "sum", "n", "C"]),
    ],
)
def test_spellings(name, spellings):
    assert [canonical_component(spelling) for spelling in spellings] == [name] * len(spellings)


def test_the_split_adds_to_what_was_measured():
    measured = {"n_hexane": np.array([0.1]), C6_PLUS: np.array([0.2])}
    split = split_c6_plus(measured, {"C6": 75, "C7": 25})
    assert_allclose([split["n_hexane"], split["n_heptane"]], [[0.25], [0.05]])
    assert C6_PLUS not in split
    assert measured["n_hexane"] == 0.1


@pytest.mark.parametrize("shares", [{}, {"C6": 0.5}, {"C6": 1.5, "C7": -0.5}, {"C6+": 1}, {"tar": 1}])
def test_wrong_shares_are_refused(shares):
    with pytest.raises(GasledgerError):
        split_c6_plus({C6_PLUS: np.ones(1)}, shares)


def test_volume_fractions_agree_with_the_factors_of_gost_30319():
    pure_z = {row["component"]: float(row["z_c"]) for row in shared_rows("reference/gost-30319/components_20C.csv")}
    volumes = {"methane": 85.0, "ethane": 5.0, "propane": 1.0, "nitrogen": 2.0, "carbon_dioxide": 2.0, "hydrogen": 4.0}
    expected = np.array([share / pure_z[name] for name, share in volumes.items()])
    found = list(from_volume_fractions(volumes, 293.15).values())
    # The two editions' factors differ by up to 6e-4, for propane.
    assert_allclose(found, expected / expected.sum() * 99, rtol=6e-4)
    assert sum(found) == pytest.approx(99)
