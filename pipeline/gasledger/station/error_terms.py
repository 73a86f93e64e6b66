"""One entry of an instrument's `errors` list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from gasledger.core.arrays import Floats
from gasledger.core.uncertainty.budget import RECTANGULAR, Scope, Source
from gasledger.errors import GasledgerError
from gasledger.station.fields import Table
from gasledger.station.units import find_unit, parse_quantity, parse_unit, split_quantity, without_standard_mark

Form = Literal["relative", "span", "upper", "absolute"]
_PERCENT_FORMS: dict[str, Form] = {"%": "relative", "%span": "span", "%upper": "upper"}


@dataclass(frozen=True)
class Magnitude:
    """A fraction of the reading, the span or the upper limit; or a difference in SI, of `dimension`."""

    form: Form
    size: float
    dimension: str | None = None


class Signal(NamedTuple):
    """The ends of a device's own scale, in SI."""

    low: float
    high: float
    dimension: str


def _parse_magnitude(text: object) -> Magnitude:
    number, unit_text = split_quantity(text, "%")
    if number < 0:
        raise GasledgerError(f"{text!r} is negative; give the size of the error without a sign")
    form = _PERCENT_FORMS.get(unit_text.lower().replace(" ", ""))
    if form:
        return Magnitude(form, number / 100)
    try:
        unit = find_unit(without_standard_mark(unit_text)) or parse_unit(unit_text)
    except GasledgerError as error:
        raise GasledgerError(f"{error}; use %, % span, % upper or a unit of the measured quantity") from None
    return Magnitude("absolute", number * unit.scale, unit.dimension)


WrittenMagnitude = Annotated[
    Magnitude, PlainValidator(_parse_magnitude), WithJsonSchema({"type": "string", "examples": ["0.1 % span"]})
]


class StatedError(Table):
    """An error as a data sheet or certificate states it."""

    value: WrittenMagnitude
    """Relative (%), reduced (% span, % upper) or absolute (a unit)."""
    k: float | None = Field(None, gt=0)
    """Coverage factor. Without it the value is the limit of a rectangular distribution."""
    per: WrittenMagnitude | None = None
    """The step of an influence quantity for which the value is stated."""
    deviation: WrittenMagnitude | None = None
    """The largest departure of that influence quantity from its normal value."""
    shared: str | None = Field(None, min_length=1)
    """Names a cause that is common to every term, in any run or station, that gives the same name."""
    random: bool = False
    """True if the error is independent from one interval to the next."""

    @model_validator(mode="after")
    def _influence_is_whole(self) -> Self:
        if (self.per is None) != (self.deviation is None):
            raise GasledgerError('give both `per` and `deviation`, as in per = "10 K", deviation = "25 K"')
        if self.per and self.deviation:
            if (self.per.form, self.per.dimension) != (self.deviation.form, self.deviation.dimension):
                raise GasledgerError("`per` and `deviation` must measure the same quantity")
            if self.per.size == 0:
                raise GasledgerError("`per` must be greater than zero")
        return self

    @property
    def label(self) -> str:
        raise NotImplementedError

    def limit(self, reading: Floats | float, scale: tuple[float, float] | None = None) -> Floats | float:
        """The stated value at a reading, in the reading's SI unit. `scale` is the instrument's range."""
        size = self.value.size * (self.deviation.size / self.per.size if self.per and self.deviation else 1.0)
        if self.value.form == "absolute":
            return size
        if self.value.form == "relative":
            return size * reading
        assert scale is not None, "check_terms requires a range for reduced errors"
        return size * (scale[1] - scale[0] if self.value.form == "span" else scale[1])

    def source(self, instrument: str, run: str | None = None) -> Source:
        divisor = self.k or RECTANGULAR
        if self.shared:
            return Source(f"shared.{self.shared}", "shared", divisor, self.random)
        scope: Scope = "run" if run else "station"
        return Source(".".join(filter(None, (run, instrument, self.label))), scope, divisor, self.random)


class ErrorTerm(StatedError):
    """One source of error of an instrument."""

    name: str = Field(min_length=1)

    @property
    def label(self) -> str:
        return self.name


def _parse_signal(ends: object) -> Signal:
    if not isinstance(ends, list) or len(ends) != 2:
        raise GasledgerError('give the signal at both ends of the range, such as ["4 mA", "20 mA"]')
    dimension = parse_unit(split_quantity(ends[0], "mA")[1]).dimension
    low, high = (parse_quantity(end, dimension) for end in ends)
    if low >= high:
        raise GasledgerError("give the lower end first, then a higher upper one")
    return Signal(low, high, dimension)


class DeviceError(ErrorTerm):
    """One source of error of an instrument, or of a later device in its chain, such as an analogue input."""

    signal: Annotated[
        Signal | None,
        PlainValidator(_parse_signal),
        WithJsonSchema({"type": "array", "items": {"type": "string"}, "examples": [["4 mA", "20 mA"]]}),
    ] = None
    """What the device carries at the two ends of the instrument's range. The value is then an error of that signal."""

    def limit(self, reading: Floats | float, scale: tuple[float, float] | None = None) -> Floats | float:
        if self.signal is None:
            return super().limit(reading, scale)
        assert scale is not None, "check_terms requires a range for errors of a signal"
        low, high, _ = self.signal
        per_signal = (scale[1] - scale[0]) / (high - low)
        return per_signal * super().limit(low + (reading - scale[0]) / per_signal, (low, high))


def check_terms(terms: Sequence[StatedError], dimension: str | None, *, has_range: bool = False) -> None:
    """Refuse repeated names, and terms that cannot apply to an instrument of this dimension."""
    seen = set()
    for term in terms:
        if term.label in seen:
            raise GasledgerError(f"errors, '{term.label}': the name is used twice; give each source a name of its own")
        seen.add(term.label)
        check_term(term, dimension, has_range=has_range)


def check_term(term: StatedError, dimension: str | None, *, has_range: bool, range_key: str = "range") -> None:
    """A `dimension` of None admits only relative terms."""
    place = f"errors, '{term.label}'"
    if isinstance(term, DeviceError) and term.signal:
        if not has_range:
            raise GasledgerError(f"{place}: `signal` needs the instrument's `{range_key}`")
        dimension = term.signal.dimension
    if term.value.form == "absolute" and term.value.dimension != dimension:
        remedy = f"% or a unit of {dimension}" if dimension else "%"
        if isinstance(term, DeviceError) and term.value.dimension in ("current", "resistance"):
            remedy += ', or add the device\'s scale, such as signal = ["4 mA", "20 mA"]'
        raise GasledgerError(f"{place}: the value is a {term.value.dimension}; give it in {remedy}")
    if term.value.form in ("span", "upper") and not has_range:
        raise GasledgerError(f"{place}: % {term.value.form} needs the instrument's `{range_key}`")
