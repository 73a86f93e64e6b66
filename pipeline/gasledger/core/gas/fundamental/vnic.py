"""The VNIC SMV equation of state: GOST 30319.2-96 and 30319.3-96."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.gas.fundamental.helmholtz import HelmholtzGas, Model
from gasledger.core.gas.fundamental.ideal_gas import HeatCapacity
from gasledger.core.gas.fundamental.shapes import Shape
from gasledger.core.gas.fundamental.terms import Equation
from gasledger.core.gas.mixture import Limits, normalised
from gasledger.core.gas.tables.iso6976 import MOLECULES
from gasledger.core.gas.tables.vnic import COMPONENTS, GAS_CONSTANT, HEAT_CAPACITIES, PAIRS, TERMS

_LIMITS: Limits = (
    ("methane", 65, 100),
    ("ethane", 0, 15),
    ("propane", 0, 3.5),
    ("isobutane+n_butane", 0, 1.5),
    ("nitrogen", 0, 15),
    ("carbon_dioxide", 0, 15),
    ("hydrogen_sulfide", 0, 30),
    ("+".join(name for name in MOLECULES if name not in COMPONENTS), 0, 1),
)


def _stand_in(name: str) -> str:
    """Hydrocarbons go by their carbon atoms, and all else to nitrogen."""
    _, carbon, _, *other_atoms = MOLECULES[name]
    if not carbon or any(other_atoms):
        return "nitrogen"
    return {2: "ethane", 3: "propane"}.get(int(carbon), "n_butane")


_STAND_INS = {name: _stand_in(name) for name in MOLECULES if name not in COMPONENTS}


class _Components:
    """The equation for one set of components. Its weights are 1 and the Pitzer factor."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.molar_masses, density, temperature, pitzer = np.array([COMPONENTS[name] for name in names]).T
        pairs = np.array([[PAIRS.get((a, b)) or PAIRS.get((b, a), (0.0, 0.0)) for b in names] for a in names])
        volume = self.molar_masses / density
        volumes = (1 - pairs[..., 1]) * (np.add.outer(np.cbrt(volume), np.cbrt(volume)) / 2) ** 3
        squared_temperatures = (1 - pairs[..., 0]) ** 2 * np.outer(temperature, temperature)
        pitzers = np.add.outer(pitzer * volume, pitzer * volume) / np.add.outer(volume, volume)
        self.forms = np.array([volumes, volumes * squared_temperatures, volumes * pitzers])

        def heat_capacities(kelvin: Floats) -> Floats:
            series = [HEAT_CAPACITIES[name] for name in names]
            return np.array([sum(c * (kelvin / scale) ** power for scale, power, c in terms) - 1 for terms in series])

        # The standard gives Z − 1 = Σ (a + bΩ) δᵏ τˡ, whose integral divides each term by k.
        contributions = [(Shape(k, power), weight, ab[weight] / k) for k, power, *ab in TERMS for weight in (0, 1)]
        self.model = Model(
            Equation(contributions, 2),
            HeatCapacity(heat_capacities),
            GAS_CONSTANT,
            pressure_range=(0.1e6, 12e6),
            temperature_range=(250, 340),
        )


_components = lru_cache(maxsize=64)(_Components)


def prepare(analyses: Mapping[str, Floats]) -> HelmholtzGas:
    whole = normalised(analyses)
    mixture = whole.merged(_STAND_INS)
    components, fractions = _components(mixture.names), mixture.fractions
    volume, squared_temperature, pitzer = ((components.forms @ fractions) * fractions).sum(axis=1)
    masses = np.array([(COMPONENTS.get(name) or MOLECULES[name])[0] for name in whole.names])
    return HelmholtzGas(
        components.model,
        fractions,
        np.array([np.ones_like(volume), pitzer / volume]),
        reducing_temperature=np.sqrt(squared_temperature / volume),
        reducing_volume=volume,
        molar_mass=components.molar_masses @ fractions,
        # Counting pentanes and hexanes as butane would understate an ordinary gas's mass by some 0.2 %.
        true_molar_mass=masses @ whole.fractions,
        in_range=whole.obeys(_LIMITS),
    )
