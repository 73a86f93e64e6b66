"""A period's energy hour by hour as it stands billed, with how each value came about and why it was corrected."""

import itertools
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from gasledger.core.instants import HOUR
from gasledger.errors import GasledgerError
from gasledger.metering.results.columns import DECIMALS
from gasledger.metering.results.interval import Interval
from gasledger.station.calendar import Period
from gasledger.store.ledger.billed import billed_lines, computed_lines
from gasledger.store.ledger.billing_lines import MJ_PER_KWH, BillingLine, add_lines, round_running
from gasledger.store.ledger.intervals import current_intervals, stored_days
from gasledger.store.ledger.station_files import StationVersion, station_version

# By a word in the name of a substitution, or by the kind of an edit. Any other rests on earlier readings.
_METHODS = {
    **dict.fromkeys(("backup", "check_meter", "parallel_run", "other_run", "standard_counter"), "check meter"),
    "interpolate": "interpolated",
    **dict.fromkeys(("last_good", "held", "step_start", "fallback", "override", "offset"), "held"),
    **dict.fromkeys(("spread", "quantity"), "spread"),
}
_FAULTS = {"bad_reading", "status", "frozen", "path_failure", "counter_reset"}
_GAPS = {"missing", "substituted"}
_NO_CAUSE = {"counter_wrap", "counter_backward", "meter_range", "method_range", "error_limit", "conflict"}


class Hour(NamedTuple):
    start: int
    end: int
    energy_kwh: Decimal
    is_closed: bool
    status: Literal["true", "substitute", "provisional", "unusable"]
    method: str = ""
    reason: str = ""
    """How and why a substitute was made."""
    correction: str = ""
    """Why the value is no longer the one that was billed before."""


def hourly_profile(
    connection: Connection, version: StationVersion, period: Period, entry: int | None, decimals: int
) -> list[Hour]:
    """Every hour from the period's first gas day with results to its last. Forward flow only."""
    station = version.station
    if version.calendar.interval > HOUR:
        raise GasledgerError(f"{station} stores intervals longer than an hour, and so has no hourly profile")
    stored = stored_days(connection, station, entry)
    billed = {line["gas_day"] for line in billed_lines(connection, station, period, entry)}
    days = [day for day in period.days() if day in billed or (stored and stored.first <= day <= stored.last)]
    if not days:
        raise GasledgerError(f"{station} has no results for {period}")
    days = list(Period(days[0], days[-1]).days())
    return [hour for day in days for hour in _hours_of(connection, version, day, entry, decimals)]


def _hours_of(
    connection: Connection, version: StationVersion, day: date, entry: int | None, decimals: int
) -> list[Hour]:
    station = version.station
    billed = billed_lines(connection, station, Period(day, day), entry)
    by_start: dict[int, list[BillingLine]] = {}
    for line in billed or computed_lines(connection, station, day, entry):
        if line["resolution"] == "hour":
            if line["end_time"] - line["start_time"] > HOUR or line["start_time"] % HOUR:
                raise GasledgerError(f"gas day {day} of {station} is not billed by the hours of the clock")
            by_start.setdefault(line["start_time"], []).append(line)
    # An hour that has moved to another gas day is left with nothing but its reversal.
    standing = [lines for _, lines in sorted(by_start.items()) if not _is_reversed(lines)]

    @cache
    def intervals_at(billed_at: int) -> list[Interval]:
        return [i for i in current_intervals(connection, station, Period(day, day), billed_at) if i.in_total]

    def intervals_of(line: BillingLine) -> list[Interval]:
        return [i for i in intervals_at(line["entry"]) if line["start_time"] <= i.start < line["end_time"]]

    def text_at(line: BillingLine) -> str | None:
        recorded = station_version(connection, station, line["entry"])
        return recorded.sha256 if recorded else None

    exact = [add_lines(lines)["energy_mj_e6"] for lines in standing]
    step = 10 ** (DECIMALS - decimals) * MJ_PER_KWH
    # Each hour is rounded alone, so that correcting one changes no other.
    rounded = [round_running([amount], step)[0] or 0 for amount in exact]
    hours = []
    for lines, amount, known in zip(standing, rounded, exact, strict=True):
        latest = _latest(lines)
        if known is None and latest["standard_volume_m3_e6"] is not None and latest["quality"] != "incomplete":
            raise GasledgerError(f"{station} has no energy on gas day {day}; give it a calorific value")
        hour = Hour(latest["start_time"], latest["end_time"], Decimal(amount).scaleb(-decimals), bool(billed), "true")
        if latest["quality"] == "incomplete":
            hour = hour._replace(status="unusable")
        elif not billed:
            hour = hour._replace(status="provisional")
        elif latest["quality"] != "measured":
            hour = hour._replace(status="substitute", method=_method(intervals_of(latest)), reason=_reason(latest))
        if earlier := [line for line in lines if line["adjustment"] != latest["adjustment"]]:
            before = _latest(earlier)
            is_recalculated = text_at(before) != text_at(latest)
            hour = hour._replace(correction=_correction(earlier, lines, is_recalculated=is_recalculated))
        hours.append(hour)
    return hours


def _is_reversal(line: BillingLine) -> bool:
    return str(line["line_id"]).endswith(":reversal")


def _is_reversed(lines: Sequence[BillingLine]) -> bool:
    return all(_is_reversal(line) for line in lines if line["adjustment"] == lines[-1]["adjustment"])


def _latest(lines: Sequence[BillingLine]) -> BillingLine:
    """The line that describes the hour as it stands."""
    return next(itertools.filterfalse(_is_reversal, reversed(lines)), lines[-1])


def _method(intervals: Sequence[Interval]) -> str:
    """An edit's if there is one, else that of the meter's longest substitution, else that of any other input's."""
    edits = [found.cause.partition(",")[0] for i in intervals for found in i.findings if found.kind == "edit"]
    made = [made for interval in intervals for made in interval.details.get("substitutions", ())]
    made.sort(key=lambda one: (one["channel"] != "meter", -one["seconds"]))
    names = [*(kind for kind in edits if kind in _METHODS), *(one["method"] for one in made), ""]
    return next((method for word, method in _METHODS.items() if word in names[0]), "historical")


def _reason(line: BillingLine) -> str:
    flags = set(line["flags"].split()) - _NO_CAUSE
    return "faulty device" if flags & _FAULTS else "communication" if flags <= _GAPS else "implausible"


def _correction(earlier: Sequence[BillingLine], lines: Sequence[BillingLine], *, is_recalculated: bool) -> str:
    before, latest, old, new = _latest(earlier), _latest(lines), add_lines(earlier), add_lines(lines)
    if before["quality"] in ("incomplete", "substituted"):
        return _reason(before)

    def keeps(name: str) -> bool:
        return abs((old[name] or 0) - (new[name] or 0)) <= 1

    if keeps("standard_volume_m3_e6"):
        return "calorific value"
    if old["actual_volume_m3_e6"] is not None and keeps("actual_volume_m3_e6"):
        # Another gas moves Z too, but its calorific value by more.
        ratios = [abs((new[name] or 0) / (old[name] or 1) - 1) for name in ("standard_volume_m3_e6", "energy_mj_e6")]
        return "calorific value" if ratios[1] > 2 * ratios[0] else "conversion factor"
    if latest["quality"] == "substituted":
        return _reason(latest)
    return "calculation" if is_recalculated and latest["quality"] == "measured" else "implausible"
