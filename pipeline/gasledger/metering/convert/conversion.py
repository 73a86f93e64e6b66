"""Converts each sample on its own: the meter's signal to actual flow, and that to standard volume, mass and energy."""

from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Bools, Floats
from gasledger.metering.convert.comparison import compare_with_device
from gasledger.metering.convert.corrections import correct
from gasledger.metering.gas import GasFactors, GasModel, LineGas
from gasledger.metering.gas_quality import as_analyses
from gasledger.metering.instruments import quality_of
from gasledger.metering.meters import METER_TYPES
from gasledger.metering.meters.equation import Flag, MeterFlow
from gasledger.metering.meters.records import RECORD_SECONDS
from gasledger.metering.samples import FLOWING_SHARE, Inputs
from gasledger.station.meters.differential import DifferentialPressureMeter
from gasledger.station.meters.records import RecordingMeter
from gasledger.station.settings import Settings


@dataclass(frozen=True)
class Conversion:
    """One element for each of the inputs'. NaN where a value cannot be had."""

    rates: dict[str, Floats]
    """By quantity, per second and negative in reverse. A quantity that the run cannot give is left out."""
    line: LineGas
    gas: GasFactors
    meter: MeterFlow
    details: dict[str, Floats]
    """Stored with each interval, as flow-weighted means."""
    flags: list[Flag]
    without_line: Bools | None = None
    """Of a meter that measures mass or standard volume: where the state in the line is unknown. The rate of actual
    volume is a stand-in there, that at reference conditions, and must not be stored."""
    measures: str = "actual_volume"

    @property
    def pressure(self) -> Floats:
        """Absolute."""
        return self.line.pressure

    @property
    def temperature(self) -> Floats:
        return self.line.temperature


def convert(
    settings: Settings, run_name: str, gas: GasModel, inputs: Inputs, *, z_error: Floats | None = None
) -> Conversion:
    """`z_error` is a fraction by which the method's Z in the line is taken to be too high."""
    run, channels, analysis = settings.runs[run_name], inputs.channels, inputs.analysis
    meter = run.meter
    unread = np.broadcast_to(np.nan, len(analysis))
    pressure = channels.get("pressure", unread) + channels.get("barometric_pressure", 0.0)
    if isinstance(meter, DifferentialPressureMeter) and meter.static_tap == "downstream":
        pressure = pressure + np.maximum(np.nan_to_num(inputs.signal), 0.0)
    temperature = channels.get("temperature", unread)
    impossible = (pressure <= 0) | (temperature <= 0)
    if impossible.any():
        pressure, temperature = (np.where(impossible, np.nan, values) for values in (pressure, temperature))
    flags = [Flag("no_solution", "gas", "absolute pressure or temperature is not above zero", impossible)]
    if quality := {name: channels[name] for name in quality_of(settings, run_name)}:
        analyses, analysis = as_analyses(quality)
        gas = GasModel(settings, analyses)
    described = np.isfinite(np.sum(list(quality.values() or gas.analyses.values()), axis=0))
    described = described if quality else described[analysis]

    without_line = None
    if meter.measures != "actual_volume":
        without_line = ~(channels["density"] > 0) if run.density else np.isnan(pressure + temperature)

    def known_or(values: Floats, stand_in: float) -> Floats:
        return values if without_line is None else np.where(without_line, stand_in, values)

    if run.density:
        factors = gas.factors_by_density(known_or(channels["density"], 1.0), analysis)
        unsolved = described & np.isfinite(channels["density"]) & np.isnan(factors.standard_ratio)
        flags.append(Flag("no_solution", "gas", "the density or the gas's properties are impossible", unsolved))
        details = {"density_kg_m3": known_or(factors.state.density, np.nan)}
    else:
        wants_sound = meter.type == "ultrasonic" or bool(meter.needs_of_gas)
        state = known_or(pressure, settings.reference.pressure), known_or(temperature, settings.reference.temperature)
        factors = gas.factors(*state, analysis, speed_of_sound=wants_sound)
        if z_error is not None:
            factors = factors.denser(1 / (1 + z_error))
        method, solved = settings.compressibility.method, np.isfinite(factors.state.z)
        unsolved, outside = described & np.isfinite(state[0] + state[1]) & ~solved, solved & ~factors.state.in_range
        flags.append(Flag("no_solution", "gas", f"{method} has no solution for this gas and state", unsolved))
        flags.append(Flag("method_range", "gas", f"the gas or its state is outside the range of {method}", outside))
        details = {"z": known_or(factors.state.z, np.nan), "reference_z": factors.reference_z}
    if factors.calorific_value is not None and not quality:
        too_heavy = described & np.isnan(factors.calorific_value)
        flags.append(Flag("no_solution", "gas", "ISO 6976 gives no calorific value for so heavy a gas", too_heavy))

    line = LineGas(pressure, temperature, factors.state, gas, analysis, factors.standard_ratio)
    metered = METER_TYPES[meter.type].flow(meter, inputs.signal, line)
    indicated = metered.flow
    correct(meter, metered, line)
    if isinstance(meter, RecordingMeter) and RECORD_SECONDS in channels:
        for flag in compare_with_device(meter, metered, indicated, factors, channels):
            needs_line = without_line is not None and flag.channel == "volume"
            flags.append(flag._replace(where=flag.where & ~np.asarray(without_line)) if needs_line else flag)
    flow = metered.flow * channels[FLOWING_SHARE] if FLOWING_SHARE in channels else metered.flow
    rates, still = {"actual_volume": flow}, flow == 0
    for quantity, factor in factors.per_actual_volume.items():
        rates[quantity] = flow * factor
        # No flow is no gas, whatever the other instruments say.
        rates[quantity][still] = 0.0
    return Conversion(
        rates, line, factors, metered, details | metered.details, flags + metered.flags, without_line, meter.measures
    )
