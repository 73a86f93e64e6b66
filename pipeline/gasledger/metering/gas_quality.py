"""The readings of [gas_quality] as analyses that a simplified compressibility method can take."""

from collections.abc import Mapping

import numpy as np

from gasledger.core.arrays import Floats, Ints
from gasledger.core.gas import iso6976
from gasledger.core.gas.gost30319 import STANDARD_PRESSURE, STANDARD_TEMPERATURE
from gasledger.core.gas.methods import METHODS, prepare_gas
from gasledger.core.gas.state import Gas
from gasledger.core.gas.tables.iso6976 import AIR_Z
from gasledger.station.gas import Reference

_ICE_POINT = 273.15
_SGERG_COMBUSTION = 298.15
# Each pass gains three digits. A fixed number keeps an analysis independent of the others.
_PASSES = 4


def as_analyses(readings: Mapping[str, Floats]) -> tuple[dict[str, Floats], Ints]:
    """One analysis for each stretch of equal readings, and the index of each reading's analysis."""
    changed = np.zeros(len(next(iter(readings.values()))), bool)
    changed[:1] = True
    for values in readings.values():
        changed[1:] |= values[1:] != values[:-1]
    # Half an analysis is none, and neither is one with a negative value.
    usable = np.logical_and.reduce([values[changed] >= 0 for values in readings.values()])
    analyses = {name: np.where(usable, values[changed], np.nan) for name, values in readings.items()}
    return analyses, np.cumsum(changed) - 1


def prepare_from_quality(analyses: Mapping[str, Floats], method: str, reference: Reference) -> Gas:
    """A station states the gas at its own reference conditions, and each method wants it at those of its standard."""
    inputs = {name: analyses[name] for name in METHODS[method].own_inputs if name in analyses}
    if "standard_density" in inputs:
        temperature, scales = STANDARD_TEMPERATURE, {"standard_density": 1.0}
    else:
        temperature = _ICE_POINT
        scales = {
            "gross_calorific_value": _molar_heat(_SGERG_COMBUSTION) / _molar_heat(reference.combustion_temperature),
            "relative_density": _air_moles(reference.pressure, reference.temperature)
            / _air_moles(STANDARD_PRESSURE, _ICE_POINT),
        }

    def prepared(moles_ratio: Floats | float) -> Gas:
        return prepare_gas(
            inputs | {name: inputs[name] * scale * moles_ratio for name, scale in scales.items()}, method
        )

    ideal_ratio = STANDARD_PRESSURE / reference.pressure * reference.temperature / temperature
    gas = prepared(ideal_ratio)
    each = np.arange(len(inputs["carbon_dioxide"]))
    for _ in range(_PASSES if abs(ideal_ratio - 1) > 1e-12 else 0):
        theirs, ours = (
            gas.state(np.full(len(each), p), np.full(len(each), t), each, speed_of_sound=False).z
            for p, t in ((STANDARD_PRESSURE, temperature), (reference.pressure, reference.temperature))
        )
        gas = prepared(ideal_ratio * ours / theirs)
    return gas


def _molar_heat(combustion_temperature: float) -> float:
    """Methane's. Its change with temperature stands for that of any natural gas."""
    return float(iso6976.calorific_properties({"methane": np.ones(())}, combustion_temperature, _ICE_POINT).gross_molar)


def _air_moles(pressure: float, temperature: float) -> float:
    """In proportion to the moles in a cubic metre of air."""
    at_atmosphere = AIR_Z[iso6976.METERING_TEMPERATURES.index(temperature)]
    return pressure / temperature / (1 - pressure / STANDARD_PRESSURE * (1 - at_atmosphere))
