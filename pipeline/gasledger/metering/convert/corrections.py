"""From the flow that a meter indicates to the flow that is billed."""

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters.body import JOINT_COEFFICIENTS, body_error, counted_error
from gasledger.core.meters.calibration import curve_error, cut_off
from gasledger.core.meters.ovality import area_error
from gasledger.core.uncertainty.budget import COVERAGE_FACTOR, DIRECTIONS, RECTANGULAR
from gasledger.metering.gas import LineGas
from gasledger.metering.meters.equation import Flag, MeterFlow, OwnError
from gasledger.station.meters.base import BodiedMeter, Meter
from gasledger.station.meters.corrections import Body, Calibration, Ovality


def correct(meter: Meter, found: MeterFlow, gas: LineGas) -> None:
    """In order: the cut-off, ovality, the body's expansion, the calibration curve and the meter factor."""
    if meter.cut_off:
        found.flow = cut_off(found.flow, meter.cut_off)
    if isinstance(meter, BodiedMeter):
        if meter.ovality:
            _ovality(meter.ovality, found)
        if meter.body:
            _expansion(meter.body, meter.body_bore, found, gas)
    if meter.calibration:
        _curves(meter.calibration, found)
    if meter.meter_factor != 1:
        found.flow = found.flow * meter.meter_factor


def _ovality(ovality: Ovality, found: MeterFlow) -> None:
    error = float(area_error(ovality.value))
    if ovality.apply == "correction":
        found.flow = found.flow / (1 + error)
    else:
        found.errors.append(OwnError("ovality", RECTANGULAR, error))


def _expansion(body: Body, bore: float, found: MeterFlow, gas: LineGas) -> None:
    coefficient = JOINT_COEFFICIENTS[body.joint] if body.joint_coefficient is None else body.joint_coefficient

    def error_at(temperature_rise: Floats | float, pressure_rise: Floats | float) -> Floats:
        build = {"expansion": body.expansion, "bore": bore, "wall": body.wall, "modulus": body.modulus}
        return body_error(temperature_rise, pressure_rise, **build, joint_coefficient=coefficient)

    error = error_at(gas.temperature - body.calibration_temperature, gas.pressure - body.calibration_pressure)
    found.details["body_error_pct"] = 100 * error
    if body.apply == "correction":
        found.flow = np.where(found.flow == 0, 0.0, found.flow / (1 + error))
        found.slopes = {"temperature": -error_at(1.0, 0.0), "pressure": -error_at(0.0, 1.0)}
    else:
        # Without pressure or temperature there is still an actual volume, in an interval that is marked incomplete.
        found.errors.append(OwnError("body_expansion", RECTANGULAR, np.nan_to_num(counted_error(error))))


def _curves(calibration: Calibration, found: MeterFlow) -> None:
    error = np.zeros(len(found.flow))
    ends = calibration.below, calibration.above
    for direction, points, sign in zip(DIRECTIONS, (calibration.forward, calibration.reverse), (1, -1), strict=True):
        flow = sign * found.flow
        this_way = flow > 0
        if not this_way.any():
            continue
        if points is None:
            found.flags.append(
                Flag("meter_range", "calibration", f"{direction} flow has no calibration curve", this_way)
            )
            continue
        flows = np.array([point.flow for point in points])
        error += this_way * curve_error(flow, flows, np.array([point.error for point in points]), *ends)
        beyond = this_way & ((flow < flows[0]) | (flow > flows[-1]))
        found.flags.append(Flag("meter_range", "calibration", "the flow is beyond the calibration curve", beyond))
        for number, (point, alone) in enumerate(zip(points, np.eye(len(points)), strict=True), 1):
            if point.uncertainty:
                # An end's uncertainty holds beyond it even where its correction does not.
                size = this_way * curve_error(flow, flows, alone * point.uncertainty)
                found.errors.append(OwnError(f"calibration.{direction}.{number}", COVERAGE_FACTOR, size))
    found.flow = found.flow / (1 + error)
    found.details["calibration_error_pct"] = 100 * error
