"""The DETAIL equation of state: AGA Report No. 8 Part 1 and ISO 12213-2 (AGA8-92DC)."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.gas.fundamental.helmholtz import HelmholtzGas, Model
from gasledger.core.gas.fundamental.ideal_gas import hyperbolic_heat_capacity
from gasledger.core.gas.fundamental.shapes import Shape, decay_of_power
from gasledger.core.gas.fundamental.terms import Equation
from gasledger.core.gas.mixture import FEW_TRACES, Limits, normalised
from gasledger.core.gas.tables.detail import COMPONENTS, GAS_CONSTANT, PAIRS, TERMS

# The wider range of ISO 12213-2. Its hexanes to decanes are taken together, since one C6+ peak usually holds them.
_LIMITS: Limits = (
    ("methane", 50, 100),
    ("nitrogen", 0, 50),
    ("carbon_dioxide", 0, 30),
    ("ethane", 0, 20),
    ("propane", 0, 5),
    ("isobutane+n_butane", 0, 1.5),
    ("isopentane+n_pentane", 0, 0.5),
    ("n_hexane+n_heptane+n_octane+n_nonane+n_decane", 0, 0.2),
    ("hydrogen", 0, 10),
    ("carbon_monoxide", 0, 3),
    ("helium", 0, 0.5),
    ("water", 0, 0.015),
    ("hydrogen_sulfide", 0, 0.02),
    ("oxygen+argon", 0, 2),
)
# Terms 1 to 18 make the second virial coefficient, and terms 13 to 58 the rest.
_SECOND_VIRIAL, _HIGHER = slice(0, 18), slice(12, 58)
# The energy parameter is the critical temperature divided by this.
_CRITICAL_RATIO = 1.2593


class _Components:
    """The equation for one set of components.

    With τ = U/T, the weights of its terms are 1, G, Q², F and, for each power of τ, a share of the second virial
    coefficient. K⁵, U⁵, G, Q, F and those shares are all quadratic forms in the mole fractions.
    """

    def __init__(self, names: tuple[str, ...]) -> None:
        table = np.array([COMPONENTS[name] for name in names]).T
        self.molar_masses, energy, size, orientation, quadrupole, high_temperature, dipole, association = table
        pairs = np.array([[PAIRS.get((a, b)) or PAIRS.get((b, a), (1.0,) * 4) for b in names] for a in names])
        pair_energy, pair_conformal, pair_size, pair_orientation = pairs.transpose(2, 0, 1)
        energies, sizes = np.sqrt(np.outer(energy, energy)), np.sqrt(np.outer(size, size))
        orientations = pair_orientation * np.add.outer(orientation, orientation) / 2

        virial: dict[float, Floats] = {}
        for a, _, _, _, u, g, q, f, s, w in TERMS[_SECOND_VIRIAL]:
            own = quadrupole**q * high_temperature ** (f / 2) * dipole**s * association**w
            form = a * (pair_energy * energies) ** u * sizes**3 * orientations**g * np.outer(own, own)
            if form.any():
                virial[u] = virial.get(u, 0.0) + form
        self.virial_powers = np.array(list(virial), dtype=np.float64)[:, None]
        forms = np.array(
            [
                (pair_size * sizes) ** 5,
                (pair_conformal * energies) ** 5,
                orientations,
                np.add.outer(quadrupole, quadrupole) / 2,
                np.diag(high_temperature),
                *virial.values(),
            ]
        )
        self.first, self.second = np.triu_indices(len(names))
        self.forms = forms[:, self.first, self.second] * np.where(self.first == self.second, 1, 2)

        contributions = [(Shape(1, u), 4 + index, 1.0) for index, u in enumerate(virial)]
        for index, (a, b, c, k, u, g, q, f, _, _) in list(enumerate(TERMS))[_HIGHER]:
            weight = int(g + 2 * q + 3 * f)
            if weight == 0 or forms[1 + weight].any():
                contributions.append((Shape(b, u, decay_of_power(c * k)), weight, a))
                if index < _SECOND_VIRIAL.stop:
                    contributions.append((Shape(1, u), weight, -a))
        self.model = Model(
            Equation(contributions, 4 + len(virial)),
            hyperbolic_heat_capacity(names),
            GAS_CONSTANT,
            pressure_range=(0, 65e6),
            temperature_range=(225, 350),
            critical_tau=1 / _CRITICAL_RATIO,
        )


_components = lru_cache(maxsize=64)(_Components)


def prepare(analyses: Mapping[str, Floats]) -> HelmholtzGas:
    whole = normalised(analyses)
    mixture = whole.without_traces()
    components, fractions = _components(mixture.names), mixture.fractions
    sums = components.forms @ (fractions[components.first] * fractions[components.second])
    volume, log2_energy = sums[0] ** 0.6, np.log2(sums[1]) / 5
    weights = sums[1:]
    weights[0] = 1
    weights[2] **= 2
    weights[4:] *= np.exp2(-components.virial_powers * log2_energy) / volume
    return HelmholtzGas(
        components.model,
        fractions,
        weights,
        reducing_temperature=np.exp2(log2_energy),
        reducing_volume=volume,
        molar_mass=components.molar_masses @ fractions,
        in_range=mixture.obeys(_LIMITS) & whole.obeys(FEW_TRACES),
    )
