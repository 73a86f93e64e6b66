"""The gas: reference conditions, the compressibility method and where the composition comes from."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gasledger.core.gas import iso6976
from gasledger.core.gas.components import C6_PLUS, COMPONENTS, canonical_component
from gasledger.core.gas.methods import METHODS
from gasledger.errors import GasledgerError, suggestion
from gasledger.station.checks import AnalysisChecks
from gasledger.station.error_terms import ErrorTerm, StatedError, check_terms
from gasledger.station.fields import AbsolutePressure, Fraction, Table, Temperature, written
from gasledger.station.instruments import VARIATION, check_range
from gasledger.station.units import find_unit

_SUM_TOLERANCE = 0.02


def _component(name: str) -> str:
    known = canonical_component(name)
    if known is None:
        raise GasledgerError(f"unknown component '{name}'; {suggestion(name, COMPONENTS)}")
    return known


def _no_component_twice(table: Any) -> Any:
    if isinstance(table, dict):
        names: dict[str, str] = {}
        for name in table:
            first = names.setdefault(canonical_component(name) or name, name)
            if first != name:
                raise GasledgerError(f"'{first}' and '{name}' are the same component; keep one")
    return table


def _method(name: str) -> str:
    if name not in METHODS:
        raise GasledgerError(f"unknown method '{name}'; {suggestion(name, METHODS)}")
    return name


ComponentName = Annotated[str, AfterValidator(_component)]
Fractions = Annotated[dict[ComponentName, Fraction], BeforeValidator(_no_component_twice)]


def _sums_to_one(fractions: dict[str, float]) -> dict[str, float]:
    total = math.fsum(fractions.values())
    if abs(total - 1) > _SUM_TOLERANCE:
        raise GasledgerError(f"the fractions sum to {100 * total:g} %; they must sum to 100 % within 2")
    return {name: fraction / total for name, fraction in fractions.items()}


WholeComposition = Annotated[Fractions, AfterValidator(_sums_to_one)]
_ReferenceTemperature = Annotated[Temperature, AfterValidator(iso6976.tabulated_temperature)]


class Reference(Table):
    """The conditions at which standard volume and calorific value are stated."""

    pressure: AbsolutePressure = written("101.325 kPa")
    temperature: _ReferenceTemperature
    combustion_temperature: _ReferenceTemperature

    @model_validator(mode="after")
    def _tabulated(self) -> Self:
        iso6976.check_conditions(self.combustion_temperature, self.temperature, self.pressure)
        return self


class MethodError(ErrorTerm):
    """A relative error of the compressibility method."""

    input: Literal["z", "reference_z"] = "z"
    """Z in the line, or Z at the reference conditions. An error stated for their ratio counts as one of `z`."""


class Compressibility(Table):
    """The equation that gives Z."""

    method: Annotated[str, AfterValidator(_method)] = "aga8-detail"
    errors: tuple[MethodError, ...] | None = None
    """Left out, the method's default error applies."""

    @model_validator(mode="after")
    def _errors_are_relative(self) -> Self:
        check_terms(self.errors or (), None)
        return self


class ComponentError(StatedError):
    """The error of one component's fraction before normalisation: absolute in mol%, or relative in %."""

    component: ComponentName
    name: str | None = Field(None, min_length=1)
    """Tells several terms of one component apart."""

    @property
    def label(self) -> str:
        return f"{self.component}.{self.name}" if self.name else self.component


class GasAnalysis(Table):
    """What a measured and a constant composition have in common."""

    basis: Literal["mole", "volume"] = "mole"
    """Of the fractions. Volume fractions are those at the reference temperature."""
    errors: tuple[ComponentError, ...] = ()
    c6_plus: WholeComposition | None = None
    """The mole shares into which a C6+ peak is split."""
    unmeasured: Fractions = Field(default_factory=dict)
    """Fixed fractions of what the analysis leaves out. The analysed part is scaled down to make room."""

    @model_validator(mode="before")
    @classmethod
    def _units_agree_with_basis(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        basis = data.get("basis", "mole")
        contrary = {"mole": ("vol%",), "volume": ("mol%", "mol/mol")}.get(str(basis), ())
        for key in ("constant", "fallback", "unmeasured"):
            for name, text in data[key].items() if isinstance(data.get(key), dict) else ():
                unit = find_unit(str(text).lstrip("0123456789.+-eE "))
                if unit and unit.name in contrary:
                    raise GasledgerError(f'{key}.{name}: {text!r} does not fit basis = "{basis}"; correct one of them')
        return data

    @model_validator(mode="after")
    def _terms_fit(self) -> Self:
        check_terms(self.errors, "fraction")
        if C6_PLUS in (self.c6_plus or {}) or C6_PLUS in self.unmeasured:
            raise GasledgerError("`c6_plus` and `unmeasured` must name single components, such as n_hexane")
        if self.c6_plus is None and any(term.component == C6_PLUS for term in self.errors):
            raise GasledgerError(NO_SPLIT)
        if math.fsum(self.unmeasured.values()) >= 1:
            raise GasledgerError("unmeasured: the fractions leave no room for the analysis")
        return self


NO_SPLIT = 'C6+ needs its shares, such as c6_plus = { n_hexane = "60 %", n_heptane = "30 %", n_octane = "10 %" }'


class Chromatograph(GasAnalysis, AnalysisChecks):
    """Analyses arrive as readings."""

    fallback: WholeComposition | None = None
    """Used where no good analysis is young enough."""

    @model_validator(mode="after")
    def _split_is_given(self) -> Self:
        if self.fallback and self.fallback.get(C6_PLUS) and self.c6_plus is None:
            raise GasledgerError(NO_SPLIT)
        return self


class Composition(GasAnalysis):
    """The composition of a station without a chromatograph."""

    constant: WholeComposition
    varies: Annotated[dict[ComponentName, tuple[Fraction, Fraction]], BeforeValidator(_no_component_twice)] = Field(
        default_factory=dict
    )
    """For each component, the lowest and highest fraction for which the constant stands."""

    @model_validator(mode="after")
    def _variations_fit(self) -> Self:
        for name, (low, high) in self.varies.items():
            check_range(f"varies.{name}", (low, high))
            # The constant has been normalised, which may have moved it just past an end.
            if not low * (1 - _SUM_TOLERANCE) <= self.constant.get(name, 0.0) <= high / (1 - _SUM_TOLERANCE):
                raise GasledgerError(f"varies.{name}: the `constant` must lie between these two values")
            if any(term.label == f"{name}.{VARIATION}" for term in self.errors):
                raise GasledgerError(f"errors: `varies` already counts as '{VARIATION}'; choose another name")
        return self

    @model_validator(mode="after")
    def _split_is_given(self) -> Self:
        if (self.constant.get(C6_PLUS) or C6_PLUS in self.varies) and self.c6_plus is None:
            raise GasledgerError(NO_SPLIT)
        return self
