"""One entry of an instrument's `errors` list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from gasledger.core.arrays import Floats
from gasledger.core.uncertainty.budget import RECTANGULAR, Scope, Source
from gasledger.errors import GasledgerError
from gasledger.station.fields import Table
from gasledger.station.units import parse_unit, split_quantity

Form = Literal["relative", "span", "upper", "absolute"]
_PERCENT_FORMS: dict[str, Form] = {"%": "relative", "%span": "span", "%upper": "upper"}


@dataclass(frozen=True)
class Magnitude:
    """A fraction of the reading, the span or the upper limit; or a difference in SI, of `dimension`."""

    form: Form
    size: float
    dimension: str | None = None


def _parse_magnitude(text: object) -> Magnitude:
    number, unit_text = split_quantity(text, "%")
    if number < 0:
        raise GasledgerError(f"{text!r} is negative; give the size of the error without a sign")
    form = _PERCENT_FORMS.get(unit_text.lower().replace(" ", ""))
    if form:
        return Magnitude(form, number / 100)
    try:
        unit = parse_unit(unit_text)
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


def check_terms(terms: Sequence[StatedError], dimension: str | None, *, has_range: bool = False) -> None:
    """Refuse terms that cannot apply to an instrument of this dimension (None: only relative terms can)."""
    seen = set()
    for term in terms:
        place = f"errors, '{term.label}'"
        if term.label in seen:
            raise GasledgerError(f"{place}: the name is used twice; give each source a name of its own")
        seen.add(term.label)
        if term.value.form == "absolute" and term.value.dimension != dimension:
            remedy = f"% or a unit of {dimension}" if dimension else "%"
            raise GasledgerError(f"{place}: the value is a {term.value.dimension}; give it in {remedy}")
        if term.value.form in ("span", "upper") and not has_range:
            raise GasledgerError(f"{place}: % {term.value.form} needs the instrument's `range`")
