"""Nozzles and orifice plates."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, WithJsonSchema, model_validator

from gasledger.core.meters.differential import MATERIALS, DifferentialMeter, Expansion
from gasledger.core.meters.primary_devices import DEVICES
from gasledger.core.meters.roughness import RoughnessMethod
from gasledger.errors import GasledgerError
from gasledger.station.fields import Fraction, Length, NotNegative, Pressure, Viscosity, quantity, written, written_as
from gasledger.station.instruments import check_range
from gasledger.station.meters.corrections import plausible_expansion
from gasledger.station.meters.records import RecordingMeter
from gasledger.station.units import parse_quantity

_DEFAULT_SOURCES = ("discharge_coefficient", "expansibility")


def _device(name: str) -> str:
    if name not in DEVICES:
        raise GasledgerError(f"unknown device '{name}'; choose from {', '.join(DEVICES)}")
    return name


def _expansion(material: object) -> Expansion:
    name = str(material).lower()
    if "/" in name:
        return (plausible_expansion(parse_quantity(material, "thermal expansion")),)
    if name not in MATERIALS:
        remedy = f'use {", ".join(MATERIALS)}, or the expansion coefficient, such as "11.5 ppm/K"'
        raise GasledgerError(f"unknown material '{material}'; {remedy}")
    return MATERIALS[name]


_Material = Annotated[
    Expansion, PlainValidator(_expansion), WithJsonSchema({"type": "string", "examples": [*MATERIALS, "11.5 ppm/K"]})
]


class DifferentialPressureMeter(RecordingMeter):
    """Takes the channel `differential_pressure`. The run's temperature is that upstream."""

    inputs: ClassVar = {
        "differential_pressure": "pressure",
        "bore": "length",
        "throat": "length",
        "discharge_coefficient": None,
        "expansibility": None,
        "roughness_factor": None,
    }
    signal_name = "differential_pressure"

    type: Literal["differential"]
    device: Annotated[str, AfterValidator(_device), WithJsonSchema({"enum": list(DEVICES)})]
    bore: Length
    """Of the pipe, at 20 °C."""
    throat: Length
    """Of the nozzle or orifice, at 20 °C."""
    pipe_material: _Material
    """A known steel, or the linear expansion coefficient."""
    throat_material: _Material
    roughness: Annotated[float, NotNegative, quantity("length"), written_as("length")] | None = None
    """The pipe's equivalent roughness, for a nozzle."""
    roughness_method: RoughnessMethod | None = None
    """Left out: standard if a roughness is given, else none."""
    differential_pressure_range: tuple[Pressure, Pressure] | None = None
    """Of the transmitter."""
    differential_pressure_cut_off: Annotated[Pressure, NotNegative] = written("0 Pa")
    """A differential pressure under this, of either sign, counts as no flow."""
    static_tap: Literal["upstream", "downstream"] = "upstream"
    """Where the run's pressure is taken."""
    averaging_limit: Fraction = written("5 %")
    """By how much more than `device_limit` a record's mean differential may overstate the device's own volume."""
    viscosity: Viscosity | None = None
    """Left out, it is computed from the gas."""
    isentropic_exponent: float | None = Field(None, gt=0)
    """Left out, it is computed from the gas."""

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        check_range("differential_pressure_range", self.differential_pressure_range)
        self.primary()
        return self

    def primary(self) -> DifferentialMeter:
        method = self.roughness_method or ("none" if self.roughness is None else "standard")
        materials = self.pipe_material, self.throat_material
        return DifferentialMeter(DEVICES[self.device], self.bore, self.throat, *materials, self.roughness, method)

    def range_of(self, name: str) -> tuple[float, float] | None:
        return self.differential_pressure_range if name == self.signal_name else super().range_of(name)

    @property
    def record_channels(self) -> tuple[str, ...]:
        return (*super().record_channels, "extension")

    @property
    def needs_line_conditions(self) -> bool:
        return True

    @property
    def needs_of_gas(self) -> tuple[str, ...]:
        return tuple(key for key in ("viscosity", "isentropic_exponent") if getattr(self, key) is None)

    @property
    def own_sources(self) -> tuple[str, ...]:
        """The device's own uncertainties, unless `errors` has a term for that input."""
        return tuple(name for name in _DEFAULT_SOURCES if all(term.input != name for term in self.errors))
