"""One interval's explanation, to read."""

from collections.abc import Sequence

from gasledger.accounting.results.rounding import plus_minus, round_together
from gasledger.cli.common.ledger_options import text_column, time_column
from gasledger.cli.common.output import Column, Row, show, show_table
from gasledger.metering.results.columns import CONDITION_COLUMNS, REFERENCE_COLUMNS

_VALUE = Column("value", lambda row: f"{row['value']:.10g}" if isinstance(row["value"], float) else row["value"], True)
_BUDGET = [
    *map(text_column, ("quantity", "direction", "source")),
    Column("U (k = 2)", lambda row: f"{round_together(0, row['expanded_uncertainty'])[1]} {row['unit']}", True),
    Column("U, %", lambda row: f"{row['expanded_uncertainty_pct']:.4f}", True),
]


def show_explanation(found: Row) -> None:
    figures, version = found["figures"], found["station_file"]
    show(f"{found['station']}, run {found['run']}, {found['start'].isoformat()} to {found['end'].isoformat()}")
    for label, way in (("Forward", ""), ("Reverse", "reverse_")):
        if not way or figures[f"{way}standard_volume_m3"]:
            volume = plus_minus(figures[f"{way}standard_volume_m3"], figures[f"{way}standard_volume_uncertainty_m3"])
            energy = plus_minus(figures[f"{way}energy_mj"], figures[f"{way}energy_uncertainty_mj"])
            show(f"{label}: {volume or 'unknown'} m³, {energy or 'unknown'} MJ ({figures['quality']})")
    show(f"Revision {found['revision']}, recorded {found['recorded_at'].isoformat()} by gasledger {found['software']}")
    show(f"Edition of the rules: {found['edition']}")
    show(f"Cause: {found['cause']}")
    show(f"Ledger entry {found['entry']}, hash {found['hash']}")
    show(f"Station file {version['sha256']}, recorded {version['recorded_at'].isoformat()}")

    means = {name: figures[name] for name in (*CONDITION_COLUMNS, *REFERENCE_COLUMNS)} | found["details"]
    _section("Sources", found["sources"], [text_column("name"), time_column("received_at"), text_column("sha256")])
    edit_names = ("id", "kind", "channel", "value", "uncertainty", "author", "reason")
    _section("Edits", found["edits"], [*map(text_column, edit_names)])
    _section("Substitutions", found["substitutions"], [*map(text_column, ("channel", "method", "seconds"))])
    events = [*map(time_column, ("start", "end")), *map(text_column, ("kind", "channel", "cause"))]
    _section("Events", found["findings"], events)
    _section("Doubts", found["doubts"], [*events, text_column("comparison")])
    _section("Conditions", [{"name": n, "value": v} for n, v in means.items()], [text_column("name"), _VALUE])
    _section("From actual volume to energy", found["factors"], [text_column("name"), _VALUE, text_column("unit")])
    _section("Budget", found["budget"]["standard_volume"] + found["budget"]["energy"], _BUDGET)
    show()


def _section(title: str, rows: Sequence[Row], columns: Sequence[Column]) -> None:
    show(f"\n{title}{'' if rows else ': none'}")
    if rows:
        show_table(rows, columns)
