"""The compressibility methods, by the names that station files use."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.gas.state import Gas, GasState
from gasledger.errors import GasledgerError, suggestion

__all__ = ["METHODS", "Gas", "GasState", "Method", "known_method", "prepare_gas"]


@dataclass(frozen=True)
class Method:
    """A compressibility method.

    `default_error` is the relative expanded uncertainty (k = 2) of its Z for pipeline gas.

    `own_inputs` are what a simplified method takes in place of a composition:

    - standard_density: kg/m³, of the real gas at 20 °C and 101.325 kPa
    - nitrogen, carbon_dioxide, hydrogen: mole fractions, never percentages; hydrogen may be left out
    - gross_calorific_value: J/m³, burnt at 25 °C, per volume at 0 °C and 101.325 kPa
    - relative_density: gas and air both at 0 °C and 101.325 kPa
    """

    name: str
    default_error: float
    own_inputs: tuple[str, ...]
    gives_speed_of_sound: bool
    module: str  # has `prepare(analyses) -> Gas`, and is imported when first needed


_BY_DENSITY = ("standard_density", "nitrogen", "carbon_dioxide")
_BY_CALORIFIC_VALUE = ("gross_calorific_value", "relative_density", "carbon_dioxide", "hydrogen")

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        Method("aga8-detail", 0.001, (), True, "fundamental.detail"),
        Method("gerg-2008", 0.001, (), True, "fundamental.gerg2008"),
        Method("vnic-smv", 0.0015, (), True, "fundamental.vnic"),
        Method("gerg-91", 0.0015, _BY_DENSITY, False, "gerg91"),
        Method("nx19", 0.0029, _BY_DENSITY, False, "nx19"),
        Method("sgerg-88", 0.001, _BY_CALORIFIC_VALUE, False, "sgerg88"),
    )
}


def known_method(name: str) -> Method:
    if name not in METHODS:
        raise GasledgerError(f"unknown compressibility method {name!r}: {suggestion(str(name), METHODS)}")
    return METHODS[name]


def prepare_gas(analyses: Mapping[str, Floats], method: str) -> Gas:
    """Do a method's work for each analysis once.

    `analyses` maps canonical component names, or the method's own inputs, to arrays with one element for each
    analysis. Compositions are normalised, and trace components go to their stand-ins.

    >>> gas = prepare_gas({"methane": np.array([100.0, 95.0]), "ethane": np.array([0.0, 5.0])}, "aga8-detail")
    >>> gas.state(np.full(2, 6e6), np.full(2, 288.15), np.array([0, 1])).z.round(4)
    array([0.8879, 0.8735])
    """
    module = import_module(f"{__package__}.{known_method(method).module}")
    with np.errstate(all="ignore"):
        gas: Gas = module.prepare(analyses)
    return gas
