"""What one cubic metre at line conditions amounts to."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Floats, Ints
from gasledger.core.gas import iso6976
from gasledger.core.gas.components import split_c6_plus
from gasledger.core.gas.methods import prepare_gas
from gasledger.core.gas.state import GasState
from gasledger.station.settings import Settings

_JOULES_PER_MJ = 1e6


@dataclass(frozen=True)
class GasFactors:
    state: GasState
    reference_z: Floats
    standard_ratio: Floats
    """Standard volume over actual volume."""
    calorific_value: Floats
    """MJ per standard m³."""

    @property
    def per_actual_volume(self) -> tuple[Floats, Floats, Floats]:
        """Standard volume, mass and energy."""
        return self.standard_ratio, self.state.density, self.standard_ratio * self.calorific_value


class GasModel:
    """Some analyses under a station's settings. All that depends on composition alone is worked out once."""

    def __init__(self, settings: Settings, fractions: Mapping[str, Floats]) -> None:
        self._reference = reference = settings.reference
        self._conditions = reference.combustion_temperature, reference.temperature, reference.pressure
        self.composition = _whole_composition(settings, fractions)
        self._gas = prepare_gas(self.composition, settings.compressibility.method)
        each = np.arange(len(next(iter(fractions.values()))))
        at_reference = np.full(len(each), reference.pressure), np.full(len(each), reference.temperature)
        self._reference_z = self._gas.state(*at_reference, each, speed_of_sound=False).z
        properties = iso6976.calorific_properties(self.composition, *self._conditions)
        self._calorific_value = properties.gross_volumetric / _JOULES_PER_MJ

    def factors(self, pressure: Floats, temperature: Floats, analysis: Ints, *, speed_of_sound: bool) -> GasFactors:
        state = self._gas.state(pressure, temperature, analysis, speed_of_sound=speed_of_sound)
        reference_z = self._reference_z[analysis]
        ratio = (
            pressure * reference_z / (temperature * state.z) * (self._reference.temperature / self._reference.pressure)
        )
        return GasFactors(state, reference_z, ratio, self._calorific_value[analysis])

    def table_uncertainty(self) -> Floats:
        """For each analysis, the relative standard uncertainty that the ISO 6976 tables give its calorific value."""
        return iso6976.table_uncertainty(self.composition, *self._conditions)


def _whole_composition(settings: Settings, fractions: Mapping[str, Floats]) -> dict[str, Floats]:
    """Normalised, with C6+ split and the unmeasured components added."""
    analysis = settings.analysis
    total = np.sum(list(fractions.values()), axis=0)
    scale = (1 - sum(analysis.unmeasured.values())) / total
    whole = split_c6_plus({name: values * scale for name, values in fractions.items()}, analysis.c6_plus or {})
    for name, fraction in analysis.unmeasured.items():
        whole[name] = whole.get(name, 0 * scale) + fraction
    return whole
