"""The text of a station file, from what a survey found. Whatever no file can tell is left as a question."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from gasledger.core.gas.components import C6_PLUS
from gasledger.core.instants import DAY, HOUR
from gasledger.ingest.readings import listed, quoted
from gasledger.ingest.times.periods import span_text
from gasledger.intake.drafting.survey import Column, Survey
from gasledger.station.channels import CHANNELS
from gasledger.station.documents import QUESTION
from gasledger.station.templates import GAS_TABLES
from gasledger.station.units import find_unit, usual_unit, without_standard_mark

# In order of preference: the nearer a signal is to the meter, the more of the conversion can be checked.
_METER_TYPES = {
    "t_against_1": "ultrasonic",
    "differential_pressure": "differential",
    "pulse_counter": "pulse-counter",
    "counter": "counter",
    "pulses": "pulse",
    "volume": "flow",
    "mass_flow": "mass",
    "flow": "flow",
    "pulse_frequency": "pulse",
    "standard_volume": "standard-flow",
    "standard_flow": "standard-flow",
    "mass": "mass",
}
_K_FACTOR = {"k_factor": "how many pulses does the meter give for a volume? Such as 10 /m3"}
_METER_QUESTIONS = {
    "ultrasonic": {
        "bore": "what is the meter's bore? Such as 300 mm",
        "paths": "how do the paths run? A list, such as [{ angle = '60 deg', length = '300 mm' }]",
    },
    "differential": {
        "device": "which primary device is it? orifice-aga3, orifice-flange, orifice-corner, isa-1932 and others",
        "bore": "what is the pipe's inner diameter at 20 degC (68 degF)? Such as 4.026 in",
        "throat": "what is the orifice's diameter at 20 degC (68 degF)? Such as 2 in",
        "pipe_material": "what is the pipe made of? carbon-steel, stainless-steel, or such as 11.5 ppm/K",
        "throat_material": "what is the plate made of? carbon-steel, stainless-steel, or such as 16.7 ppm/K",
        "static_tap": "on which side of the plate is the pressure taken? upstream or downstream",
    },
    "pulse": _K_FACTOR,
    "pulse-counter": _K_FACTOR,
}
_SGERG = ("gross_calorific_value", "relative_density", "carbon_dioxide")
_ERRORS = (
    '# errors = [{{ name = "calibration", value = "{}", k = 2 }}]  # an error not listed is not in the uncertainty'
)


class _Line(NamedTuple):
    """Without a key, `value` is a line as it stands."""

    table: str
    key: str
    value: str


def _text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _ask(question: str) -> str:
    return _text(QUESTION + question)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def draft_station(found: Survey, file_name: str, template: str | None, shared: Mapping[str, Any]) -> str:
    """What the template's settings, `shared`, already say is left out."""
    lines = [*_station(found), *_gas(found, shared), *(line for run in found.runs for line in _run(found, run, shared))]
    text = [
        f"# Drafted from {quoted(file_name)}. Replace each text that begins with {QUESTION.strip()} by your answer;",
        "# `gasledger check` lists those that are left.",
        *([f"\ntemplate = {_text(template)}"] if template else [""]),
    ]
    table = ""
    for line in lines:
        if not _is_given(shared, line):
            text += [f"\n[{line.table}]"] if line.table != table else []
            table = line.table
            text += [f"{line.key} = {line.value}" if line.key else line.value] if line.value else []
    if not shared.get("sources"):
        text += ["", *_source(found)]
    return "\n".join(text) + "\n"


def _is_given(shared: Mapping[str, Any], line: _Line) -> bool:
    if line.table == "reference" and line.key == "pressure":
        # A template that states the other conditions means the default.
        return "reference" in shared
    node: Any = shared
    for key in filter(None, (*line.table.split("."), line.key or ("errors" if line.value[:1] == "#" else ""))):
        if not isinstance(node, dict) or (node := node.get(key.strip('"'))) is None:
            return False
    return True


def _station(found: Survey) -> Iterator[_Line]:
    in_field = found.in_field_units
    zone, start = ("America/Chicago", "09:00") if in_field else ("Europe/Berlin", "06:00")
    yield _Line("", "timezone", _ask(f"which time zone do the gas day and the file's times keep? Such as {zone}"))
    yield _Line("", "gas_day_start", _ask(f"at what local time does the gas day start? Such as {start}"))
    if found.period and found.period > HOUR and DAY % found.period == 0 and found.period % HOUR == 0:
        yield _Line("", "interval", _text(span_text(found.period)))
    pressure, temperature, combustion = (
        ("14.73 psia", *["60 degF"] * 2) if in_field else ("101.325 kPa", "0 degC", "25 degC")
    )
    for key, what, example in (
        ("pressure", "pressure is standard volume", pressure),
        ("temperature", "temperature is standard volume", temperature),
        ("combustion_temperature", "combustion temperature is energy", combustion),
    ):
        yield _Line("reference", key, _ask(f"at what {what} stated? Such as {example}"))
    if in_field:
        yield _Line("contract", "volume_unit", '"Mcf"')
        yield _Line("contract", "energy_unit", '"MMBtu"  # or "Dth"')
    if (column := found.column("pressure")) and column.kind == "gauge":
        question = _ask(f"what is the atmosphere's pressure there? Such as {'14.4 psia' if in_field else '100.5 kPa'}")
        yield (
            _Line("barometer", "", "")
            if found.column("barometric_pressure")
            else _Line("barometer", "constant", question)
        )


def _gas(found: Survey, shared: Mapping[str, Any]) -> Iterator[_Line]:
    if shared.keys() & GAS_TABLES:
        return
    max_age = _text(span_text(max(2 * HOUR, found.period or 0)))
    if found.column("methane"):
        yield _Line("chromatograph", "max_age", max_age)
        if found.column(C6_PLUS):
            example = "{ n_hexane = '60 %', n_heptane = '30 %', n_octane = '10 %' }"
            yield _Line("chromatograph", "c6_plus", _ask(f"how is C6+ split? A table, such as {example}"))
    elif all(map(found.column, _SGERG)) and not found.column("differential_pressure"):
        yield _Line("compressibility", "method", '"sgerg-88"')
        yield from (_Line(f"gas_quality.{name}", "max_age", max_age) for name in _SGERG)
    else:
        example = "{ methane = '95 mol%', ethane = '3 mol%', nitrogen = '2 mol%' }"
        yield _Line("composition", "", "# If analyses arrive as files, write [chromatograph] in place of this table.")
        yield _Line("composition", "constant", _ask(f"what is the gas? A table, such as {example}"))


def _run(found: Survey, run: str, shared: Mapping[str, Any]) -> Iterator[_Line]:
    table = f"runs.{_key(run)}"
    channels = {column.channel: column for column in found.mapped if column.run in (None, run)}
    signal = next((name for name in _METER_TYPES if name in channels), None)
    kind = _METER_TYPES.get(signal or "")
    chosen = f"{_text(kind)}  # as the file has {signal}" if kind else _ask("which type is the meter? Such as flow")
    period = _text(span_text(found.period)) if found.period else _ask("how far apart are its readings? Such as 1 h")
    yield _Line(f"{table}.meter", "type", chosen)
    yield _Line(f"{table}.meter", "sample_period", period)
    yield from (_Line(f"{table}.meter", key, _ask(text)) for key, text in _METER_QUESTIONS.get(kind or "", {}).items())
    yield _Line(f"{table}.meter", "", _ERRORS.format("0.5 %"))
    if kind in ("mass", "standard-flow") and not {"pressure", "temperature"} <= channels.keys():
        return
    pressure = channels.get("pressure")
    question = _ask("is the pressure gauge or absolute? With gauge, add [barometer] with a constant")
    yield _Line(f"{table}.pressure", "kind", _text(pressure.kind) if pressure and pressure.kind else question)
    for name, example, error in (("pressure", "500 kPa", "0.25 %"), ("temperature", "10 degC", "0.3 K")):
        if name not in channels:
            question = f"the file has no {name}: give one such as {example}, or delete this line if other files have it"
            yield _Line(f"{table}.{name}", "constant", _ask(question))
        yield _Line(f"{table}.{name}", "", _ERRORS.format(error))


def _source(found: Survey) -> Iterator[str]:
    yield "[[sources]]"
    yield 'files = "*"  # narrow this if other kinds of file arrive too'
    yield "# timezone = \"Etc/GMT-1\"  # only if the device's clock is not the station's: this one stays at UTC+1"
    if found.layout.period and "stamped" not in found.questions and "by the rows" not in found.layout.period:
        yield f"# Records: {re.sub('^1 d each, ', '', found.layout.period)}"
    for key, question in found.questions.items():
        yield f"{key} = {_ask(question)}"
    if all(column.channel and not (column.is_guess or column.lacks_unit or column.rivals) for column in found.columns):
        # A mapping would shut out the station's other files that explain themselves.
        yield "# Its columns explain themselves:"
        yield from (f"# {_mapping(column)}" for column in found.mapped)
        return
    yield "\n[sources.columns]"
    yield from map(_mapping, found.mapped)
    if others := [column.name for column in found.columns if not column.channel]:
        yield f"# Not used: {listed(others, most=40)}"


def _mapping(column: Column) -> str:
    name = column.channel or ""
    rivalry = f"{name}, if this is the meter's and not {listed(column.rivals, most=4)}"
    keys = [f"channel = {_ask(rivalry) if column.rivals else _text(name)}"]
    if column.lacks_unit:
        example = "sqrt(inH2O*psia)" if name == "extension" else usual_unit(CHANNELS[name].dimension or "fraction")
        keys.append(f"unit = {_ask(f'in which unit? Such as {example}')}")
    keys += [f"run = {_text(column.run)}"] if column.run else []
    remarks = ["a guess"] if column.is_guess else []
    stated = usual_unit(CHANNELS[name].dimension or "fraction") if column.lacks_unit else column.unit
    if len(column.values) and (unit := find_unit(stated) or find_unit(without_standard_mark(stated))):
        low, high = ((end - unit.zero) / unit.scale for end in (column.values.min(), column.values.max()))
        remarks.append(f"{low:.6g} to {high:.6g}" + ("" if column.lacks_unit else f" {' '.join(stated.split())}"))
    return f"{_key(column.name)} = {{ {', '.join(keys)} }}" + (f"  # {'; '.join(remarks)}" if remarks else "")
