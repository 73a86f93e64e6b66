"""Traces one interval from its originals to its energy."""

from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from gasledger.accounting.corrections.edits import edits_of
from gasledger.accounting.results.budgets import ranked
from gasledger.accounting.selection import Selection, one_station
from gasledger.core.uncertainty.budget import DIRECTIONS, QUANTITIES
from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.reach import reach_of
from gasledger.metering.results.columns import FIXED_POINT, quantity_column
from gasledger.metering.results.interval import Interval
from gasledger.metering.results.tally import Tally
from gasledger.station.calendar import Period
from gasledger.store.ledger import chain
from gasledger.store.ledger.deliveries import find_deliveries
from gasledger.store.ledger.intervals import current_intervals
from gasledger.store.ledger.station_files import StationVersion, station_version
from gasledger.store.tables.ledger import reads
from gasledger.store.workspace import Workspace

_ICE_POINT = 273.15


def explain(
    workspace: Workspace,
    station: str,
    moment: str | datetime,
    run: str | None = None,
    as_of: str | datetime | None = None,
) -> list[dict[str, Any]]:
    """For each run, the interval that holds a moment, with all that its latest revision was computed from."""
    with workspace.database.reading() as connection:
        version, entry = one_station(workspace, connection, station, as_of)
        instant = version.calendar.resolve(moment)
        day = version.calendar.day_of(instant)
        of_day = current_intervals(connection, station, Period(day, day), entry)
        intervals = {interval.run: interval for interval in of_day if interval.start <= instant < interval.end}
        if not intervals:
            raise GasledgerError(f"{station} has no result for {version.calendar.local(instant).isoformat()}")
        if run is not None and run not in intervals:
            raise GasledgerError(f"no run '{run}' has a result at that time; {suggestion(run, intervals)}")
        return [_explanation(connection, interval) for name, interval in intervals.items() if run in (None, name)]


def _explanation(connection: Connection, interval: Interval) -> dict[str, Any]:
    station = interval.station
    version = station_version(connection, station, interval.entry)
    assert version is not None, "a station file is recorded before anything else of its station"
    local, entry, tally = (
        version.calendar.local,
        chain.entry_row(connection, station, interval.entry),
        Tally([interval]),
    )
    details = dict(interval.details)
    edit_ids = {f"{station}:{number}" for number in details.pop("edits", ())}
    edits = edits_of(connection, version, Selection().days, interval.entry) if edit_ids else []
    return {
        **{"station": station, "run": interval.run, "gas_day": interval.gas_day},
        **{"start": local(interval.start), "end": local(interval.end), "revision": interval.revision},
        **{name: entry[name] for name in ("entry", "cause", "software", "hash")},
        "recorded_at": local(entry["recorded_at"]),
        "figures": tally.figures(),
        "station_file": {
            "entry": version.entry,
            "sha256": version.sha256,
            "recorded_at": local(chain.entry_row(connection, station, version.entry)["recorded_at"]),
        },
        "sources": _sources(connection, version, interval),
        "edits": [edit for edit in edits if edit["id"] in edit_ids],
        "substitutions": details.pop("substitutions", []),
        "findings": [
            {"kind": f.kind, "channel": f.channel, "cause": f.cause, "start": local(f.start), "end": local(f.end)}
            for f in interval.findings
        ],
        "details": details,
        "factors": [{"name": name, "value": value, "unit": unit} for name, value, unit in _factors(interval)],
        "budget": {q: [row for direction in DIRECTIONS for row in ranked(tally, q, direction)] for q in QUANTITIES},
        "edition": interval.edition,
        "doubts": [
            doubt._asdict() | {"start": local(doubt.start), "end": local(doubt.end)} for doubt in interval.doubts
        ],
    }


def _sources(connection: Connection, version: StationVersion, interval: Interval) -> list[dict[str, Any]]:
    """Every delivery with readings within the interval's reach, which is longer where something was estimated."""
    reach = reach_of(version.parse())
    is_near = interval.quality != "incomplete" and "substitutions" not in interval.details
    back, ahead = (reach.near_back, reach.near_ahead) if is_near else (reach.back, reach.ahead)
    within = reads.c.first_time < interval.end + ahead, reads.c.last_time >= interval.start - back
    return [
        {
            **{name: getattr(delivery, name) for name in ("name", "sha256", "size", "entry")},
            "received_at": version.calendar.local(delivery.receipt.received_at),
        }
        for delivery in find_deliveries(connection, interval.station, *within, up_to_entry=interval.entry)
    ]


def _factors(interval: Interval) -> list[tuple[str, float, str]]:
    """From actual volume to energy, both directions together. Each quantity is the product of what stands before it."""

    def both_ways(quantity: str) -> float | None:
        amounts = [interval.quantities[quantity_column(quantity, direction)] for direction in DIRECTIONS]
        return None if amounts[0] is None else sum(filter(None, amounts)) / FIXED_POINT

    actual, standard, energy = map(both_ways, ("actual_volume", "standard_volume", "energy"))
    factors = [] if actual is None else [("actual volume", actual, "m3")]
    pressure, temperature, reference = interval.pressure_kpa, interval.temperature_degc, interval.reference
    z, reference_z = interval.details.get("z"), interval.details.get("reference_z")
    if actual and standard:
        rest, name = standard / actual, "conversion factor"
        if pressure and temperature is not None and z and reference_z:
            ratios = {
                "pressure ratio p/p_ref": pressure / reference.pressure_kpa,
                "temperature ratio T_ref/T": (reference.temperature_degc + _ICE_POINT) / (temperature + _ICE_POINT),
                "compressibility ratio Z_ref/Z": reference_z / z,
            }
            for label, ratio in ratios.items():
                factors.append((label, ratio, ""))
                rest /= ratio
            # Each sample is converted on its own, so the ratios of the means leave a little over.
            name = "variation within the interval"
        factors.append((name, rest, ""))
    if standard is not None:
        factors.append(("standard volume", standard, "m3"))
    if standard and energy is not None:
        factors.append(("gross calorific value", energy / standard, "MJ/m3"))
    return factors + ([] if energy is None else [("energy", energy, "MJ")])
