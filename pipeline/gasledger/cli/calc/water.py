"""Water and steam by IAPWS-IF97, through CoolProp."""

from dataclasses import dataclass

from gasledger.errors import GasledgerError

_CRITICAL_PRESSURE = 22.064e6
_CRITICAL_TEMPERATURE = 647.096
_TRIPLE_PRESSURE = 611.657


@dataclass(frozen=True)
class Fluid:
    """What a primary device needs to know of the fluid upstream, in SI. A liquid has no isentropic exponent."""

    temperature: float
    density: float
    viscosity: float
    isentropic_exponent: float | None


def _if97(output: str, pressure: float, given: str, value: float) -> float:
    try:
        from CoolProp.CoolProp import PropsSI
    except ImportError:
        raise GasledgerError("water and steam need gasledger's extra `steam`: pip install CoolProp") from None
    try:
        return float(PropsSI(output, "P", pressure, given, value, "IF97::Water"))
    except ValueError:
        raise GasledgerError(
            "IAPWS-IF97 has no such state: it covers 0 to 800 °C at 0.00062 to 100 MPa, and saturation up to 22.064 MPa"
        ) from None


def _state(pressure: float, given: str, value: float, *, liquid: bool) -> Fluid:
    temperature, density, viscosity, sound_speed = (_if97(output, pressure, given, value) for output in "TDVA")
    return Fluid(temperature, density, viscosity, None if liquid else density * sound_speed**2 / pressure)


def _boiling_point(pressure: float) -> float:
    """Above the critical pressure, the critical temperature parts what counts as water from what counts as steam."""
    return _CRITICAL_TEMPERATURE if pressure >= _CRITICAL_PRESSURE else _if97("T", pressure, "Q", 0)


def water(pressure: float, temperature: float, differential_pressure: float) -> Fluid:
    """Liquid water. It is refused if it would boil upstream or in the throat."""
    boiling = _boiling_point(pressure)
    if temperature >= boiling:
        raise GasledgerError(f"at this pressure water boils at {boiling - 273.15:.2f} °C; use --fluid steam")
    in_throat = pressure - differential_pressure
    if in_throat <= _TRIPLE_PRESSURE or temperature >= _boiling_point(in_throat):
        raise GasledgerError("the water would boil in the throat, where the pressure is lower by the differential")
    return _state(pressure, "T", temperature, liquid=True)


def superheated_steam(pressure: float, temperature: float) -> Fluid:
    boiling = _boiling_point(pressure)
    if temperature <= boiling:
        raise GasledgerError(
            f"at this pressure steam condenses at {boiling - 273.15:.2f} °C; "
            "use --fluid water, or --dryness in place of --temperature for saturated steam"
        )
    return _state(pressure, "T", temperature, liquid=False)


def saturated_steam(pressure: float, dryness: float) -> Fluid:
    """Steam as a homogeneous mixture, 1/ρ = x/ρ″ + (1 − x)/ρ′, with the viscosity and exponent of its vapour."""
    vapour = _state(pressure, "Q", 1, liquid=False)
    density = 1 / (dryness / vapour.density + (1 - dryness) / _if97("D", pressure, "Q", 0))
    return Fluid(vapour.temperature, density, vapour.viscosity, vapour.isentropic_exponent)
