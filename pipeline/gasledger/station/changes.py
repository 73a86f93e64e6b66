"""Dated changes: `[[changes]]` tables that alter the settings from a moment on."""

import copy
from datetime import date, datetime
from typing import Any, Self

from pydantic import Field, model_validator

from gasledger.errors import GasledgerError, suggestion
from gasledger.station.fields import Table

# Totals across a change in any of these would have no meaning; `sources` describes files, which have no one date.
_UNDATED = ("timezone", "gas_day_start", "interval", "reference", "sources", "contract", "template", "changes")


class Change(Table):
    """From `from` on, the keys in `set` take new values and those in `unset` are removed."""

    start: str | datetime | date = Field(alias="from")
    """A time, or a date for the start of that gas day."""
    reason: str = Field(pattern=r"\S")
    set: dict[str, Any] = Field(default_factory=dict)
    """Tables are merged key by key; a list is replaced whole."""
    unset: tuple[str, ...] = ()
    """Dotted keys, such as "runs.A.pressure.constant"."""

    @model_validator(mode="after")
    def _changes_what_may_change(self) -> Self:
        keys = [*self.set, *(key.partition(".")[0] for key in self.unset)]
        if not keys:
            raise GasledgerError("nothing changes; add a key, such as set.runs.A.meter.meter_factor = 1.001")
        for key in keys:
            if key in _UNDATED:
                raise GasledgerError(
                    f"`{key}` cannot change on a date; correct it for all time, or start a new station"
                )
        return self

    def apply(self, document: dict[str, Any]) -> dict[str, Any]:
        changed = copy.deepcopy(document)
        for dotted in self.unset:
            _remove(changed, dotted)
        merge(changed, self.set)
        return changed


def merge(table: dict[str, Any], new: dict[str, Any]) -> None:
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(table.get(key), dict):
            merge(table[key], value)
        else:
            table[key] = copy.deepcopy(value)


def _remove(document: dict[str, Any], dotted: str) -> None:
    table: Any = document
    keys = dotted.split(".")
    for depth, key in enumerate(keys, 1):
        if not isinstance(table, dict) or key not in table:
            remedy = f"; {suggestion(key, table)}" if isinstance(table, dict) and table else ""
            raise GasledgerError(f"unset: '{dotted}' is not set at that time{remedy}")
        table = table.pop(key) if depth == len(keys) else table[key]
