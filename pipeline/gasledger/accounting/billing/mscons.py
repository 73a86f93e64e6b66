"""A period's hourly energy as MSCONS 2.4c, use case 13008: the gas load profile of the German market."""

import hashlib
import itertools
import re
from collections.abc import Iterator, Sequence
from datetime import datetime

from gasledger.accounting.billing.profile import Hour, hourly_profile
from gasledger.accounting.selection import one_station
from gasledger.errors import GasledgerError
from gasledger.station.calendar import Period, now, to_datetime
from gasledger.station.contract import Mscons
from gasledger.store.workspace import Workspace

Segment = Sequence[str | Sequence[str]]
"""A tag, and its elements. An element can have components."""

_MOST_DECIMALS = 3
_STATUS = {"true": "220", "substitute": "67", "provisional": "Z18", "unusable": "20"}
_METHODS = {"check meter": "Z89", "interpolated": "Z92", "held": "Z93", "historical": "Z95", "spread": "ZQ8"}
_REASONS = {
    **{"communication": "Z75", "faulty device": "Z81", "implausible": "ZA1"},
    **{"calculation": "ZA5", "calorific value": "ZA8", "conversion factor": "ZA9"},
}


def mscons(
    workspace: Workspace, station: str, period: Period, as_of: str | datetime | None = None, decimals: int | None = None
) -> bytes:
    """One interchange, with a message for each stretch of gas days that are all closed or all open."""
    if decimals is not None and not 0 <= decimals <= _MOST_DECIMALS:
        raise GasledgerError(f"MSCONS takes from 0 to {_MOST_DECIMALS} decimals")
    with workspace.database.reading() as connection:
        version, entry = one_station(workspace, connection, station, as_of)
        contract = version.parse().epochs[0].settings.contract
        if contract is None or contract.mscons is None:
            raise GasledgerError(
                f"stations/{station}.toml: MSCONS needs [contract.mscons] with sender, receiver and location; "
                "add it, and `gasledger run`"
            )
        hours = hourly_profile(connection, version, period, entry, _MOST_DECIMALS if decimals is None else decimals)
    parties, made = contract.mscons, now()
    reference = hashlib.sha256(repr((made, station, hours)).encode()).hexdigest()[:14].upper()
    stretches = [list(group) for _, group in itertools.groupby(hours, lambda hour: hour.is_closed)]
    sender, receiver = ([code, _agency(code)[0]] for code in (parties.sender, parties.receiver))
    moment = f"{to_datetime(made):%y%m%d %H%M}".split()
    segments: list[Segment] = [["UNB", ["UNOC", "3"], sender, receiver, moment, reference, "", "TL"]]
    for number, stretch in enumerate(stretches, 1):
        body = list(_message(parties, f"{reference}-{number}", made, stretch))
        segments += [["UNH", str(number), ["MSCONS", "D", "04B", "UN", "2.4c"]], *body]
        segments.append(["UNT", str(len(body) + 2), str(number)])
    segments.append(["UNZ", str(len(stretches)), reference])
    return ("UNA:+.? '" + "".join(map(_written, segments))).encode("latin-1")


def _agency(code: str) -> tuple[str, str]:
    """Who gave out a partner's code, DVGW or GS1: as the interchange says it, and as the message does."""
    return ("502", "332") if code.startswith("98") else ("14", "9")


def _message(parties: Mscons, document: str, made: int, hours: Sequence[Hour]) -> Iterator[Segment]:
    yield "BGM", "7", document, "9"
    yield _time("137", made)
    yield "RFF", ["Z13", "13008"]
    for role, code in (("MS", parties.sender), ("MR", parties.receiver)):
        yield "NAD", role, [code, "", _agency(code)[1]]
    yield "UNS", "D"
    yield "NAD", "DP"
    yield "LOC", "172", parties.location
    yield _time("163", hours[0].start)
    yield _time("164", hours[-1].end)
    yield "LIN", "1"
    yield "PIA", "5", [parties.obis if hours[0].is_closed else parties.provisional_obis, "SRW"]
    for hour in hours:
        yield "QTY", [_STATUS[hour.status], f"{hour.energy_kwh:f}"]
        yield _time("163", hour.start)
        yield _time("164", hour.end)
        if hour.method:
            yield "STS", "Z32", "", _METHODS[hour.method]
        if hour.correction:
            yield "STS", "Z34", "", _REASONS[hour.correction]
        if hour.reason:
            yield "STS", "Z40", "", _REASONS[hour.reason]


def _time(qualifier: str, instant: int) -> Segment:
    return "DTM", [qualifier, f"{to_datetime(instant):%Y%m%d%H%M}+00", "303"]


def _written(segment: Segment) -> str:
    """
    >>> _written(("PIA", "5", ["7-20:99.33.17", "SRW"]))
    "PIA+5+7-20?:99.33.17:SRW'"
    """
    elements = ([element] if isinstance(element, str) else element for element in segment)
    return "+".join(":".join(re.sub(r"[?+:']", r"?\g<0>", part) for part in parts) for parts in elements) + "'"
