"""Edits, closings, billed lines, adjustments and the sums of each gas day."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_TIME = sa.DateTime(timezone=True)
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
    op.add_column("entries", sa.Column("rows_hash", sa.Text, nullable=False, server_default=""))
    _ledger_table(
        "edits",
        *_columns(sa.Integer, "number"),
        *_columns(sa.Text, "kind run channel"),
        *_columns(_TIME, "start_time end_time"),
        *_columns(sa.Text, "value uncertainty amounts author reason"),
    )
    op.create_index("edits_by_number", "edits", ["station", "number"], unique=True)
    op.create_index("edits_by_time", "edits", ["station", "end_time"])
    _ledger_table("edit_withdrawals", *_columns(sa.Integer, "number"), *_columns(sa.Text, "author reason"))
    op.create_index("withdrawals_by_number", "edit_withdrawals", ["station", "number"], unique=True)

    _ledger_table("closings", *_columns(sa.Date, "first_day last_day"), *_columns(sa.Text, "author reason lacking"))
    _ledger_table(
        "billed",
        *_columns(sa.BigInteger, "feed_position", key=True),
        *_columns(sa.Text, "line_id resolution timezone quality flags"),
        *_columns(sa.Date, "gas_day"),
        *_columns(_TIME, "start_time end_time"),
        sa.Column("adjustment", sa.Integer),
        sa.Column("refers_to", sa.Text),
        *(sa.Column(f"{name}_{unit}_e6", sa.BigInteger) for name, unit in _QUANTITIES),
        *_columns(sa.BigInteger, "energy_kwh_e6 reverse_energy_kwh_e6", nullable=True),
        *(sa.Column(f"{name}_uncertainty_{unit}", sa.Double) for name, unit in _QUANTITIES),
        *_columns(sa.Double, "calorific_value_mj_m3 reference_pressure_kpa", nullable=True),
        *_columns(sa.Double, "reference_temperature_degc combustion_temperature_degc", nullable=True),
    )
    op.create_index("billed_by_position", "billed", ["feed_position"], unique=True)
    op.create_index("billed_by_gas_day", "billed", ["station", "gas_day"])

    _ledger_table(
        "proposals",
        *_columns(sa.Date, "gas_day"),
        *_columns(sa.Integer, "number"),
        *_columns(sa.Text, "cause"),
        *(
            sa.Column(f"{side}_{name}_{unit}_e6", sa.BigInteger)
            for side in ("old", "new")
            for name, unit in _QUANTITIES
        ),
    )
    op.create_index("proposals_by_gas_day", "proposals", ["station", "gas_day", "number"], unique=True)
    _ledger_table(
        "decisions",
        *_columns(sa.Date, "gas_day"),
        *_columns(sa.Integer, "number"),
        *_columns(sa.Text, "decision author reason"),
    )
    op.create_index("decisions_by_gas_day", "decisions", ["station", "gas_day", "number"], unique=True)

    op.create_table(
        "day_sums",
        *_columns(sa.Text, "station", key=True),
        *_columns(sa.Date, "gas_day", key=True),
        *_columns(sa.BigInteger, "entry"),
        *_columns(sa.Text, "sums"),
        *_columns(sa.LargeBinary, "budgets"),
    )
