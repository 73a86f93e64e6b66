"""The gas, as the command line gives it."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from gasledger.cli.calc import options
from gasledger.cli.calc.options import quantity_option
from gasledger.errors import GasledgerError

if TYPE_CHECKING:
    from gasledger.core.gas.state import GasState

_PAIRS = "NAME=FRACTION,…"
Composition = Annotated[
    list[str] | None, typer.Option("--gas", help="Mole fractions, as in methane=95%,ethane=5%.", metavar=_PAIRS)
]
MethodName = Annotated[str, typer.Option(help="aga8-detail, gerg-2008, vnic-smv, gerg-91, nx19 or sgerg-88.")]
C6Plus = Annotated[
    list[str] | None, typer.Option("--c6-plus", help="The shares into which C6+ is split.", metavar=_PAIRS)
]
VolumeFractions = Annotated[str | None, quantity_option("The fractions are by volume, at this temperature.")]
StandardDensity = Annotated[
    str | None, quantity_option("At 20 °C: for gerg-91 and nx19, with only N2 and CO2 in --gas.")
]
CalorificValue = Annotated[
    str | None, quantity_option("Gross, 25 °C/0 °C: for sgerg-88, with only CO2 and H2 in --gas.")
]
RelativeDensity = Annotated[float | None, typer.Option(help="At 0 °C: for sgerg-88.")]


def fractions(option: str, texts: list[str] | None, *, bare_numbers: bool = False) -> dict[str, float]:
    """Read "methane=95%,ethane=5%". With `bare_numbers` the unit may be left out, but then everywhere."""
    from gasledger.core.gas.components import known_component

    found: dict[str, str] = {}
    for text in texts or ():
        # A comma ends a pair only after its "=": some names have commas of their own.
        for name, equals, value in re.findall(r"([^=]+)(=?)([^,;]*)[,;]?", text.strip()):
            if not equals or re.match(r"\s*\d+\s*(%|mol ?%)?\s*([,;]\s*[^\d\s]|$)", name):
                raise GasledgerError(f"{option}: write '{text}' like methane=95.5%,ethane=4.5%, with decimal points")
            with options.about(option):
                component = known_component(name.strip())
            if component in found:
                raise GasledgerError(f"{option}: {component} is given twice")
            if "vol" in value.lower():
                raise GasledgerError(f"{option}: write volume fractions in %, and add --volume-fractions TEMPERATURE")
            found[component] = value.strip()
    if bare_numbers and all(re.fullmatch(r"[-+.\deE]+", value) for value in found.values()):
        unit = "%" if any(options.signed(option, f"{value} %", "fraction") > 0.011 for value in found.values()) else "1"
        found = {name: f"{value} {unit}" for name, value in found.items()}
    return {name: options.not_negative(f"{option} {name}", value, "fraction") for name, value in found.items()}


def checked_sum(given: dict[str, float]) -> float:
    total = sum(given.values())
    if abs(total - 1) > 0.1:
        raise GasledgerError(f"--gas: the fractions sum to {100 * total:g} %, and should sum to about 100 %")
    return total


@dataclass(frozen=True)
class GivenGas:
    """A composition with its C6+ split, or a simplified method's own inputs."""

    method: str
    inputs: dict[str, float]
    is_composition: bool
    c6_plus: dict[str, float]

    def state(self, pressure: float, temperature: float, warnings: list[str]) -> "GasState":
        from gasledger.core.gas.properties import gas_properties

        state = gas_properties(self.inputs, pressure, temperature, self.method)
        if not state.z > 0:
            raise GasledgerError(f"{self.method} has no solution for this gas at this pressure and temperature")
        if not state.in_range:
            warnings.append(f"the pressure, temperature or gas is outside the range of {self.method}")
        return state

    def viscosity(self, temperature: float, state: "GasState") -> float:
        import numpy as np

        from gasledger.core.gas.viscosity import gas_viscosity, viscosity_from_molar_mass

        if not self.is_composition:
            return float(viscosity_from_molar_mass(state.molar_mass, np.asarray(temperature), state.density))
        composition = {name: np.asarray(value) for name, value in self.inputs.items()}
        return float(gas_viscosity(composition, np.asarray(temperature), state.density))


def given_gas(
    composition: list[str] | None,
    method: str,
    c6_plus: list[str] | None,
    volume_fractions: str | None,
    standard_density: str | None,
    calorific_value: str | None,
    relative_density: float | None,
    warnings: list[str],
) -> GivenGas:
    import numpy as np

    from gasledger.core.gas.components import from_volume_fractions, split_c6_plus

    bulk = {
        "standard_density": options.optional("--standard-density", standard_density, "density"),
        "gross_calorific_value": options.optional("--calorific-value", calorific_value, "calorific value"),
        "relative_density": relative_density,
    }
    own = {name: value for name, value in bulk.items() if value is not None}
    given = fractions("--gas", composition, bare_numbers=not own)
    if own:
        if volume_fractions or c6_plus:
            raise GasledgerError("--volume-fractions and --c6-plus need a whole composition")
        return GivenGas(method, own | given, False, {})
    if not given:
        raise GasledgerError("give the gas, as in --gas methane=95%,ethane=5%")
    total = checked_sum(given)
    if abs(total - 1) > 1e-6:
        warnings.append(f"the fractions sum to {100 * total:g} % and were normalised")
    arrays = {name: np.asarray(value) for name, value in given.items()}
    if volume_fractions is not None:
        arrays = from_volume_fractions(arrays, options.positive("--volume-fractions", volume_fractions, "temperature"))
    shares = fractions("--c6-plus", c6_plus, bare_numbers=True)
    with options.about("--c6-plus"):
        arrays = split_c6_plus(arrays, shares)
    return GivenGas(method, {name: float(value) for name, value in arrays.items()}, True, shares)
