"""Command-line options that carry a unit, and their refusals."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

import typer

from gasledger.errors import GasledgerError, suggestion
from gasledger.station.units import parse_quantity, parse_unit, split_quantity

STANDARD_ATMOSPHERE = 101325.0
_T = TypeVar("_T")


def quantity_option(help_text: str, *names: str) -> Any:
    return typer.Option(*names, help=help_text, metavar="QUANTITY")


Barometer = Annotated[str | None, quantity_option("Added to a gauge pressure. Default: 101.325 kPa.")]


@contextmanager
def about(option: str) -> Iterator[None]:
    """Name the option in any refusal."""
    try:
        yield
    except GasledgerError as error:
        raise GasledgerError(f"{option}: {error}") from None


def signed(option: str, text: str, dimension: str, *, difference: bool = False) -> float:
    with about(option):
        value = parse_quantity(text, dimension, difference=difference)
        # Far beyond any instrument, and near enough to overflow that a formula's powers would.
        if value and not 1e-20 < abs(value) < 1e20:
            raise GasledgerError(f"{text} is no possible {dimension}")
        return value


def not_negative(option: str, text: str, dimension: str, *, difference: bool = False) -> float:
    value = signed(option, text, dimension, difference=difference)
    if value < 0:
        raise GasledgerError(f"{option}: {text} is negative")
    return value


def positive(option: str, text: str, dimension: str) -> float:
    value = signed(option, text, dimension)
    if value <= 0:
        raise GasledgerError(f"{option}: {text} is not above {'absolute ' * (dimension == 'temperature')}zero")
    return value


def optional(option: str, text: str | None, dimension: str) -> float | None:
    """A positive quantity, if it was given."""
    return None if text is None else positive(option, text, dimension)


def positive_number(option: str, value: float) -> float:
    if not 1e-20 < value < 1e20:
        raise GasledgerError(f"{option}: {value:g} is not a usable number above zero")
    return value


def acute_angle(option: str, text: str) -> float:
    angle = signed(option, text, "angle")
    if not 0 < angle < math.pi / 2 * (1 - 1e-12):
        raise GasledgerError(f"{option}: {text} is not between 0 and 90 deg")
    return angle


def absolute(option: str, text: str) -> float:
    """A pressure that cannot be a gauge one."""
    with about(option):
        parse_quantity(text, "pressure", kind="absolute")
    return positive(option, text, "pressure")


def absolute_pressure(text: str, barometer: str | None, warnings: list[str]) -> float:
    pressure = signed("--pressure", text, "pressure")
    if parse_unit(split_quantity(text, "kPa")[1]).kind == "gauge":
        if barometer is None:
            warnings.append("the gauge pressure is taken over 101.325 kPa; --barometer gives another")
        pressure += STANDARD_ATMOSPHERE if barometer is None else absolute("--barometer", barometer)
    elif barometer is not None:
        raise GasledgerError(
            f"--barometer: {text} is absolute; write a gauge pressure with a unit such as barg or kPag"
        )
    if pressure <= 0:
        raise GasledgerError(f"--pressure: {text} is not above vacuum")
    return pressure


def error_size(option: str, text: str, dimension: str | None, reading: float) -> float:
    """An error in the reading's SI unit, given in % of the reading or in a unit of its `dimension`."""
    with about(option):
        relative = split_quantity(text, "%")[1] == "%"
    if relative or dimension is None:
        return not_negative(option, text, "fraction") * abs(reading)
    return not_negative(option, text, dimension, difference=True)


def choice(option: str, name: str, known: Mapping[str, _T]) -> _T:
    if name.lower() not in known:
        raise GasledgerError(f"{option}: unknown choice '{name}'; {suggestion(name, known)}")
    return known[name.lower()]
