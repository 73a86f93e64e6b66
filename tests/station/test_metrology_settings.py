"""What a station file may not say about its meters, gas and errors."""

import re

import pytest

from gasledger.errors import GasledgerError
from gasledger.station.error_terms import DeviceError
from tests.metering.metrology import WORKED_STATION, altered, parsed, term, with_meter

PATH = {"angle": "45 deg"}
ULTRASONIC = {"type": "ultrasonic", "bore": "200 mm", "paths": [PATH]}
ORIFICE = {
    "type": "differential",
    "device": "orifice-flange",
    "bore": "200 mm",
    "throat": "100 mm",
    "pipe_material": "steel-20",
    "throat_material": "12Kh18N9T",
}
FREQUENCY = {"type": "frequency-difference", "bore": "50 mm", "angle_from_normal": "45 deg", "delay": "10 us"}
POINT = {"flow": "10 m3/h", "error": "0.1 %"}


def worked(changes):
    return altered(changes, WORKED_STATION)


def flow_errors(*errors):
    return with_meter(type="flow", errors=list(errors))


REFUSALS = [
    (with_meter(**ULTRASONIC, signal="phase"), "`carrier`"),
    (with_meter(**ULTRASONIC | {"paths": [PATH, PATH]}), "paths[1]: give its `length`; or its `offset`"),
    (with_meter(**ULTRASONIC | {"paths": [PATH | {"length": "283 mm", "reflections": 1}]}), "about 566 mm long"),
    (with_meter(**ULTRASONIC | {"paths": [PATH | {"length": "170 mm"}]}, hydraulic_coefficient="reynolds"), "a chord"),
    (with_meter(**ULTRASONIC, ovality={"value": "35 %", "apply": "budget"}), "ovality.value: must be less"),
    (with_meter(**ULTRASONIC, errors=[term("a", "1 %", input="bor")]), "did you mean 'bore'"),
    (with_meter(**ULTRASONIC, errors=[term("a", "1 K", input="bore")]), "a unit of length"),
    (with_meter(**ULTRASONIC, errors=[term("a", "1 % span", input="bore")]), "bore has no range"),
    (with_meter(**ORIFICE | {"throat": "200 mm"}), "narrower than the bore"),
    (with_meter(**ORIFICE, roughness="0.1 mm"), "nozzles only"),
    (with_meter(**ORIFICE | {"device": "orifice"}), "choose from isa-1932"),
    (with_meter(**ORIFICE | {"pipe_material": "11.5 1/K"}), "no pipe expands like this"),
    (with_meter(**ORIFICE | {"pipe_material": "iron"}), "unknown material 'iron'"),
    (
        with_meter(**ORIFICE, errors=[term("a", "1 % span", input="differential_pressure")]),
        "`differential_pressure_range`",
    ),
    (with_meter(**ORIFICE, errors=[term("expansibility", "1 %")]), "already give a source of this name"),
    (with_meter({"compressibility.method": "sgerg-88"}, **ORIFICE), "sgerg-88 does not give `isentropic_exponent`"),
    (with_meter({"compressibility.method": "nx19"}, **FREQUENCY), "nx19 does not give `sound_speed`"),
    (with_meter({"runs.A.density": {}}, **FREQUENCY), "a densitometer does not give the meter's `sound_speed`"),
    (with_meter({"runs.A.density": {}}, **ORIFICE), "needs the table `temperature`"),
    (with_meter(type="flow", calibration={"forward": [POINT]}), "two points or more"),
    (with_meter(type="flow", calibration={"forward": [POINT, POINT]}), "the same flow"),
    (flow_errors(term("a", "1 %", below="20 m3/h"), term("a", "2 %", above="10 m3/h")), "used twice"),
    (flow_errors(term("a", "1 %", below="10 m3/h"), term("a", "2 %", above="10 m3/h", k=2)), "must agree in k"),
    (flow_errors(term("a", "1 %", below="10 m3/h", above="20 m3/h")), "no flow is both"),
    (altered({"runs.A.pressure": None}), "add the table `pressure`"),
    (altered({"runs.A.pressure.errors": [term("a", "0.01 mA")]}), 'signal = ["4 mA", "20 mA"]'),
    (altered({"runs.A.pressure.errors": [term("a", "0.01 mA", signal=["4 mA", "20 mA"])]}), "needs the instrument's"),
    (altered({"runs.A.temperature.varies": ["0 degC", "9 degC"]}), "give a `constant`"),
    (altered({"composition.varies": {"ethane": ["4 mol%", "5 mol%"]}}), "must lie between"),
    (altered({"composition.basis": "volume"}), 'does not fit basis = "volume"'),
    (altered({"composition.constant": {"methane": "100 vol%"}}), 'does not fit basis = "mole"'),
    (worked({"chromatograph": {}}), "give one of"),
    (worked({"compressibility.method": "gerg-2008"}), "not enough for gerg-2008"),
    (worked({"gas_quality.nitrogen": None}), "gerg-91 needs [gas_quality.nitrogen]"),
    (worked({"gas_quality.hydrogen": {}}), "gas_quality.hydrogen: nothing at this station uses it"),
    (worked({"runs.A.meter.body.bore": None}), "add its `bore`"),
    (worked({"runs.A.meter.body.modulus": "200 MPa"}), '"200 GPa"'),
    (worked({"limits.flow": "0 %"}), "limits.flow: must be greater than 0"),
    (
        altered(
            {
                "composition": None,
                "chromatograph": {},
                "changes": [{"from": "2025-01-02", "reason": "new", "set": {"chromatograph": {"basis": "volume"}}}],
            }
        ),
        "mole fractions at one time and volume fractions at another",
    ),
]


@pytest.mark.parametrize(("text", "cause"), REFUSALS, ids=[cause for _, cause in REFUSALS])
def test_a_mistake_is_refused_with_its_cause(text, cause):
    with pytest.raises(GasledgerError, match=re.escape(cause)):
        parsed(text)


@pytest.mark.parametrize(
    ("stated", "percent"),
    [
        ({"value": "0.02 Pa"}, 0.5),
        ({"value": "0.25 % span"}, 0.5),
        ({"value": "0.25 % upper"}, 0.625),
        ({"value": "0.1 %", "per": "10 K", "deviation": "25 K"}, 0.25),
        ({"value": "0.006 Pa", "per": "10 K", "deviation": "25 K"}, 0.375),
        ({"value": "0.1 % span", "per": "10 K", "deviation": "25 K"}, 0.5),
        # The reading is carried as 8 mA, and each milliampere is 0.5 of it.
        ({"value": "0.04 mA", "signal": ["4 mA", "20 mA"]}, 0.5),
        ({"value": "0.5 %", "signal": ["4 mA", "20 mA"]}, 0.5),
        ({"value": "0.2 % upper", "signal": ["4 mA", "20 mA"]}, 0.5),
    ],
)
def test_each_form_of_an_error_at_a_reading_of_4_on_a_range_of_2_to_10(stated, percent):
    assert 100 * DeviceError(name="a", **stated).limit(4.0, (2.0, 10.0)) / 4 == pytest.approx(percent)
