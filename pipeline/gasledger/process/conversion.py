"""Converts each sample on its own: actual flow to standard volume, mass and energy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gasledger.core.arrays import Bools, Floats
from gasledger.process.gas import GasFactors, GasModel
from gasledger.process.meters import METER_TYPES
from gasledger.process.samples import Inputs
from gasledger.station.settings import Settings


class Flag(NamedTuple):
    """A finding of the conversion, at the marked elements."""

    kind: str
    channel: str
    cause: str
    where: Bools


@dataclass(frozen=True)
class Conversion:
    """One element for each of the inputs'. NaN where a value cannot be had."""

    rates: dict[str, Floats]
    """By quantity, per second and negative in reverse. A quantity that the run cannot give is left out."""
    pressure: Floats
    """Absolute."""
    temperature: Floats
    gas: GasFactors
    details: dict[str, Floats]
    """Stored with each interval, as flow-weighted means."""
    flags: list[Flag]


def convert(settings: Settings, run_name: str, gas: GasModel, inputs: Inputs) -> Conversion:
    meter = settings.runs[run_name].meter
    pressure = inputs.channels["pressure"] + inputs.channels.get("barometric_pressure", 0.0)
    temperature = inputs.channels["temperature"]
    impossible = (pressure <= 0) | (temperature <= 0)
    if impossible.any():
        pressure, temperature = (np.where(impossible, np.nan, values) for values in (pressure, temperature))
    factors = gas.factors(pressure, temperature, inputs.analysis, speed_of_sound=meter.type == "ultrasonic")

    flow = METER_TYPES[meter.type].flow(meter, inputs) * meter.meter_factor
    rates = {"actual_volume": flow}
    for quantity, factor in zip(("standard_volume", "mass", "energy"), factors.per_actual_volume, strict=True):
        rates[quantity] = flow * factor
        # No flow is no gas, whatever the other instruments say.
        rates[quantity][flow == 0] = 0.0

    state, method = factors.state, settings.compressibility.method
    solved = np.isfinite(state.z)
    given = np.isfinite(pressure + temperature + factors.calorific_value)
    flags = [
        Flag("no_solution", "gas", "absolute pressure or temperature is not above zero", impossible),
        Flag("no_solution", "gas", f"{method} has no solution for this gas and state", given & ~solved),
        Flag("method_range", "gas", f"the gas or its state is outside the range of {method}", solved & ~state.in_range),
    ]
    details = {"z": state.z, "reference_z": factors.reference_z}
    return Conversion(rates, pressure, temperature, factors, details, flags)
