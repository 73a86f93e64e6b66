"""Gases and oracles that the tests of the gas methods share."""

import numpy as np
import pyaga8

from tests.support import shared_rows

PIPELINE_GAS = {
    "methane": 90.3004,
    "nitrogen": 1.7221,
    "carbon_dioxide": 1.2585,
    "ethane": 4.8179,
    "propane": 1.2947,
    "isobutane": 0.1917,
    "n_butane": 0.236,
    "isopentane": 0.0515,
    "n_pentane": 0.0379,
    "n_hexane": 0.0611,
}
_PYAGA8_NAMES = {f"n_{name}": name for name in ("hexane", "heptane", "octane", "nonane", "decane")}


def named_gases():
    rows = shared_rows("reference/gases/reference_gases.csv") + shared_rows("reference/gases/nist_natural_gases.csv")
    return {row["gas"]: {name: float(value) for name, value in row.items() if name != "gas"} for row in rows}


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def assert_as_printed(found, rows, name):
    """Within half a unit of the last printed digit."""
    half_digit = np.array([0.5001 * 10.0 ** -len(row[name].partition(".")[2]) for row in rows])
    np.testing.assert_array_less(np.abs(found - column(rows, name)), half_digit, err_msg=name)


def compositions(rows):
    """The gases that the rows name, as one array for each component."""
    gases = named_gases()
    return {name: np.array([gases[row["gas"]][name] for row in rows]) for name in gases["amarillo"]}


def pyaga8_composition(composition):
    total = sum(composition.values())
    result = pyaga8.Composition()
    for name, fraction in composition.items():
        setattr(result, _PYAGA8_NAMES.get(name, name), fraction / total)
    return result


def pyaga8_state(method, composition, pressure, temperature):
    """Z, density, speed of sound, isentropic exponent and the two exponents of density."""
    peer = pyaga8.Detail() if method == "aga8-detail" else pyaga8.Gerg2008()
    peer.set_composition(pyaga8_composition(composition))
    peer.pressure, peer.temperature = pressure / 1e3, temperature
    peer.calc_density(*(() if method == "aga8-detail" else (0,)))
    peer.calc_properties()
    stiffness = peer.d * peer.dp_dd
    exponents = pressure / 1e3 / stiffness, -temperature * peer.dp_dt / stiffness
    return peer.z, peer.d * peer.mm, peer.w, peer.kappa, *exponents


def compared(state):
    """The properties in the order of `pyaga8_state`."""
    sound = state.speed_of_sound, state.isentropic_exponent
    return np.array([state.z, state.density, *sound, state.pressure_exponent, state.temperature_exponent]).T


# In mol %. Its hydrocarbon dew point at 40 bar is 5.4 °C.
RICH = {"methane": 88, "ethane": 6, "propane": 3, "n_butane": 1.2, "n_pentane": 0.3, "n_hexane": 0.15}
RICH |= {"n_heptane": 0.04, "nitrogen": 1.31}
