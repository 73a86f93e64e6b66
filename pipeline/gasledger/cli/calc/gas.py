"""The calculator of gas properties."""

from typing import Annotated

import typer

from gasledger.cli.calc import gas_options, options
from gasledger.cli.calc.gas_options import GivenGas
from gasledger.cli.calc.options import quantity_option
from gasledger.cli.calc.output import Answer, Format, FormatOption
from gasledger.errors import GasledgerError

# Each ISO 6976 property: the name shown, its unit, and the unit's size in SI.
_CALORIFIC = {
    "molar_mass": ("molar_mass", "g/mol", 1e-3),
    "z": ("reference_z_by_iso_6976", "", 1.0),
    "density": ("standard_density", "kg/m3", 1.0),
    "relative_density": ("relative_density", "", 1.0),
    "gross_volumetric": ("gross_calorific_value", "MJ/m3", 1e6),
    "net_volumetric": ("net_calorific_value", "MJ/m3", 1e6),
    "gross_mass": ("gross_calorific_value_by_mass", "MJ/kg", 1e6),
    "net_mass": ("net_calorific_value_by_mass", "MJ/kg", 1e6),
    "gross_molar": ("gross_molar_calorific_value", "kJ/mol", 1e3),
    "net_molar": ("net_molar_calorific_value", "kJ/mol", 1e3),
    "gross_wobbe": ("gross_wobbe_index", "MJ/m3", 1e6),
    "net_wobbe": ("net_wobbe_index", "MJ/m3", 1e6),
}


def gas(
    composition: gas_options.Composition = None,
    pressure: Annotated[str | None, quantity_option("In the line. Absolute, unless its unit says gauge.")] = None,
    temperature: Annotated[str | None, quantity_option("In the line.")] = None,
    barometer: options.Barometer = None,
    method: gas_options.MethodName = "aga8-detail",
    c6_plus: gas_options.C6Plus = None,
    volume_fractions: gas_options.VolumeFractions = None,
    standard_density: gas_options.StandardDensity = None,
    calorific_value: gas_options.CalorificValue = None,
    relative_density: gas_options.RelativeDensity = None,
    reference_pressure: Annotated[str, quantity_option("Of the standard volume.")] = "101.325 kPa",
    reference_temperature: Annotated[str, quantity_option("Of the standard volume.")] = "20 degC",
    combustion_temperature: Annotated[str, quantity_option("Of the calorific value.")] = "25 degC",
    uncertainty: Annotated[
        list[str] | None,
        typer.Option(help="Standard uncertainties (k = 1), as in methane=0.03mol%.", metavar="NAME=FRACTION,…"),
    ] = None,
    before_normalisation: Annotated[
        bool, typer.Option("--before-normalisation", help="The uncertainties are those of the raw fractions.")
    ] = False,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Z, density and speed of sound in the line; calorific values and Wobbe indices by ISO 6976."""
    from gasledger.core.gas import iso6976
    from gasledger.core.gas.methods import known_method

    answer = Answer()
    given = gas_options.given_gas(
        composition,
        known_method(method).name,
        c6_plus,
        volume_fractions,
        standard_density,
        calorific_value,
        relative_density,
        answer.warnings,
    )
    base_pressure = options.absolute("--reference-pressure", reference_pressure)
    metering = options.positive("--reference-temperature", reference_temperature, "temperature")
    combustion = options.positive("--combustion-temperature", combustion_temperature, "temperature")
    iso6976.check_conditions(combustion, metering, base_pressure)
    metering, combustion = iso6976.tabulated_temperature(metering), iso6976.tabulated_temperature(combustion)

    if pressure is not None and temperature is not None:
        line = (
            options.absolute_pressure(pressure, barometer, answer.warnings),
            options.positive("--temperature", temperature, "temperature"),
        )
        _add_line_properties(answer, given, line, (base_pressure, metering))
    elif pressure is not None or temperature is not None or not given.is_composition:
        raise GasledgerError("properties in the line need both --pressure and --temperature")
    answer.add("reference_pressure", base_pressure, "kPa")
    answer.add("reference_temperature", metering, "degC")
    spreads = gas_options.fractions("--uncertainty", uncertainty)
    if given.is_composition:
        answer.add("combustion_temperature", combustion, "degC")
        _add_calorific_properties(answer, given, spreads, before_normalisation, (combustion, metering, base_pressure))
    elif spreads:
        raise GasledgerError("--uncertainty needs a whole composition")
    answer.show(output_format)


def _add_line_properties(answer: Answer, given: GivenGas, line: tuple[float, float], base: tuple[float, float]) -> None:
    state, at_base = given.state(*line, answer.warnings), given.state(*base, [])
    answer.add("method", given.method)
    answer.add("pressure", line[0], "kPa")
    answer.add("temperature", line[1], "degC")
    answer.add("in_range", bool(state.in_range))
    answer.add("z", state.z)
    answer.add("density", state.density, "kg/m3")
    answer.add("speed_of_sound", state.speed_of_sound, "m/s")
    answer.add("isentropic_exponent", state.isentropic_exponent)
    answer.add("viscosity", given.viscosity(line[1], state), "uPa s")
    answer.add("reference_z", at_base.z)
    answer.add("conversion_factor", line[0] / base[0] * base[1] / line[1] * at_base.z / state.z)


def _add_calorific_properties(
    answer: Answer, given: GivenGas, spreads: dict[str, float], raw: bool, conditions: tuple[float, float, float]
) -> None:
    import numpy as np

    from gasledger.core.gas import iso6976
    from gasledger.core.gas.components import split_c6_plus

    composition = {name: np.asarray(value) for name, value in given.inputs.items()}
    amounts = np.array(list(given.inputs.values()))
    # One column for each stated uncertainty: how it moves every component.
    shifts = np.zeros((len(amounts), len(spreads)))
    for column, (name, spread) in enumerate(spreads.items()):
        moved = split_c6_plus({name: np.asarray(spread)}, given.c6_plus)
        if moved.keys() - composition.keys():
            raise GasledgerError(f"--uncertainty: {name} is not in --gas")
        shifts[:, column] = [moved.get(component, 0.0) for component in composition]
    if raw:
        shifts -= np.outer(amounts / amounts.sum(), shifts.sum(axis=0))
    sizes = np.linalg.norm(shifts, axis=1)
    directions = shifts / np.where(sizes > 0, sizes, 1)[:, None]
    correlation = directions @ directions.T
    np.fill_diagonal(correlation, 1)

    values = iso6976.calorific_properties(composition, *conditions)
    standard = iso6976.calorific_uncertainties(
        composition, dict(zip(composition, sizes, strict=True)), *conditions, correlation=correlation
    )
    for field, (name, unit, scale) in _CALORIFIC.items():
        answer.add(name, getattr(values, field), unit, uncertainty=2 * getattr(standard, field), scale=scale)
    answer.add("coverage_factor", 2.0)
    answer.add("uncertainty_of", "tables and analysis" if spreads else "tables alone")
    if np.isnan(values.z):
        answer.warnings.append("ISO 6976 gives no values by volume for a gas whose Z is 0.9 or less")
