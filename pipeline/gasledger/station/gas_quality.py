"""The gas of a station that has no whole composition: a few properties, each measured or held constant."""

from typing import Annotated

from pydantic import Field

from gasledger.core.gas.methods import METHODS, Method
from gasledger.errors import GasledgerError
from gasledger.station.checks import QualityChecks
from gasledger.station.fields import Density, Fraction, NotNegative, Positive, Table, at_reference, written_as
from gasledger.station.instruments import DensityScaleEnd, Transmitter

_HeatScaleEnd = Annotated[float, NotNegative, at_reference("calorific value"), written_as("calorific value")]
_Heat = Annotated[_HeatScaleEnd, Positive]
_MoleFraction = Annotated[Fraction, Field(le=1)]


class QualityInstrument(Transmitter, QualityChecks):
    """A property of the gas, read from the station's channel of the same name."""


class StandardDensity(QualityInstrument):
    """At the station's reference conditions."""

    dimension = "density"

    range: tuple[DensityScaleEnd, DensityScaleEnd] | None = None
    constant: Density | None = None
    varies: tuple[Density, Density] | None = None


class CalorificValue(QualityInstrument):
    """Gross, at the station's reference conditions and combustion temperature."""

    dimension = "calorific value"

    range: tuple[_HeatScaleEnd, _HeatScaleEnd] | None = None
    constant: _Heat | None = None
    varies: tuple[_Heat, _Heat] | None = None


class RelativeDensity(QualityInstrument):
    """Gas and air both at the station's reference conditions."""

    dimension = None

    constant: float | None = Field(None, gt=0)


class ComponentFraction(QualityInstrument):
    """A mole fraction."""

    dimension = "fraction"

    range: tuple[_MoleFraction, _MoleFraction] | None = None
    constant: _MoleFraction | None = None
    varies: tuple[_MoleFraction, _MoleFraction] | None = None


class GasQuality(Table):
    """A table with a `constant` holds that property constant; any other is read. Energy needs a calorific value."""

    standard_density: StandardDensity | None = None
    gross_calorific_value: CalorificValue | None = None
    relative_density: RelativeDensity | None = None
    nitrogen: ComponentFraction | None = None
    carbon_dioxide: ComponentFraction | None = None
    hydrogen: ComponentFraction | None = None

    def instruments(self, method: Method | None) -> dict[str, QualityInstrument]:
        """Those that a run draws on: one that converts by `method`, or by its densitometer if that is None."""
        names = (*(method.own_inputs if method else ("standard_density",)), "gross_calorific_value")
        return {name: instrument for name in names if (instrument := getattr(self, name))}

    def check_inputs(self, method: Method | None, *, by_density: bool) -> None:
        """Refuse what is missing or idle, given the method that some runs use and whether others have densitometers."""
        if method and not method.own_inputs:
            choices = ", ".join(name for name, other in METHODS.items() if other.own_inputs)
            raise GasledgerError(
                f"[gas_quality] is not enough for {method.name}; set compressibility.method to one of {choices}"
            )
        users = dict.fromkeys(method.own_inputs, method.name) if method else {}
        users |= {"standard_density": "a run with a densitometer"} if by_density else {}
        for name in type(self).model_fields:
            given = getattr(self, name) is not None
            if not given and name in users and name != "hydrogen":
                raise GasledgerError(f"{users[name]} needs [gas_quality.{name}]; add it, with a `constant` if not read")
            if given and name not in users and name != "gross_calorific_value":
                raise GasledgerError(f"gas_quality.{name}: nothing at this station uses it; remove it")
