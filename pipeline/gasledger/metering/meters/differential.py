"""The differential pressure across a nozzle or an orifice plate to actual flow."""

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters.calibration import cut_off
from gasledger.core.meters.differential import LIMIT_NAMES, Expansion, thermal_factor
from gasledger.core.uncertainty.budget import COVERAGE_FACTOR
from gasledger.metering.gas import LineGas
from gasledger.metering.instruments import instruments_of
from gasledger.metering.meters import records
from gasledger.metering.meters.equation import Flag, MeterFlow, MeterInput, OwnError
from gasledger.metering.samples import OF_DEVICE, MeterSamples
from gasledger.metering.substitute.conditions import Condition
from gasledger.metering.window import Window
from gasledger.station.meters.differential import DifferentialPressureMeter

_STEP = 1e-5


def read(window: Window, run: str, meter: DifferentialPressureMeter) -> MeterSamples:
    samples = records.read(window, run, meter)
    if (extension := samples.extras.get(f"{OF_DEVICE}extension")) is None or not len(extension):
        return samples
    # The steady differential that would have passed as much gas. It cannot be above the mean.
    moments = samples.moments
    then, instruments = window.aside(int(moments[0]), int(moments[-1]) + 1), instruments_of(window.settings, run)
    pressure = sum(
        Condition(then, run, instruments[channel][0], channel, instruments[channel][1]).measured_at(moments)
        for channel in ("pressure", "barometric_pressure")
        if channel in instruments
    )
    steady, flowing = extension**2 / pressure, samples.signal > 0
    fits = flowing & (steady <= samples.signal * (1 + meter.device_limit) ** 2) & (steady >= samples.signal / 4)
    cause = "the extension does not fit the record's mean differential and pressure; the means are used"
    unfit = flowing & np.isfinite(steady) & ~fits
    window.report(run, "device_mismatch", "extension", cause, unfit, samples.time, samples.until)
    samples.signal, samples.extras[records.IS_MEAN] = np.where(fits, steady, samples.signal), np.where(fits, 0.0, 1.0)
    return samples


def flow(meter: DifferentialPressureMeter, signal: Floats, gas: LineGas) -> MeterFlow:
    primary, density = meter.primary(), gas.state.density
    differential = cut_off(signal, meter.differential_pressure_cut_off)
    exponent = meter.isentropic_exponent or gas.state.isentropic_exponent
    viscosity = meter.viscosity or gas.viscosity()
    solved = primary.solve(differential, gas.pressure, gas.temperature, density, viscosity, exponent)
    rate = np.where(differential == 0, 0.0, solved.mass_flow / density)

    exponents = solved.sensitivities()
    # The expansibility falls as Δp/p rises, which takes from the one's effect and adds to the other's.
    stepped = primary.device.expansibility(solved.beta, differential / gas.pressure * (1 + _STEP), exponent)
    by_drop = (stepped / solved.expansibility - 1) / _STEP
    by_temperature = exponents["throat"] * _growth(meter.throat_material, gas.temperature)
    by_temperature += exponents["bore"] * _growth(meter.pipe_material, gas.temperature)

    def meter_input(name: str) -> MeterInput:
        if name == "differential_pressure":
            # From a downstream tap, the differential is part of the upstream pressure too.
            by_pressure = gas.state.pressure_exponent / 2 - by_drop if meter.static_tap == "downstream" else 0.0
            slope = (exponents[name] + by_drop) / differential + np.nan_to_num(by_pressure) / gas.pressure
            return MeterInput(differential, slope)
        if name == "roughness_factor":
            return MeterInput(1.0, np.where(solved.roughness_factor == 1, 0.0, 1.0))
        value = {"bore": meter.bore, "throat": meter.throat}.get(name, 1.0)
        return MeterInput(value, exponents[name] / value)

    own = {"discharge_coefficient": solved.discharge_uncertainty, "expansibility": solved.expansibility_uncertainty}
    unsolved = (differential > 0) & np.isfinite(density) & np.isnan(rate)
    backwards = "the differential pressure is negative; for noise about zero, set differential_pressure_cut_off"
    return MeterFlow(
        rate,
        meter_input,
        slopes={"pressure": -by_drop / gas.pressure, "temperature": by_temperature},
        density_exponent=-0.5,
        errors=[OwnError(name, COVERAGE_FACTOR, own[name]) for name in meter.own_sources],
        details={
            "differential_pressure_kpa": differential / 1000,
            **{name: getattr(solved, name) for name in ("reynolds", *own, "roughness_factor")},
        },
        flags=[
            Flag("no_solution", "meter", backwards, differential < 0),
            Flag("no_solution", "meter", "the flow equation has no solution for this differential pressure", unsolved),
            *(
                Flag(
                    "meter_range",
                    "limits_of_use",
                    f"{LIMIT_NAMES[name]} is outside the device's limits",
                    limit.broken & (rate > 0),
                )
                for name, limit in solved.limits.items()
            ),
        ],
    )


def _growth(expansion: Expansion, temperature: Floats) -> Floats:
    """The fraction by which a length grows per kelvin."""
    return thermal_factor(expansion, temperature + 0.5) / thermal_factor(expansion, temperature - 0.5) - 1
