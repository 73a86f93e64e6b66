"""The calculator of flow through a nozzle or an orifice plate."""

import math
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from gasledger.cli.calc import gas_options, options, water
from gasledger.cli.calc.gas_options import GivenGas
from gasledger.cli.calc.options import quantity_option
from gasledger.cli.calc.output import Answer, Format, FormatOption, number
from gasledger.cli.calc.water import Fluid
from gasledger.errors import GasledgerError

if TYPE_CHECKING:
    from gasledger.core.meters.differential import DifferentialFlow, Expansion

_UNCERTAINTY = "Expanded (k = 2), in % or a unit."
_MATERIAL = "steel-20, 12kh18n9t, or the expansion coefficient, as in 11.5ppm/K."


class FluidName(StrEnum):
    GAS = "gas"
    WATER = "water"
    STEAM = "steam"


def nozzle(
    bore: Annotated[str, quantity_option("Of the pipe, at 20 °C.")],
    throat: Annotated[str, quantity_option("Of the nozzle or orifice, at 20 °C.")],
    differential_pressure: Annotated[str, quantity_option("Across the device.", "--differential-pressure", "--dp")],
    pressure: Annotated[str, quantity_option("Upstream. Absolute, unless its unit says gauge, as barg does.")],
    temperature: Annotated[str | None, quantity_option("Upstream.")] = None,
    dryness: Annotated[str | None, quantity_option("Of saturated steam, in %, in place of --temperature.")] = None,
    fluid: FluidName = FluidName.GAS,
    device: Annotated[
        str, typer.Option(help="isa-1932, venturi-nozzle, orifice-corner, orifice-flange or orifice-d-and-d/2.")
    ] = "isa-1932",
    barometer: options.Barometer = None,
    pipe_material: Annotated[str, typer.Option(help=_MATERIAL)] = "steel-20",
    throat_material: Annotated[str, typer.Option(help=_MATERIAL)] = "12kh18n9t",
    roughness: Annotated[str | None, quantity_option("The pipe's equivalent roughness, for a nozzle.")] = None,
    roughness_method: Annotated[
        str | None, typer.Option(help="none, older, standard or paper. Default: standard if --roughness is given.")
    ] = None,
    viscosity: Annotated[str | None, quantity_option("Replaces the computed value.")] = None,
    isentropic_exponent: Annotated[float | None, typer.Option(help="Replaces the computed value.")] = None,
    composition: gas_options.Composition = None,
    method: gas_options.MethodName = "aga8-detail",
    c6_plus: gas_options.C6Plus = None,
    volume_fractions: gas_options.VolumeFractions = None,
    standard_density: gas_options.StandardDensity = None,
    calorific_value: gas_options.CalorificValue = None,
    relative_density: gas_options.RelativeDensity = None,
    reference_temperature: Annotated[str, quantity_option("Of a gas's standard flow, at 101.325 kPa.")] = "20 degC",
    bore_uncertainty: Annotated[str, quantity_option(_UNCERTAINTY)] = "0.4 %",
    throat_uncertainty: Annotated[str, quantity_option(_UNCERTAINTY)] = "0.1 %",
    dp_uncertainty: Annotated[str, quantity_option(_UNCERTAINTY)] = "0 %",
    density_uncertainty: Annotated[str, quantity_option(_UNCERTAINTY)] = "0 %",
    roughness_factor_uncertainty: Annotated[str, quantity_option(_UNCERTAINTY)] = "0 %",
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Flow of gas, hot water or steam through a nozzle or an orifice plate, with its uncertainty."""
    from gasledger.core.meters.differential import DifferentialMeter
    from gasledger.core.meters.primary_devices import DEVICES
    from gasledger.core.meters.roughness import METHODS

    answer = Answer()
    correction = roughness_method or ("standard" if roughness else "none")
    meter = DifferentialMeter(
        options.choice("--device", device, DEVICES),
        options.positive("--bore", bore, "length"),
        options.positive("--throat", throat, "length"),
        _expansion("--pipe-material", pipe_material),
        _expansion("--throat-material", throat_material),
        None if roughness is None else options.not_negative("--roughness", roughness, "length"),
        options.choice("--roughness-method", correction, {name: name for name in METHODS}),
    )
    upstream = options.absolute_pressure(pressure, barometer, answer.warnings)
    differential = options.not_negative("--differential-pressure", differential_pressure, "pressure")
    if differential >= upstream:
        raise GasledgerError(f"--differential-pressure: {differential_pressure} is not below the absolute pressure")

    gas = None
    gas_inputs = c6_plus, volume_fractions, standard_density, calorific_value, relative_density
    if fluid is FluidName.GAS:
        gas = gas_options.given_gas(composition, method, *gas_inputs, answer.warnings)
    elif composition or any(gas_inputs):
        raise GasledgerError(f"--fluid {fluid} takes no description of a gas")
    state = _fluid(fluid, gas, upstream, differential, temperature, dryness, answer.warnings)
    exponent = state.isentropic_exponent
    if isentropic_exponent is not None:
        if exponent is None:
            raise GasledgerError("--isentropic-exponent: water does not expand in the throat")
        exponent = options.positive_number("--isentropic-exponent", isentropic_exponent)
    if exponent is not None and math.isnan(exponent):
        raise GasledgerError(f"{method} gives no isentropic exponent; add --isentropic-exponent, about 1.3")
    dynamic_viscosity = options.optional("--viscosity", viscosity, "viscosity") or state.viscosity

    flow = meter.solve(differential, upstream, state.temperature, state.density, dynamic_viscosity, exponent)
    if not flow.mass_flow >= 0:
        raise GasledgerError("the flow equation has no solution: the device is far outside its limits of use")
    loss = meter.device.loss_ratio(flow.beta, flow.discharge_coefficient)
    answer.add("mass_flow", flow.mass_flow, "kg/s")
    answer.add("actual_flow", flow.mass_flow / state.density, "m3/h")
    if gas:
        base = options.positive("--reference-temperature", reference_temperature, "temperature")
        answer.add("standard_flow", flow.mass_flow / gas.state(options.STANDARD_ATMOSPHERE, base, []).density, "m3/h")
        answer.add("reference_pressure", options.STANDARD_ATMOSPHERE, "kPa")
        answer.add("reference_temperature", base, "degC")
    answer.add("pressure", upstream, "kPa")
    answer.add("temperature", state.temperature, "degC")
    answer.add("density", state.density, "kg/m3")
    answer.add("viscosity", dynamic_viscosity, "uPa s")
    answer.add("isentropic_exponent", exponent)
    for name in ("beta", "reynolds", "discharge_coefficient", "expansibility", "roughness_factor"):
        answer.add(name, getattr(flow, name))
    answer.add("roughness_method", meter.roughness_method)
    answer.add("pressure_loss", None if loss is None else loss * differential, "kPa")
    answer.add("within_limits", not flow.outside_limits)
    if differential > 0:
        answer.warnings += _broken_limits(flow)
        stated = {
            "bore": ("--bore-uncertainty", bore_uncertainty, "length", meter.bore),
            "throat": ("--throat-uncertainty", throat_uncertainty, "length", meter.throat),
            "differential_pressure": ("--dp-uncertainty", dp_uncertainty, "pressure", differential),
            "density": ("--density-uncertainty", density_uncertainty, "density", state.density),
            "roughness_factor": ("--roughness-factor-uncertainty", roughness_factor_uncertainty, None, 1.0),
        }
        _add_budget(answer, flow, {name: options.error_size(*given) / given[-1] for name, given in stated.items()})
    answer.show(output_format)


def _expansion(option: str, material: str) -> "Expansion":
    from gasledger.core.meters.differential import LARGEST_EXPANSION, MATERIALS

    if "/" not in material:
        return options.choice(option, material, MATERIALS)
    coefficient = options.not_negative(option, material, "thermal expansion")
    if coefficient > LARGEST_EXPANSION:
        raise GasledgerError(f"{option}: {material} is more than any pipe expands; steel is about 11.5 ppm/K")
    return (coefficient,)


def _fluid(
    fluid: FluidName,
    gas: GivenGas | None,
    pressure: float,
    differential: float,
    temperature: str | None,
    dryness: str | None,
    warnings: list[str],
) -> Fluid:
    if dryness is not None:
        if fluid is not FluidName.STEAM or temperature is not None:
            raise GasledgerError("--dryness is for --fluid steam, in place of --temperature")
        share = options.positive("--dryness", dryness, "fraction")
        if share > 1:
            raise GasledgerError(f"--dryness: {dryness} is above 100 %; give superheated steam by --temperature")
        if share < 1:
            warnings.append("wet steam is taken as a homogeneous mixture: an approximation that the budget leaves out")
        return water.saturated_steam(pressure, share)
    if temperature is None:
        raise GasledgerError("give --temperature" + ", or --dryness for saturated steam" * (fluid is FluidName.STEAM))
    kelvin = options.positive("--temperature", temperature, "temperature")
    if gas:
        state = gas.state(pressure, kelvin, warnings)
        return Fluid(kelvin, float(state.density), gas.viscosity(kelvin, state), float(state.isentropic_exponent))
    if fluid is FluidName.WATER:
        return water.water(pressure, kelvin, differential)
    return water.superheated_steam(pressure, kelvin)


def _broken_limits(flow: "DifferentialFlow") -> list[str]:
    from gasledger.core.meters.differential import LIMIT_NAMES

    warnings = []
    for name, limit in flow.limits.items():
        if limit.broken:
            label, (unit, factor) = LIMIT_NAMES[name], (" mm", 1e3) if name in ("bore", "throat") else ("", 1.0)
            side, bound = ("below", limit.lowest) if limit.value < limit.lowest else ("above", limit.highest)
            warnings.append(
                f"{label} is {limit.value * factor:.5g}{unit}, {side} the limit of use of {bound * factor:.5g}{unit}; "
                "the uncertainty given does not hold"
            )
    return warnings


def _add_budget(answer: Answer, flow: "DifferentialFlow", relative: dict[str, float]) -> None:
    relative = {
        "discharge_coefficient": float(flow.discharge_uncertainty),
        "expansibility": float(flow.expansibility_uncertainty),
        **relative,
    }
    slopes = flow.sensitivities()
    answer.add("uncertainty", math.hypot(*(slopes[name] * size for name, size in relative.items())), "%")
    answer.add("coverage_factor", 2.0)
    answer.tables["budget"] = [
        {
            "source": name,
            "uncertainty_pct": number(100 * size),
            "sensitivity": number(slopes[name]),
            "contribution_pct": number(100 * size * slopes[name]),
        }
        for name, size in relative.items()
    ]
    counted = ["differential_pressure", "density", *(["roughness_factor"] if flow.roughness_factor != 1 else [])]
    if missing := [name.replace("_", " ") for name in counted if not relative[name]]:
        answer.warnings.append(f"no uncertainty was given for the {', '.join(missing)}, so the total leaves that out")
