"""Deliveries, readings and interval revisions."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_TIME = sa.DateTime(timezone=True)
_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_QUANTITIES = [
    (prefix + name, unit)
    for prefix in ("", "reverse_")
    for name, unit in (("actual_volume", "m3"), ("standard_volume", "m3"), ("mass", "kg"), ("energy", "mj"))
]


def _columns(kind: Any, names: str, *, key: bool = False, nullable: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, primary_key=key, nullable=nullable) for name in names.split()]


def _ledger_table(name: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        name, *_columns(sa.Text, "station", key=True), *_columns(sa.BigInteger, "entry", key=True), *columns
    )


def upgrade() -> None:
    _ledger_table(
        "entries", *_columns(_TIME, "recorded_at"), *_columns(sa.Text, "kind cause software previous_hash hash")
    )
    _ledger_table(
        "station_files",
        *_columns(sa.Text, "sha256 name timezone gas_day_start"),
        *_columns(sa.Integer, "interval_s"),
        *_columns(sa.Text, "text"),
    )
    _ledger_table("deliveries", *_columns(sa.Text, "name sha256"), *_columns(sa.BigInteger, "size"))
    op.create_index("deliveries_by_content", "deliveries", ["station", "sha256"])
    op.create_index("deliveries_by_name", "deliveries", ["station", "name"])
    _ledger_table(
        "reads",
        *_columns(sa.BigInteger, "delivery"),
        *_columns(sa.Text, "fingerprint"),
        *_columns(sa.Boolean, "accepted held_back"),
        *_columns(sa.Text, "message"),
        *_columns(sa.BigInteger, "readings"),
        *_columns(_TIME, "first_time last_time", nullable=True),
    )
    op.create_index("reads_by_delivery", "reads", ["station", "delivery", "entry"])
    _ledger_table(
        "interval_revisions",
        *_columns(sa.Text, "run", key=True),
        *_columns(_TIME, "start_time", key=True),
        *_columns(_TIME, "end_time"),
        *_columns(sa.Integer, "revision"),
        *_columns(sa.Boolean, "withdrawn"),
        *_columns(sa.Date, "gas_day"),
        *_columns(sa.Integer, "intervals_in_day"),
        *_columns(sa.Boolean, "in_total"),
        *_columns(sa.Text, "quality flags"),
        *(sa.Column(f"{name}_{unit}_e6", sa.BigInteger) for name, unit in _QUANTITIES),
        sa.Column("device_standard_volume_m3_e6", sa.BigInteger),
        *(sa.Column(f"{name}_uncertainty_{unit}", sa.Double) for name, unit in _QUANTITIES),
        *_columns(sa.Double, "error_limit_pct mass_error_limit_pct energy_error_limit_pct", nullable=True),
        *_columns(sa.Double, "coverage flow_time_s substituted_share pressure_kpa temperature_degc", nullable=True),
        *_columns(sa.Double, "reference_pressure_kpa reference_temperature_degc combustion_temperature_degc"),
        *_columns(sa.Text, "findings details budget"),
    )
    op.create_index(
        "revisions_of_interval", "interval_revisions", ["station", "start_time", "run", "revision"], unique=True
    )
    op.create_index("revisions_by_gas_day", "interval_revisions", ["station", "gas_day"])

    op.create_table("inbox_files", *_columns(sa.Text, "station name", key=True), *_columns(sa.Text, "signature"))
    op.create_table("rereads", *_columns(sa.Text, "station", key=True), *_columns(sa.BigInteger, "delivery", key=True))
    op.create_table(
        "segments",
        *_columns(_SERIAL, "id", key=True),
        *_columns(sa.Text, "station"),
        *_columns(sa.BigInteger, "delivery"),
        *_columns(sa.Text, "run channels"),
        *_columns(_TIME, "first_time last_time"),
        *_columns(sa.Text, "path"),
        *_columns(sa.Integer, "row_group"),
        sqlite_autoincrement=True,
    )
    op.create_index("segments_by_time", "segments", ["station", "last_time"])
    op.create_index("segments_by_delivery", "segments", ["station", "delivery"])
    op.create_table(
        "pending",
        *_columns(_SERIAL, "id", key=True),
        *_columns(sa.Text, "station"),
        *_columns(sa.Date, "gas_day"),
        *_columns(_TIME, "start_time end_time"),
        *_columns(sa.Text, "cause"),
        sqlite_autoincrement=True,
    )
    op.create_index("pending_by_gas_day", "pending", ["station", "gas_day"])
    op.create_table("unpublished", *_columns(sa.Text, "station", key=True), *_columns(sa.Date, "gas_day", key=True))
