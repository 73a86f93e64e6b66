import pytest

from gasledger.errors import GasledgerError
from gasledger.station.units import parse_quantity, parse_unit, says_standard_conditions


@pytest.mark.parametrize(
    ("text", "dimension", "si"),
    [
        ("1 кгс/см²", "pressure", 98066.5),
        ("760 мм рт. ст.", "pressure", 101325.0144),
        ("1 inHg", "pressure", 3386.389),
        ("1 psi", "pressure", 6894.757),
        ("20 °С", "temperature", 293.15),
        ("20 град. С", "temperature", 293.15),
        ("68 °F", "temperature", 293.15),
        ("3600 м³/год", "volume flow", 1),
        ("1 ACFM", "volume flow", 4.719474e-4),
        ("5 мкс", "time", 5e-6),
        ("2 % мол.", "fraction", 0.02),
        ("1 кВт·ч/м3", "calorific value", 3.6e6),
    ],
)
def test_quantities(text, dimension, si):
    assert parse_quantity(text, dimension) == pytest.approx(si, rel=2e-7)


@pytest.mark.parametrize(("text", "kind"), [("МПа (изб.)", "gauge"), ("bar abs", "absolute"), ("kPa", None)])
def test_a_unit_can_say_the_kind_of_pressure(text, kind):
    assert parse_unit(text).kind == kind


@pytest.mark.parametrize("text", ["Sm3/h", "Nm³/h", "нм3/ч", "ст.м3/ч", "std m3/h", "m3(n)/h", "m3/h (std)", "scfh"])
def test_a_standard_flow_is_never_a_plain_one(text):
    assert says_standard_conditions(text)
    with pytest.raises(GasledgerError):
        parse_unit(text, "volume flow")


@pytest.mark.parametrize("text", ["150 000 m3", "150'000 m3", "1 150 000.5 m3"])
def test_digits_in_groups_are_refused_as_such(text):
    with pytest.raises(GasledgerError, match="no thousands separator"):
        parse_quantity(text, "volume")
    assert parse_quantity("150 1000 m3", "volume") == 150_000
