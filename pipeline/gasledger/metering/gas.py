"""What one cubic metre at line conditions amounts to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gasledger.core.arrays import Floats, Ints
from gasledger.core.gas import iso6976
from gasledger.core.gas.components import from_volume_fractions, split_c6_plus
from gasledger.core.gas.methods import prepare_gas
from gasledger.core.gas.state import Gas, GasState
from gasledger.core.gas.viscosity import gas_viscosity, viscosity_from_molar_mass
from gasledger.metering.gas_quality import prepare_from_quality
from gasledger.station.gas import GasAnalysis
from gasledger.station.settings import Settings

_JOULES_PER_MJ = 1e6
_MOST_GASES = 64
_constant_gases: dict[str, "GasModel"] = {}


@dataclass(frozen=True)
class GasFactors:
    state: GasState
    """Of a run with a densitometer, only the density is known."""
    reference_z: Floats
    standard_ratio: Floats
    """Standard volume over actual volume."""
    calorific_value: Floats | None
    """MJ per standard m³. None where the station has none."""

    @property
    def per_actual_volume(self) -> dict[str, Floats]:
        factors = {"standard_volume": self.standard_ratio, "mass": self.state.density}
        if self.calorific_value is not None:
            factors["energy"] = self.standard_ratio * self.calorific_value
        return factors

    def denser(self, factor: Floats) -> "GasFactors":
        """The gas if its Z in the line were smaller by this factor."""
        state = replace(self.state, z=self.state.z / factor, density=self.state.density * factor)
        return replace(self, state=state, standard_ratio=self.standard_ratio * factor)


class GasModel:
    """Some analyses under a station's settings. All that depends on the gas alone is worked out once.

    An analysis is a composition, or the properties of [gas_quality] at a station that has none.
    """

    def __init__(self, settings: Settings, analyses: Mapping[str, Floats]) -> None:
        self.analyses = analyses
        self._settings = settings
        reference = settings.reference
        self._conditions = reference.combustion_temperature, reference.temperature, reference.pressure

    @cached_property
    def composition(self) -> dict[str, Floats] | None:
        analysis = self._settings.analysis
        temperature = self._settings.reference.temperature
        return None if analysis is None else _whole_composition(analysis, self.analyses, temperature)

    @cached_property
    def _gas(self) -> Gas:
        method = self._settings.compressibility.method
        if self.composition is None:
            return prepare_from_quality(self.analyses, method, self._settings.reference)
        return prepare_gas(self.composition, method)

    @cached_property
    def _reference_z(self) -> Floats:
        reference, each = self._settings.reference, np.arange(len(next(iter(self.analyses.values()))))
        at_reference = np.full(len(each), reference.pressure), np.full(len(each), reference.temperature)
        return self._gas.state(*at_reference, each, speed_of_sound=False).z

    @cached_property
    def _at_reference(self) -> Mapping[str, Floats]:
        """The standard density and the gross calorific value, where they are known."""
        if self.composition is None:
            return self.analyses
        properties = iso6976.calorific_properties(self.composition, *self._conditions)
        return {"standard_density": properties.density, "gross_calorific_value": properties.gross_volumetric}

    def _calorific_value(self, analysis: Ints) -> Floats | None:
        known = self._at_reference.get("gross_calorific_value")
        return None if known is None else (known / _JOULES_PER_MJ)[analysis]

    def factors(self, pressure: Floats, temperature: Floats, analysis: Ints, *, speed_of_sound: bool) -> GasFactors:
        reference = self._settings.reference
        state = self._gas.state(pressure, temperature, analysis, speed_of_sound=speed_of_sound)
        reference_z = self._reference_z[analysis]
        ratio = pressure * reference_z / (temperature * state.z) * (reference.temperature / reference.pressure)
        return GasFactors(state, reference_z, ratio, self._calorific_value(analysis))

    def factors_by_density(self, density: Floats, analysis: Ints) -> GasFactors:
        """With the density in the line measured, standard volume is mass over standard density."""
        standard = self._at_reference["standard_density"]
        density = np.where(density > 0, density, np.nan)
        unknown = np.full(len(density), np.nan)
        state = GasState(unknown, density, unknown, unknown, unknown, unknown, unknown, np.isfinite(density))
        ratio = density / np.where(standard > 0, standard, np.nan)[analysis]
        return GasFactors(state, unknown, ratio, self._calorific_value(analysis))

    def viscosity(self, temperature: Floats, state: GasState, analysis: Ints) -> Floats:
        if self.composition is None:
            return viscosity_from_molar_mass(state.molar_mass, temperature, state.density)
        return gas_viscosity(self.composition, temperature, state.density, analysis)

    @cached_property
    def table_uncertainty(self) -> Floats | None:
        """For each analysis, the relative standard uncertainty that the ISO 6976 tables give its calorific value."""
        return None if self.composition is None else iso6976.table_uncertainty(self.composition, *self._conditions)


def constant_gas(settings: Settings, analyses: Mapping[str, Floats]) -> GasModel:
    """Of a station whose composition is stated. It is made once for all its days, and for all with the same gas."""
    gas, reference = settings.composition, settings.reference
    assert gas is not None
    conditions = reference.combustion_temperature, reference.temperature, reference.pressure
    key = repr((gas.constant, gas.basis, gas.c6_plus, gas.unmeasured, settings.compressibility.method, conditions))
    if (known := _constant_gases.get(key)) is None:
        if len(_constant_gases) >= _MOST_GASES:
            _constant_gases.clear()
        known = _constant_gases[key] = GasModel(settings, analyses)
    return known


def _whole_composition(analysis: GasAnalysis, fractions: Mapping[str, Floats], temperature: float) -> dict[str, Floats]:
    """Normalised mole fractions, with the unmeasured components added and C6+ split."""
    scale = (1 - sum(analysis.unmeasured.values())) / np.sum(list(fractions.values()), axis=0)
    whole = {name: values * scale for name, values in fractions.items()}
    for name, fraction in analysis.unmeasured.items():
        whole[name] = whole.get(name, 0 * scale) + fraction
    if analysis.basis == "volume":
        whole = from_volume_fractions(whole, temperature)
    return split_c6_plus(whole, analysis.c6_plus or {})


@dataclass(frozen=True)
class LineGas:
    """The gas at the meter. Pressure is absolute."""

    pressure: Floats
    temperature: Floats
    state: GasState
    model: GasModel
    analysis: Ints
    """Indexes the model's analyses."""
    standard_ratio: Floats | float = np.nan

    def viscosity(self) -> Floats:
        return self.model.viscosity(self.temperature, self.state, self.analysis)
