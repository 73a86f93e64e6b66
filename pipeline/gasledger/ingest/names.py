"""What the name of a column or tag says: its channel, unit and run, or its part in the table."""

import re
import string
import unicodedata
from collections.abc import Set
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gasledger.core.arrays import Ints
from gasledger.errors import GasledgerError
from gasledger.ingest.readings import quoted
from gasledger.ingest.spellings import MEAN, channel_named, edge_named, kind_named, plain, role_named
from gasledger.ingest.zones import clock_text
from gasledger.station.channels import CHANNELS, Channel, channel_unit, fold_name
from gasledger.station.sources import ReadSpec, RecordSpec, Source, Tag, fold_tag
from gasledger.station.units import (
    READING_EDITION,
    PressureKind,
    Unit,
    find_unit,
    says_field_conditions,
    says_normal_conditions,
    says_standard_conditions,
    usual_unit,
)

_ROLE_NAMES = {
    "time": "timestamp|time|datetime|date/time|date&time|date and time|ts|time of day|epoch|unix time|local time|"
    "zeit|uhrzeit|zeitstempel|время|час|дата/время|дата и время|дата/час|дата і час",
    "date": "date|day|datum|дата",
    "run": "run|meter run|run id|run name|stream|нитка",
    "tag": "tag|tag name|channel|name|parameter|variable|signal|point|component|тег|параметр",
    "value": "value|val|reading|wert|значение|значення",
    "unit": "unit|units|uom|engineering units|eng units|einheit",
    "quality": "quality|quality flag|flag|качество|якість",
}
_ROLES = {fold_name(name): role for role, names in _ROLE_NAMES.items() for name in names.split("|")}
_OF_TIME = ("time", "date", "start", "end", "gas_day", "hour")
_BRACKETED = (re.compile(r"(.*?)\s*\[([^\[]*)\]"), re.compile(r"(.*?)\s*\(((?:[^()]|\([^()]*\))*)\)"))
_MEAN_BY_UNIT = re.compile(rf"(?i) ?[(\[](?:{MEAN})\.?[)\]]|[ ,]+(?:{MEAN})\.?(?=[)\]]$)")
_SAYS_LINE = re.compile("(?i)actual|uncorr|betrieb|brut|l[ií]ne|flowing|(?:non?|sin) corr").search
_KIND_WORD = re.compile(r"(?<![a-z])(?:(gauge)|absolute|abs)(?![a-z])|\((?:(g)|a)\)", re.IGNORECASE)
_ZONE_WORD = re.compile(r"(.*?)[\s_]*((?:utc|gmt)(?:\s*[+-][\d:]+)?|local)[\s_]*(.*)", re.IGNORECASE)
_QUALITY_OF = re.compile(r"(.+?)[\s_.:/-]+(?:quality|status|flag|q)", re.IGNORECASE)
SIGNAL = re.compile(
    r"\w+_(?:against|with)_\d+|(?:standard_|mass_)?flow|(?:standard_)?volume|mass|counter|pulse\w+|"
    r"differential_pressure|frequency_difference|transit_time"
)
"""The channels from which a meter's flow can come."""
_ICE_POINT, _SIXTY_FAHRENHEIT = 273.15, 288.15 + 5 / 9
_LINE_PRESSURES = ("pressure", "pressure_backup")
_SUMS = {"total", "sum", "rawsum", "rawtotal", "unnormalizedtotal", "unnormalisedtotal", "summe", "сумма", "сума"}
_LONGEST_NAME = 200
_MOLAR_UNITS = ("mol%", "mol/mol")


@dataclass(frozen=True)
class Meaning:
    """What a column or tag holds. `run` is None unless its own name or mapping gives one."""

    name: str
    channel: Channel
    unit: Unit
    run: str | None
    kind: PressureKind | None


def _is_unit(text: str, edition: int) -> bool:
    return find_unit(text, edition) is not None or says_standard_conditions(text)


def _is_synonym(name: str, other: str, edition: int) -> bool:
    """As in `Methane (CH4)`."""
    return (channel := channel_named(name, edition)) is not None and channel == channel_named(other, edition)


def bare_unit(text: str) -> str:
    """The cell of a unit row without the brackets that some put round it."""
    return text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text


@lru_cache(maxsize=16384)
def split_header(header: str, edition: int = READING_EDITION) -> tuple[str, str]:
    """A header's name and unit.

    >>> split_header("Pressure (bar(g))"), split_header("temp, °C"), split_header("t_with_1")
    (('Pressure', 'bar(g)'), ('temp', '°C'), ('t_with_1', ''))
    """
    text = " ".join(unicodedata.normalize("NFKC", header[:_LONGEST_NAME]).split())
    if edition > 1:
        if role_named(text) and not _BRACKETED[1].fullmatch(text):
            return text, ""
        text = _MEAN_BY_UNIT.sub("", text)
        if (worded := re.fullmatch(r"(.+) (?:in|en) (\S+)", text)) and _is_unit(worded[2], edition):
            return worded[1], worded[2]
    for pattern in _BRACKETED:
        if match := pattern.fullmatch(text):
            name, inside = match[1].rstrip(",_"), match[2].strip()
            if inside.casefold() in ("g", "a", "gauge", "abs", "absolute") and channel_named(name, edition):
                return text, ""
            return name, "" if _is_synonym(name, inside, edition) else inside
    if not channel_named(text, edition):
        for separator in re.finditer(r"\s*[,/]\s*|[ _]", text):
            name, unit = text[: separator.start()], text[separator.end() :]
            unit = unit.replace("_", " ")
            is_unit = not unit.isdigit() and _is_unit(unit, edition)
            if is_unit and (channel_named(name, edition) or "%" in unit or "," in separator[0]):
                return name, unit
    return text, ""


@lru_cache(maxsize=16384)
def role_of(header: str, edition: int = READING_EDITION) -> tuple[str | None, str]:
    """The part that a column plays if it is no channel, and the remark in its header, such as a time zone.

    >>> role_of("Time (UTC)"), role_of("timestamp_utc"), role_of("Run")
    (('time', 'UTC'), ('time', 'utc'), ('run', ''))
    """

    def named(text: str) -> str | None:
        return _ROLES.get(fold_name(text)) or (role_named(text) if edition > 1 else None)

    name, remark = split_header(header, edition)
    if edition > 1 and remark and named(name) in _OF_TIME:
        # As in `Time (period end, UTC)`.
        zoned = _ZONE_WORD.fullmatch(remark.replace(",", " "))
        if edge := edge_named(zoned[1] + zoned[3] if zoned else remark):
            return edge, zoned[2] if zoned else ""
        if role_named(remark) == "gas_day":
            return "gas_day", ""
    if match := _ZONE_WORD.fullmatch(name):
        role = named(match[1] + match[3] if fold_name(match[1] + match[3]) else "time")
        if role in _OF_TIME:
            return role, match[2]
    return named(name), remark


def quality_subject(header: str, edition: int) -> str | None:
    """The column whose quality a header such as `pressure quality` gives, folded."""
    match = _QUALITY_OF.fullmatch(header[:_LONGEST_NAME])
    return fold_name(split_header(match[1], edition)[0]) if match else None


@lru_cache(maxsize=16384)
def _named_channel(
    name: str, runs: tuple[str, ...], edition: int
) -> tuple[Channel, str | None, PressureKind | None] | None:
    prefixed = [(run, name[len(run) + 1 :]) for run in runs if re.match(rf"{re.escape(run)}[\s_.:/]", name, re.I)]
    for run, rest in [(None, name), *prefixed]:
        glossed = _BRACKETED[1].fullmatch(rest)
        channel = channel_named(
            glossed[1] if glossed and _is_synonym(glossed[1], glossed[2], edition) else rest, edition
        )
        if channel and (run is None or channel.per_run):
            return channel, run, kind_named(rest)
        if word := _KIND_WORD.search(rest):
            channel = channel_named(rest[: word.start()].rstrip("( ") + rest[word.end() :].lstrip(") "), edition)
            if channel and channel.name in ("pressure", "pressure_backup"):
                return channel, run, "gauge" if word[1] or word[2] else "absolute"
    return None


def _plain_tag(tag: str) -> str:
    """So that m³ matches m3, `In H2O` matches `inH2O`, and a full-width bracket a plain one."""
    return re.sub(r"(?<!\d) | (?!\d)", "", fold_tag(unicodedata.normalize("NFKC", tag)))


class Vocabulary:
    """Understands names for one station and source: by the source's mapping if it has one, else by themselves."""

    def __init__(self, spec: ReadSpec, source: Source) -> None:
        self.spec, self.source = spec, source
        self.edition = spec.edition
        self._mapping = {fold_tag(name): tag for name, tag in source.mapping.items()}
        self._plain_mapping = {_plain_tag(name): tag for name, tag in self._mapping.items() if self.edition > 1}
        self.used_records = False
        """Whether anything has been decided by the station's `RecordSpec`."""

    @property
    def records(self) -> RecordSpec:
        self.used_records = True
        return self.spec.records

    def split(self, header: str) -> tuple[str, str]:
        return split_header(header, self.edition)

    def role(self, header: str) -> tuple[str | None, str]:
        return role_of(header, self.edition)

    def is_unit(self, text: str) -> bool:
        return find_unit(text, self.edition) is not None

    def is_lesser_name(self, header: str) -> bool:
        """Whether a name is known, but not from the first edition. It must not spoil a table that is whole without."""
        first = _named_channel(split_header(header, 1)[0], self.spec.runs, 1)
        return not self._mapping and first is None and self.knows(header)

    def named(self, header: str) -> tuple[str, str | None] | None:
        """The channel and the run that a header's name gives by itself."""
        found = _named_channel(self.split(header)[0], self.spec.runs, self.edition)
        return found and (found[0].name, found[1])

    def is_component(self, header: str) -> bool:
        return (named := self.named(header)) is not None and CHANNELS[named[0]].dimension == "fraction"

    def may_pass_over(self, header: str) -> bool:
        """Not a flow time, without which a mean would count for its whole period, nor a part of the gas."""
        named = self.named(header) if self.is_lesser_name(header) else None
        return named is not None and named[0] != "flow_time" and not self.is_component(header)

    @property
    def is_mapped(self) -> bool:
        return bool(self._mapping)

    def _tag(self, header: str) -> Tag | None:
        tag = self._mapping.get(fold_tag(header)) or self._mapping.get(fold_tag(self.split(header)[0]))
        return tag or self._plain_mapping.get(_plain_tag(header))

    def knows(self, header: str) -> bool:
        if self._mapping:
            return self._tag(header) is not None
        return _named_channel(self.split(header)[0], self.spec.runs, self.edition) is not None

    def meaning(self, header: str, unit_beside: str = "") -> Meaning | None:
        """None for a name that is not known. `unit_beside` comes from a unit row or a unit column."""
        name, unit_in_header = self.split(header)
        tag = self._tag(header)
        named = _named_channel(name, self.spec.runs, self.edition)
        if tag:
            channel, run, kind = CHANNELS[tag.channel], tag.run, named[2] if named else None
        elif named and not self._mapping:
            channel, run, kind = named
        else:
            return None
        if tag and tag.unit != "1" and unit_in_header == "1" and channel.dimension != "fraction":
            # A logger's array, as in `Flow_Avg(1)`.
            unit_in_header = ""
        if not unit_in_header and says_standard_conditions(last_word := re.split(r"[\s_]", name)[-1]):
            unit_in_header = last_word if re.search(r"3(?:/|$)", last_word) else ""
        try:
            stated = [unit_in_header, bare_unit(unit_beside)]
            if self.edition > 1 and not tag:
                channel = self._by_unit(channel, name, stated)
            if self.edition > 1 and channel.name in ("standard_flow", "standard_volume") and not (tag and tag.unit):
                self._check_reference(name, stated)
            unit = self._unit(channel, tag.unit if tag else None, stated)
            if kind and unit.kind and kind != unit.kind:
                raise GasledgerError(f"its name says {kind} pressure and its unit says {unit.kind}")
            return Meaning(header, channel, unit, run and self.run_named(run), kind or unit.kind)
        except GasledgerError as error:
            raise GasledgerError(f"{quoted(header)}: {error}") from None

    def _by_unit(self, channel: Channel, name: str, stated: list[str]) -> Channel:
        """A plain `volume` or `flow` whose unit says standard conditions, or a mass, is not at line conditions."""
        if channel.name not in ("flow", "volume") or _SAYS_LINE(name):
            return channel
        for text in stated:
            if (unit := find_unit(text)) and unit.dimension == "mass flow" and channel.name == "flow":
                return CHANNELS["mass_flow"]
            if says_standard_conditions(text) or says_field_conditions(text):
                taken = self.records.meter_channels
                is_clear = says_standard_conditions(text) or "flow" not in taken
                if is_clear and f"standard_{channel.name}" in taken:
                    return CHANNELS[f"standard_{channel.name}"]
                if not says_standard_conditions(text):
                    raise GasledgerError(
                        f"{text} may be at line or at standard conditions; map the column to {channel.name} or to "
                        f"standard_{channel.name} in a [[sources]] table"
                    )
        return channel

    def _check_reference(self, name: str, stated: list[str]) -> None:
        if any(map(says_field_conditions, stated)):
            usual, label = _SIXTY_FAHRENHEIT, "60 °F"
        elif any(map(says_normal_conditions, stated)) or "norm" in plain(name):
            usual, label = _ICE_POINT, "0 °C"
        else:
            return
        if abs((self.records.reference_temperature or usual) - usual) > 0.01:
            raise GasledgerError(
                f"such a volume is usually at {label}, which is not the station's reference temperature; "
                "if it is at the station's, say so by giving the column a unit in a [[sources]] table"
            )

    def _unit(self, channel: Channel, mapped: str | None, stated: list[str]) -> Unit:
        stated = [text[:_LONGEST_NAME] for text in stated if text not in ("", "-")]
        if channel.name == "status":
            return channel_unit(channel, "")
        if mapped is not None:
            # A mapping stands in for a unit that is not understood, but cannot overrule one that is.
            stated = [mapped, *(text for text in stated if _is_unit(text, self.edition))]
        elif not channel.per_run and any(map(says_normal_conditions, stated)) and not self._counts_at_ice_point():
            raise GasledgerError(
                f"a normal cubic metre is usually at 0 °C, but {channel.name} must be at the station's reference "
                "conditions; if it is, say so by giving the column a unit in a [[sources]] table"
            )
        if self.edition == 1 and mapped is None and (later := [text for text in stated if not _is_unit(text, 1)]):
            raise GasledgerError(f"unknown unit {quoted(later[0])}")
        if not stated and channel.dimension:
            example = "sqrt(kPa*kPa)" if channel.name == "extension" else usual_unit(channel.dimension)
            raise GasledgerError(
                f"the unit is missing; write it in the header, like '{channel.name} [{example}]', or map the column "
                f'in a [[sources]] table: {{ channel = "{channel.name}", unit = "{example}" }}'
            )
        units = [channel_unit(channel, text) for text in stated or [""]]
        if len({(unit.scale, unit.zero) for unit in units}) > 1 or len({unit.kind for unit in units} - {None}) > 1:
            raise GasledgerError(f"it is given two units, {' and '.join(map(quoted, dict.fromkeys(stated)))}")
        for unit in units:
            self._check_basis(unit)
        return next((unit for unit in units if unit.kind), units[0])

    def _counts_at_ice_point(self) -> bool:
        return self.edition > 1 and self.records.reference_temperature == _ICE_POINT

    def _check_basis(self, unit: Unit) -> None:
        if unit.name in (_MOLAR_UNITS if self.spec.volume_fractions else ("vol%",)):
            basis = "volume" if self.spec.volume_fractions else "mole"
            raise GasledgerError(
                f"it is in {unit.name}, but the station file says that analyses are {basis} fractions; "
                "correct one of the two"
            )

    def run_named(self, text: str) -> str:
        """The station's run that a text means."""
        if text in self.spec.runs:
            return text
        matches = [run for run in self.spec.runs if fold_tag(text) in (fold_tag(run), fold_tag(f"run {run}"))]
        if len(matches) != 1:
            raise GasledgerError(f"the station has no run {quoted(text)}; its runs are {', '.join(self.spec.runs)}")
        return matches[0]

    def owner(self, meaning: Meaning, run_in_row: str = "") -> str:
        """The run that a reading belongs to; empty for the station."""
        if not meaning.channel.per_run:
            return ""
        runs = self.spec.runs
        given = meaning.run or run_in_row or self.source.run or (runs[0] if len(runs) == 1 else None)
        if not given:
            raise GasledgerError(
                f"nothing says which run {quoted(meaning.name)} belongs to ({', '.join(runs)}); "
                "name it in a 'run' column, or set run in a [[sources]] table"
            )
        run = self.run_named(given)
        expected = self.spec.pressure_kinds.get(run)
        if meaning.channel.name in _LINE_PRESSURES and meaning.kind and expected and meaning.kind != expected:
            raise GasledgerError(
                f"{quoted(meaning.name)} is {meaning.kind} pressure, but the transmitter of run {run} has "
                f'kind = "{expected}"; correct one of the two'
            )
        return run

    def unused_signals(self, run: str, channels: Set[str]) -> list[str]:
        """Those that suggest another meter than the station file's: further paths, or nothing but another type's."""
        if (taken := self.spec.meter_channels.get(run)) is None:
            return []
        others = sorted(filter(SIGNAL.fullmatch, channels - taken))
        kinds = {name.rstrip(string.digits) for name in taken}
        return [name for name in others if name.rstrip(string.digits) in kinds] if channels & taken else others

    def check_dated_kind(self, meaning: Meaning, run: str, time: Ints) -> None:
        """Where a transmitter's kind changes on a date, a header must agree with it at the time of each reading."""
        if meaning.kind and meaning.channel.name in _LINE_PRESSURES and (history := self.spec.dated_kinds.get(run)):
            starts, kinds = map(np.array, zip(*history, strict=True))
            expected = kinds[np.searchsorted(starts, time, side="right") - 1]
            if (wrong := np.flatnonzero(expected != meaning.kind)).size:
                raise GasledgerError(
                    f"{quoted(meaning.name)} is {meaning.kind} pressure, but at {clock_text(time[wrong[0]])} UTC the "
                    f'transmitter of run {run} has kind = "{expected[wrong[0]]}"; correct one of the two'
                )


def is_stray_component(header: str, unit_beside: str, *, in_analysis: bool) -> bool:
    """Whether a name that is not known stands for part of the gas. `%` and `ppm` say so only in a pure analysis."""
    name, unit_text = split_header(header)
    unit = find_unit(unit_text or bare_unit(unit_beside))
    if unit is None or unit.dimension != "fraction" or unit.name == "1" or fold_name(name) in _SUMS:
        return False
    return in_analysis or unit.name in (*_MOLAR_UNITS, "vol%")


def stray_component_error(header: str) -> GasledgerError:
    return GasledgerError(
        f"{quoted(header)} is not a known gas component, and leaving it out would skew the analysis; "
        "map the components in a [[sources]] table"
    )
