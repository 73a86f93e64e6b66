"""Units as people write them, and their conversion to SI."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from gasledger.errors import GasledgerError

PressureKind = Literal["absolute", "gauge"]

READING_EDITION = 2
"""Counts the changes to how files are read, their units and names included. A delivery keeps the one it was read by."""

_FOOT = 0.3048
_POUND = 0.45359237
_GRAVITY = 9.80665
_PSI = _POUND * _GRAVITY / 0.0254**2
_DURATIONS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_VOLUMES = {"m3": 1.0, "dm3": 1e-3, "L": 1e-3, "mL": 1e-6, "cm3": 1e-6, "ft3": _FOOT**3, "1000 m3": 1e3}
_MASSES = {"kg": 1.0, "g": 1e-3, "t": 1e3, "lb": _POUND}


def _per_time(amounts: dict[str, float]) -> dict[str, float]:
    return {f"{name}/{time}": size / span for name, size in amounts.items() for time, span in _DURATIONS.items()}


# The size of each unit in SI. The first of a dimension is the one that messages suggest.
_SCALES: dict[str, dict[str, float]] = {
    "pressure": {
        "kPa": 1e3,
        "Pa": 1.0,
        "hPa": 1e2,
        "MPa": 1e6,
        "GPa": 1e9,
        "bar": 1e5,
        "mbar": 1e2,
        "psi": _PSI,
        "atm": 101325.0,
        "kgf/cm2": _GRAVITY * 1e4,
        "kgf/m2": _GRAVITY,
        "mmHg": 133.322387415,
        "mmH2O": _GRAVITY,
        "inHg": 133.322387415 * 25.4,
    },
    "temperature": {"degC": 1.0, "K": 1.0, "degF": 5 / 9},
    "length": {"mm": 1e-3, "m": 1.0, "cm": 1e-2, "um": 1e-6, "in": 0.0254, "ft": _FOOT},
    "time": {**_DURATIONS, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "angle": {"deg": math.pi / 180, "rad": 1.0},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6},
    "velocity": {"m/s": 1.0, "mm/s": 1e-3, "ft/s": _FOOT},
    "volume": _VOLUMES,
    "volume flow": {"m3/h": 1 / 3600, **_per_time(_VOLUMES)},
    "mass": _MASSES,
    "mass flow": _per_time(_MASSES),
    "density": {"kg/m3": 1.0, "g/cm3": 1e3, "lb/ft3": _POUND / _FOOT**3},
    "energy": {"MJ": 1e6, "J": 1.0, "kJ": 1e3, "GJ": 1e9, "kWh": 3.6e6, "MWh": 3.6e9},
    "calorific value": {"MJ/m3": 1e6, "kJ/m3": 1e3, "kWh/m3": 3.6e6, "kcal/m3": 4186.8},
    "fraction": {"mol%": 1e-2, "%": 1e-2, "vol%": 1e-2, "mol/mol": 1.0, "ppm": 1e-6, "1": 1.0},
    "viscosity": {"uPa s": 1e-6, "Pa s": 1.0, "cP": 1e-3},
    "kinematic viscosity": {"mm2/s": 1e-6, "m2/s": 1.0, "cSt": 1e-6},
    "thermal expansion": {"1/K": 1.0, "ppm/K": 1e-6},
    "current": {"mA": 1e-3},
    "resistance": {"ohm": 1.0},
}
_BTU = 1055.05585262
_FIELD_VOLUMES = {"Mcf": 1e3 * _FOOT**3, "MMcf": 1e6 * _FOOT**3, "ccf": 1e2 * _FOOT**3}
# From the second reading edition on.
_FIELD_SCALES: dict[str, dict[str, float]] = {
    # Water at 60 °F, as AGA 3 has it. An inch of water at 68 °F is 0.08 % less.
    "pressure": {"inH2O": _PSI / 27.707, "inH2O@68F": _PSI / 27.7297},
    "volume": _FIELD_VOLUMES,
    "volume flow": _per_time(_FIELD_VOLUMES),
    "energy": {"MMBtu": 1e6 * _BTU, "Btu": _BTU, "Dth": 1e6 * _BTU, "therm": 1e5 * _BTU},
    "calorific value": {"Btu/ft3": _BTU / _FOOT**3},
    "thermal expansion": {"1/degF": 1.8, "ppm/degF": 1.8e-6},
    "pulse factor": {"1/m3": 1.0, "1/L": 1e3, "1/ft3": _FOOT**-3},
}
_ZEROS = {"degC": 273.15, "degF": 459.67 * 5 / 9}
_SPELLINGS = {
    "degC": ("°C", "C", "oC", "celsius", "degrees C", "degrees Celsius"),
    "degF": ("°F", "F", "oF", "fahrenheit", "degrees F", "degrees Fahrenheit"),
    "K": ("°K", "degK", "kelvin"),
    "kgf/cm2": ("kg/cm2", "kp/cm2"),
    "deg": ("°", "degree", "degrees"),
    "s": ("sec", "second", "seconds"),
    "ms": ("msec", "millisecond", "milliseconds"),
    "us": ("usec", "microsecond", "microseconds"),
    "ns": ("nsec", "nanosecond", "nanoseconds"),
    "min": ("minute", "minutes"),
    "h": ("hr", "hour", "hours"),
    "d": ("day", "days"),
    "m3/h": ("m3/hr", "am3/h", "am3/hr", "m3h", "m3/hour"),
    "ft3/h": ("acfh", "ft3/hr"),
    "ft3/min": ("acfm",),
    "m3": ("am3",),
    "ft3": ("acf",),
    "mol%": ("mole%", "%mol", "%mole", "mol-%", "mol.%", "mol.-%"),
    "vol%": ("%vol", "vol-%", "vol.%", "vol.-%"),
    "mol/mol": ("mole fraction", "mol fraction"),
    "ppm": ("ppm mol", "umol/mol"),
    "1": ("-",),
    "1/K": ("/K",),
    "cP": ("mPa s",),
    "ohm": ("Ω",),
}
_VOLUME_SPELLINGS = {
    "m3": ("m3", "am3", "Bm3", "cbm"),
    "1000 m3": ("1000 m3", "e3m3"),
    "ft3": ("ft3", "cf", "acf", "cu ft"),
    "ccf": ("ccf",),
    "Mcf": ("Mcf", "Mft3", "Macf"),
    "MMcf": ("MMcf", "MMft3", "MMacf"),
}
_MASS_SPELLINGS = {"kg": ("kg",), "t": ("t", "tonne", "tonnes"), "lb": ("lb", "lbm", "lbs")}
_RATE_SPELLINGS = {
    "s": ("/s", "/sec", " s-1"),
    "min": ("/min",),
    "h": ("/h", "/hr", "/hour", "/hora", "/heure", " h-1", " hr-1"),
    "d": ("/d", "/day", "/j", "/jour", "/día", "/dia", "/Tag"),
}
_FIELD_SPELLINGS = {
    "inH2O": ("inWC", "in. H2O", "in w.c.", "in. w.c.", "IWC", '"H2O', '"WC', "inH2O@60F", "inches H2O"),
    "Dth": ("dekatherm", "dekatherms"),
    "therm": ("therms",),
    "Btu/ft3": ("Btu/cf",),
    "1/degF": ("1/°F", "/degF", "/°F"),
    "ppm/degF": ("ppm/°F",),
    "min": ("mins", "Minuten", "minutos"),
    "h": ("hrs", "Stunden", "heures", "horas"),
    **{
        f"1/{volume}": tuple(f"{word}/{volume}" for word in ("", "pulses", "pulse", "imp"))
        for volume in ("m3", "L", "ft3")
    },
    **_VOLUME_SPELLINGS,
    **_MASS_SPELLINGS,
    **{
        f"{name}/{time}": tuple(
            amount + end
            for amount in amounts
            for end in (*ends, *([time] if name in _VOLUME_SPELLINGS and time in "hd" else []))
        )
        for name, amounts in (_VOLUME_SPELLINGS | _MASS_SPELLINGS).items()
        for time, ends in _RATE_SPELLINGS.items()
    },
}
# Russian and Ukrainian symbols, word by word, so that compounds such as м³/год need no entry of their own.
_CYRILLIC = {
    **{"па": "pa", "гпа": "hpa", "кпа": "kpa", "мпа": "mpa", "бар": "bar", "мбар": "mbar", "атм": "atm", "кгс": "kgf"},
    **{"ммртст": "mmhg", "ммводст": "mmh2o", "изб": "g", "надл": "g", "абс": "a", "к": "k", "град": "deg"},
    **{"мм": "mm", "см": "cm", "дм": "dm", "м": "m", "л": "l", "мл": "ml", "кг": "kg", "г": "g", "т": "t"},
    **{"нс": "ns", "мкс": "us", "мс": "ms", "с": "s", "сек": "s", "мин": "min", "хв": "min", "ч": "h", "час": "h"},
    **{"год": "h", "сут": "d", "добу": "d", "гц": "hz", "кгц": "khz", "мгц": "mhz", "градс": "degc", "рад": "rad"},
    **{"кдж": "kj", "мдж": "mj", "гдж": "gj", "ккал": "kcal", "квтч": "kwh", "квтгод": "kwh", "ма": "ma", "ом": "ohm"},
    **{"мол": "mol", "моль": "mol", "об": "vol", "нм": "nm", "стм": "sm", "тысм": "1000m", "тисм": "1000m"},
}
_STANDARD_MARK = re.compile(
    r"(?:std|st|norm|s|n)\.?(?=m3|ft3)|(?<=3)\(?(?:std|stp|st|norm|s|n)\)?(?=/|$)|\((?:std|stp|norm|s|n)\)|scf|scm|"
    r"\(?i\.n\.\)?"
)
_KIND_MARKS: dict[str, PressureKind] = {
    **dict.fromkeys(("g", "(g)", "gauge", "(gauge)"), "gauge"),
    **dict.fromkeys(("a", "(a)", "abs", "(abs)", "absolute", "(absolute)"), "absolute"),
}
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)


@dataclass(frozen=True)
class Unit:
    """SI value = number × `scale` + `zero`. `kind` is set where the unit itself says it, as `barg` does."""

    name: str
    dimension: str
    scale: float
    zero: float = 0.0
    kind: PressureKind | None = None


def _fold(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().replace("μ", "u")
    plain = re.sub(r"[\s^·*]", "", plain).replace("°с", "°c")
    return re.sub(r"[а-яіїє][а-яіїє.]*", lambda word: _CYRILLIC.get(word[0].replace(".", ""), word[0]), plain)


def _index_units(
    tables: Sequence[dict[str, dict[str, float]]], spellings: dict[str, tuple[str, ...]], marks: dict[str, PressureKind]
) -> dict[str, Unit]:
    index = {}
    for dimension, scales in (item for table in tables for item in table.items()):
        for name, scale in scales.items():
            for spelling in (name, *spellings.get(name, ())):
                index[_fold(spelling)] = Unit(name, dimension, scale, _ZEROS.get(name, 0.0))
    for name, scale in _SCALES["pressure"].items():
        for mark, kind in marks.items():
            index.setdefault(_fold(name + mark), Unit(name, "pressure", scale, kind=kind))
    return index


_FIRST_UNITS = _index_units([_SCALES], _SPELLINGS, _KIND_MARKS)
_GAUGE_MARKS: dict[str, PressureKind] = dict.fromkeys(("ü", "(ü)", "rel", "(rel)", "eff", "man"), "gauge")
_UNITS = _index_units([_SCALES, _FIELD_SCALES], _FIELD_SPELLINGS, _GAUGE_MARKS) | _FIRST_UNITS


def _names_of(dimension: str) -> list[str]:
    return [*_SCALES.get(dimension, ()), *_FIELD_SCALES.get(dimension, ())]


def usual_unit(dimension: str) -> str:
    """The unit to show in an example."""
    return _names_of(dimension)[0]


def find_unit(text: str, edition: int = READING_EDITION) -> Unit | None:
    """The unit that a text means, if any.

    >>> find_unit("кгс/см²").name, find_unit("MCFD").name, find_unit("MCFD", edition=1), find_unit("north")
    ('kgf/cm2', 'Mcf/d', None, None)
    """
    return (_FIRST_UNITS if edition == 1 else _UNITS).get(_fold(text))


def says_standard_conditions(text: str) -> bool:
    """Whether a unit speaks of gas at standard or normal conditions.

    >>> [says_standard_conditions(unit) for unit in ("Sm3/h", "Nm³/h", "m3(n)/h", "MMSCFD", "m3/h")]
    [True, True, True, True, False]
    """
    return _STANDARD_MARK.search(_fold(text)) is not None


def says_normal_conditions(text: str) -> bool:
    """Whether a unit speaks of normal conditions, as Nm3 does."""
    mark = _STANDARD_MARK.search(_fold(text))
    return mark is not None and "n" in mark[0]


def says_field_conditions(text: str) -> bool:
    """Whether a unit is one of those in which North America counts gas at 60 °F.

    >>> [says_field_conditions(unit) for unit in ("scf", "Mcf/d", "MMSCFD", "Macf", "ft3", "Sm3")]
    [True, True, True, False, False, False]
    """
    return re.search("[ms]cf", _fold(text)) is not None


def without_standard_mark(text: str) -> str:
    """The plain unit behind one such as Sm3 or MJ/Nm3."""
    return _STANDARD_MARK.sub(lambda mark: {"scf": "ft3", "scm": "m3"}.get(mark[0], ""), _fold(text))


def parse_unit(text: str, dimension: str | None = None) -> Unit:
    """Recognise a unit in any letter case and spacing, and check its dimension if one is given.

    >>> parse_unit("µs").scale, parse_unit("BarG").kind
    (1e-06, 'gauge')
    """
    unit = find_unit(text)
    remedy = f"; use one of {', '.join(_names_of(dimension))}" if dimension else ""
    if unit is None:
        raise GasledgerError(f"unknown unit '{text}'{remedy}")
    if dimension and unit.dimension != dimension:
        raise GasledgerError(f"'{text}' is a unit of {unit.dimension}, not of {dimension}{remedy}")
    return unit


def split_quantity(text: object, example_unit: str) -> tuple[float, str]:
    """Separate "4.9 MPa" into its number and the text of its unit."""
    match = _NUMBER_AND_UNIT.fullmatch(str(text).replace("−", "-"))
    if match is None or not math.isfinite(float(match[1])):
        raise GasledgerError(f'{text!r} is not a number with a unit; write it like "1.5 {example_unit}"')
    if match[2].startswith(","):
        raise GasledgerError(f"{text!r} has a comma; write a decimal point and no thousands separator")
    if re.match(r"['’]?\d{3}(?!\d)", match[2]):
        raise GasledgerError(f"{text!r} has its digits in groups; write a decimal point and no thousands separator")
    if not match[2]:
        raise GasledgerError(f'{text!r} has no unit; write it in quotes, like "{match[1]} {example_unit}"')
    return float(match[1]), match[2]


def parse_quantity(
    text: object, dimension: str, *, difference: bool = False, kind: PressureKind | None = None
) -> float:
    """The SI value of a quantity. A `difference` leaves out the zero of a temperature scale.

    With `kind`, a pressure whose unit says the other kind is refused.

    >>> parse_quantity("20 degC", "temperature"), parse_quantity("20 degC", "temperature", difference=True)
    (293.15, 20.0)
    """
    parse = _in_si if isinstance(text, str) else _in_si.__wrapped__
    return parse(text, dimension, difference, kind)


# Most are defaults, and so the same in every station file.
@lru_cache(maxsize=1024)
def _in_si(text: object, dimension: str, difference: bool, kind: PressureKind | None) -> float:
    number, unit_text = split_quantity(text, usual_unit(dimension))
    unit = parse_unit(unit_text, dimension)
    if kind and unit.kind and unit.kind != kind:
        raise GasledgerError(f"{text!r} is {unit.kind} pressure, but {kind} pressure is needed here")
    return number * unit.scale + (0.0 if difference else unit.zero)
