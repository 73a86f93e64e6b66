"""The dynamic viscosity of natural gas, for Reynolds numbers."""

from collections.abc import Mapping

import numpy as np

from gasledger.core.arrays import Floats, Ints
from gasledger.core.gas.mixture import normalised
from gasledger.core.gas.tables.gerg2008_pure import COMPONENTS

# MPa
_CRITICAL_PRESSURES = {
    "methane": 4.5992,
    "nitrogen": 3.3958,
    "carbon_dioxide": 7.3773,
    "ethane": 4.8722,
    "propane": 4.2512,
    "isobutane": 3.629,
    "n_butane": 3.796,
    "isopentane": 3.378,
    "n_pentane": 3.37,
    "n_hexane": 3.034,
    "n_heptane": 2.736,
    "n_octane": 2.497,
    "n_nonane": 2.281,
    "n_decane": 2.103,
    "hydrogen": 1.2964,
    "oxygen": 5.043,
    "carbon_monoxide": 3.494,
    "water": 22.064,
    "hydrogen_sulfide": 9.0,
    "helium": 0.2276,
    "argon": 4.863,
}


def gas_viscosity(
    composition: Mapping[str, Floats], temperature: Floats, density: Floats, analysis: Ints | None = None
) -> Floats:
    """Viscosity in Pa·s by Lohrenz, Bray and Clark (1964), from temperature in K and density in kg/m³.

    The fractions are normalised. They broadcast with temperature and density, unless `analysis` gives the index of
    each state's analysis. For methane up to 12 MPa the result is within 2 % of the reference correlation.

    >>> round(float(gas_viscosity({"methane": 1.0}, 288.15, 45.2443)) * 1e6, 3)
    11.935
    """
    shape = np.broadcast_shapes(*{np.shape(fraction) for fraction in composition.values()})
    mixture = normalised(composition).without_traces()
    fractions = mixture.fractions.reshape(len(mixture.names), -1)
    masses, temperatures, densities = np.array([COMPONENTS[name] for name in mixture.names]).T
    pressures = np.array([_CRITICAL_PRESSURES[name] for name in mixture.names])

    def by_state(values: Floats) -> Floats:
        return values.reshape(shape) if analysis is None else np.where(analysis < 0, np.nan, values[analysis])

    with np.errstate(all="ignore"):
        molar_mass = masses @ fractions
        shares = fractions * (np.sqrt(masses) * _scale(masses, temperatures, pressures))[:, None]
        shares /= np.sqrt(masses) @ fractions
        dilute = sum(
            by_state(share) * _dilute(np.divide(temperature, critical))
            for share, critical in zip(shares, temperatures, strict=True)
        )
        reduced = density * by_state((1 / densities) @ fractions / molar_mass)
        series = 1.023 + reduced * (0.23364 + reduced * (0.58533 + reduced * (-0.40758 + reduced * 0.093324)))
        dense = by_state(_scale(molar_mass, temperatures @ fractions, pressures @ fractions)) * ((series**2) ** 2 - 1)
        return np.asarray(1e-6 * (dilute + dense))[()]


def _scale(molar_mass: Floats, critical_temperature: Floats, critical_pressure: Floats) -> Floats:
    """µPa·s, from g/mol, K and MPa."""
    return 0.1 * np.sqrt(molar_mass) * critical_temperature ** (-1 / 6) * (critical_pressure / 0.101325) ** (2 / 3)


def _dilute(reduced_temperature: Floats) -> Floats:
    cold = reduced_temperature <= 1.5
    if cold.all():
        return 3.4 * reduced_temperature**0.94
    return np.where(cold, 3.4 * reduced_temperature**0.94, 1.778 * (4.58 * reduced_temperature - 1.67) ** 0.625)


def viscosity_from_molar_mass(molar_mass: Floats, temperature: Floats, density: Floats) -> Floats:
    """Viscosity in Pa·s by Lee, Gonzalez and Eakin (1966), from kg/mol, K and kg/m³, for gas without a composition.

    It was fitted to hydrocarbon gases at 311 to 444 K and 0.69 to 55 MPa, and reads low for gas rich in nitrogen.

    >>> round(float(viscosity_from_molar_mass(0.020079, 338.70, 110.25)) * 1e6, 2)
    16.25
    """
    grams, rankine = np.multiply(molar_mass, 1e3), np.multiply(temperature, 1.8)
    with np.errstate(all="ignore"):
        dilute = (9.4 + 0.02 * grams) * rankine**1.5 / (209 + 19 * grams + rankine)
        factor = 3.5 + 986 / rankine + 0.01 * grams
        return np.asarray(1e-7 * dilute * np.exp(factor * np.divide(density, 1000) ** (2.4 - 0.2 * factor)))[()]
