"""The building blocks of the station file's models: a strict table, and fields that carry a unit."""

from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError, ValidationError

from gasledger.errors import GasledgerError, suggestion
from gasledger.station.units import (
    PressureKind,
    find_unit,
    parse_quantity,
    split_quantity,
    usual_unit,
    without_standard_mark,
)


class Table(BaseModel):
    """A TOML table. An unknown key is an error that suggests the nearest known one."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="wrap")
    @classmethod
    def _suggest_known_keys(cls, data: Any, handler: Any) -> Any:
        try:
            return handler(data)
        except ValidationError as error:
            known = [field.alias or name for name, field in cls.model_fields.items()]
            details: list[InitErrorDetails] = []
            for found in error.errors():
                kind, message = found["type"], found["msg"]
                if kind == "extra_forbidden":
                    kind, message = "unknown_key", f"unknown key; {suggestion(str(found['loc'][-1]), known)}"
                problem = PydanticCustomError(kind, "{message}", {"message": message})
                details.append({"type": problem, "loc": found["loc"], "input": found["input"]})
            raise ValidationError.from_exception_data(cls.__name__, details) from None


def quantity(dimension: str, *, difference: bool = False, kind: PressureKind | None = None) -> BeforeValidator:
    """Reads a text such as "4.9 MPa" into a float in SI."""
    return BeforeValidator(lambda text: parse_quantity(text, dimension, difference=difference, kind=kind))


def at_reference(dimension: str) -> BeforeValidator:
    """The same for a quantity at the station's reference conditions, whose unit may say so, as "Sm3/h" does."""

    def parse(text: object) -> float:
        number, unit = split_quantity(text, usual_unit(dimension))
        return parse_quantity(f"{number!r} {unit if find_unit(unit) else without_standard_mark(unit)}", dimension)

    return BeforeValidator(parse)


def written_as(dimension: str) -> WithJsonSchema:
    """Tells the published schema that the field is a text, not the float that it becomes."""
    return WithJsonSchema({"type": "string", "examples": [f"1.5 {usual_unit(dimension)}"]})


def written(default: str) -> Any:
    """A default given as a user would write it, so that the published schema shows it with its unit."""
    return Field(default, validate_default=True)


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        nearest = suggestion(name, available_timezones())
        remedy = nearest if nearest.startswith("did") else 'use a name such as "Europe/Berlin" or "UTC"'
        raise GasledgerError(f"unknown time zone '{name}'; {remedy}") from None
    return name


Positive = Field(gt=0)
NotNegative = Field(ge=0)

Pressure = Annotated[float, quantity("pressure"), written_as("pressure")]
AbsolutePressure = Annotated[float, Positive, quantity("pressure", kind="absolute"), written_as("pressure")]
Temperature = Annotated[float, Positive, quantity("temperature"), written_as("temperature")]
Length = Annotated[float, Positive, quantity("length"), written_as("length")]
Duration = Annotated[float, Positive, quantity("time"), written_as("time")]
Delay = Annotated[float, NotNegative, quantity("time"), written_as("time")]
Angle = Annotated[float, quantity("angle"), written_as("angle")]
Velocity = Annotated[float, NotNegative, quantity("velocity"), written_as("velocity")]
VolumeFlow = Annotated[float, quantity("volume flow"), written_as("volume flow")]
Fraction = Annotated[float, NotNegative, quantity("fraction"), written_as("fraction")]
Share = Annotated[
    float, Field(gt=-1, lt=1), quantity("fraction"), WithJsonSchema({"type": "string", "examples": ["0.5 %"]})
]
Density = Annotated[float, Positive, quantity("density"), written_as("density")]
Viscosity = Annotated[float, Positive, quantity("viscosity"), written_as("viscosity")]
ZoneName = Annotated[str, AfterValidator(_known_zone)]
