"""What a column probably holds, where its name is not one that reading a file would take on trust."""

import re

from gasledger.ingest.spellings import plain
from gasledger.station.channels import find_channel
from gasledger.station.units import find_unit, says_field_conditions, says_standard_conditions, without_standard_mark

_BY_DIMENSION = {
    "volume flow": "flow",
    "volume": "volume",
    "mass flow": "mass_flow",
    "mass": "mass",
    "pressure": "pressure",
    "temperature": "temperature",
    "calorific value": "gross_calorific_value",
}
# The letters of an instrument's tag, as in FT-101 or PDIT_7, and the symbols of a volume corrector.
_BY_WORD = {
    "differential_pressure": r"pdi?t?|dpt?|diff\w*",
    "counter": r"fq[it]?|\w*total|totali[sz]er|index|counter|accum\w*",
    "flow": r"fi?t|fi|\w*flow|rate|q[bmn]",
    "volume": r"v[bmn]|vol|volume",
    "pressure": r"pi?t|pi|pa|pabs|press\w*",
    "temperature": r"ti?t|ti|te|temp\w*",
}
_ANALYSER = {"ai", "at", "ait", "qi", "qt", "gc", "pgc"}
_CORRECTED = re.compile(r"[vq]n|b(?:total|flow)|std|standard|base|norm\w*|corr\w*")
_NOT_A_READING = re.compile(r"min|max|sd|dev|limit|set|setpoint|sp|alarm|batt\w*|panel|case|ambient|prev\w*")


def guess_channel(name: str, unit_text: str) -> str | None:
    """
    >>> [guess_channel(*column) for column in (("FIT_201", ""), ("Vn", "Nm3"), ("PDT-7", "mbar"), ("Batt", "V"))]
    ['flow', 'standard_volume', 'differential_pressure', None]
    """
    words = [plain(word) for word in re.findall(r"[^\W\d_]+", name)]
    if words in (["err"], ["error"], ["error", "code"], ["fehler"]):
        return "status"
    unit = find_unit(unit_text) or find_unit(without_standard_mark(unit_text))
    if any(map(_NOT_A_READING.fullmatch, words)) or (unit_text and not unit):
        return None
    component = find_channel(re.split(r"[\s_.:/]", name)[-1])
    if component and component.dimension == "fraction" and _ANALYSER.intersection(words):
        return component.name
    by_word = next((key for key, known in _BY_WORD.items() if any(re.fullmatch(known, word) for word in words)), None)
    channel = _BY_DIMENSION.get(unit.dimension) if unit else by_word
    if channel == "pressure" and (by_word == "differential_pressure" or (unit and "H2O" in unit.name)):
        return "differential_pressure"
    channel = "counter" if (channel, by_word) == ("volume", "counter") else channel
    by_unit = says_standard_conditions(unit_text) or says_field_conditions(unit_text)
    if channel in ("flow", "volume", "counter") and (by_unit or any(map(_CORRECTED.fullmatch, words))):
        return f"standard_{channel}"
    return channel
