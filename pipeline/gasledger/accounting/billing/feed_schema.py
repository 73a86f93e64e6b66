"""The JSON Schema of the billing feed."""

from typing import Any

from gasledger.accounting.billing.feed import AMOUNT_COLUMNS, LINE_COLUMNS
from gasledger.accounting.results.contract_units import CONTRACT_NUMBERS, CONTRACT_TEXTS
from gasledger.metering.results.columns import QUALITIES, UNCERTAINTY_COLUMNS

_TEXT, _OPTIONAL_TEXT, _NUMBER = {"type": "string"}, {"type": ["string", "null"]}, {"type": ["number", "null"]}
_AMOUNT = "In the unit that ends the name; null if unknown. On an adjustment, the signed difference."
_UNCERTAINTY = "Expanded, k = 2. On an adjustment, that of the corrected quantity."
_FIELDS: dict[str, tuple[dict[str, Any], str]] = {
    "line_id": (_TEXT, "Unique among a site's final lines. A provisional line has the id that it will keep."),
    "kind": ({"enum": ["original", "adjustment"]}, "An adjustment is added to the line that it refers to."),
    "status": ({"enum": ["provisional", "final"]}, "A final line never changes."),
    "refers_to": (_OPTIONAL_TEXT, "The line_id of the original line that an adjustment corrects."),
    "adjustment_id": (_OPTIONAL_TEXT, "The approved adjustment that the line belongs to."),
    "station": (_TEXT, "The station's id."),
    "run": ({"const": "total"}, "A line is the total of the station's runs."),
    "gas_day": (_TEXT | {"format": "date"}, "The date on which the gas day starts."),
    "start": (_TEXT | {"format": "date-time"}, "Included."),
    "end": (_TEXT | {"format": "date-time"}, "Not included."),
    **dict.fromkeys(AMOUNT_COLUMNS, (_NUMBER, _AMOUNT)),
    **dict.fromkeys(UNCERTAINTY_COLUMNS, (_NUMBER, _UNCERTAINTY)),
    "calorific_value_mj_m3": (_NUMBER, "Gross: energy over standard volume. On an adjustment, the corrected value."),
    "quality": ({"enum": list(QUALITIES)}, "The worst of the line's intervals."),
    "flags": (_TEXT, "The kinds of event within the line, separated by spaces."),
    "reference_pressure_kpa": (_NUMBER, "Of standard volume and calorific value; null if the line has no result."),
    "reference_temperature_degc": (_NUMBER, "Of standard volume and calorific value."),
    "combustion_temperature_degc": (_NUMBER, "Of energy and calorific value."),
    **dict.fromkeys(CONTRACT_NUMBERS, (_NUMBER, "In the contract's unit; null if unknown, or without a contract.")),
    **dict.fromkeys(CONTRACT_TEXTS, (_OPTIONAL_TEXT, "Of the contract's figures; null without a contract.")),
}


def line_schema() -> dict[str, Any]:
    """Later versions may add properties, and remove none."""
    properties = {name: _FIELDS[name][0] | {"description": _FIELDS[name][1]} for name in LINE_COLUMNS}
    return {"title": "Billing line", "type": "object", "properties": properties, "required": list(LINE_COLUMNS)}


def feed_schema() -> dict[str, Any]:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "gasledger billing feed",
        "description": "The lines of `gasledger billing export` and `billing feed`. All formats have these columns.",
        "type": "array",
        "items": line_schema(),
    }
