"""The GERG-2008 equation of state: Kunz and Wagner (2012), AGA Report No. 8 Part 2 and ISO 20765-2."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.gas.fundamental.helmholtz import HelmholtzGas, Model
from gasledger.core.gas.fundamental.ideal_gas import hyperbolic_heat_capacity
from gasledger.core.gas.fundamental.shapes import Shape, decay_of_power
from gasledger.core.gas.fundamental.terms import Equation
from gasledger.core.gas.mixture import FEW_TRACES, Limits, normalised
from gasledger.core.gas.tables.gerg2008_binary import DEPARTURE_TERMS, DEPARTURES, REDUCING
from gasledger.core.gas.tables.gerg2008_pure import COMPONENTS, GAS_CONSTANT, IDEAL_GAS_CONSTANT, TERMS

# The intermediate quality range of AGA 8 Part 2. Its hexanes to decanes are taken together, as for DETAIL.
_LIMITS: Limits = (
    ("methane", 30, 100),
    ("nitrogen", 0, 55),
    ("carbon_dioxide", 0, 30),
    ("ethane", 0, 25),
    ("propane", 0, 14),
    ("isobutane+n_butane", 0, 6),
    ("isopentane+n_pentane", 0, 0.5),
    ("n_hexane+n_heptane+n_octane+n_nonane+n_decane", 0, 0.35),
    ("hydrogen", 0, 40),
    ("carbon_monoxide", 0, 13),
    ("helium", 0, 0.5),
    ("water", 0, 0.02),
    ("hydrogen_sulfide", 0, 27),
    ("oxygen+argon", 0, 2.05),
)


class _Components:
    """The equation for one set of components. Its weights are the mole fractions and each departure's Σ x_i x_j F."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.molar_masses, temperature, density = np.array([COMPONENTS[name] for name in names]).T
        pairs = [pair for pair in REDUCING if pair[0] in names and pair[1] in names]
        self.first = first = np.array([names.index(pair[0]) for pair in pairs], dtype=np.int64)
        self.second = second = np.array([names.index(pair[1]) for pair in pairs], dtype=np.int64)
        beta_v, gamma_v, beta_t, gamma_t = np.array([REDUCING[pair] for pair in pairs]).reshape(-1, 4).T
        self.pure = np.array([1 / density, temperature])
        volumes = (density[first] ** (-1 / 3) + density[second] ** (-1 / 3)) ** 3 / 8
        temperatures = np.sqrt(temperature[first] * temperature[second])
        self.cross = 2 * np.array([beta_v * gamma_v * volumes, beta_t * gamma_t * temperatures])
        self.asymmetry = np.array([beta_v, beta_t])[:, :, None] ** 2

        functions = sorted({DEPARTURES[pair][1] for pair in pairs if pair in DEPARTURES})
        self.departures = np.zeros((len(functions), len(pairs)))
        for column, pair in enumerate(pairs):
            if pair in DEPARTURES:
                self.departures[functions.index(DEPARTURES[pair][1]), column] = DEPARTURES[pair][0]

        contributions = [
            (Shape(d, t, decay_of_power(c)), weight, n)
            for weight, name in enumerate(names)
            for n, d, t, c in TERMS[name]
        ]
        for weight, function in enumerate(functions, len(names)):
            for n, d, t, eta, epsilon, beta, gamma in DEPARTURE_TERMS[function]:
                # η(δ − ε)² + β(δ − γ), multiplied out.
                decay = (beta - 2 * eta * epsilon, eta) if eta else (beta,) if beta else ()
                contributions.append((Shape(d, t, decay), weight, n * math.exp(beta * gamma - eta * epsilon**2)))
        self.model = Model(
            Equation(contributions, len(names) + len(functions)),
            hyperbolic_heat_capacity(names, IDEAL_GAS_CONSTANT / GAS_CONSTANT),
            GAS_CONSTANT,
            pressure_range=(0, 35e6),
            temperature_range=(90, 450),
            covers_liquid=True,
        )


_components = lru_cache(maxsize=64)(_Components)


def prepare(analyses: Mapping[str, Floats]) -> HelmholtzGas:
    whole = normalised(analyses)
    mixture = whole.without_traces()
    components, fractions = _components(mixture.names), mixture.fractions
    first, second = fractions[components.first], fractions[components.second]
    products = first * second
    numerator = products * (first + second)
    # A pair that is absent from an analysis would give 0/0.
    second += np.finfo(np.float64).tiny
    reducing = components.pure @ fractions**2
    for row, cross, asymmetry in zip(reducing, components.cross, components.asymmetry, strict=True):
        row += cross @ (numerator / (asymmetry * first + second))
    return HelmholtzGas(
        components.model,
        fractions,
        np.concatenate([fractions, components.departures @ products]),
        reducing_volume=reducing[0],
        reducing_temperature=reducing[1],
        molar_mass=components.molar_masses @ fractions,
        in_range=mixture.obeys(_LIMITS) & whole.obeys(FEW_TRACES),
    )
