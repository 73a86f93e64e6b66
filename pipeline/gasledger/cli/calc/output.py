"""A calculator's answer, as a table for people or as JSON."""

import json
import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated, Any

import typer

from gasledger.cli.common.output import Column, Row, show, show_table, tell
from gasledger.station.units import parse_unit


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"


FormatOption = Annotated[Format, typer.Option("--format")]
Cell = float | str | bool | None


@dataclass
class Answer:
    """Named figures, each with its unit; tables whose columns name their own units; and warnings."""

    figures: dict[str, dict[str, Cell]] = field(default_factory=dict)
    tables: dict[str, list[dict[str, Cell]]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, name: str, value: Any, unit: str = "", *, uncertainty: Any = None, scale: float = 0.0) -> None:
        """Add a value in SI, to be shown in `unit`. `scale` is the size of a unit that `parse_unit` does not know."""
        zero = 0.0
        if not scale:
            known = parse_unit(unit or "1")
            scale, zero = known.scale, known.zero
        shown = value if isinstance(value, str | bool) else number(None if value is None else (value - zero) / scale)
        self.figures[name] = {"value": shown, "unit": unit}
        if uncertainty is not None:
            self.figures[name]["uncertainty"] = number(uncertainty / scale)

    def show(self, output_format: Format) -> None:
        if output_format is Format.JSON:
            show(json.dumps({**self.figures, **self.tables, "warnings": self.warnings}, indent=2, allow_nan=False))
        else:
            show_table([{"name": name, **figure} for name, figure in self.figures.items()], _FIGURE_COLUMNS)
            for rows in filter(None, self.tables.values()):
                show()
                show_table(rows, [_column(name, cell) for name, cell in rows[0].items()])
        for warning in self.warnings:
            tell(f"warning: {warning}")


def number(value: Any) -> float | None:
    """A plain float; None for a value that does not exist, which JSON cannot write as NaN."""
    return None if value is None or not math.isfinite(value) else float(value) + 0.0


def _text(cell: Cell, digits: int) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{cell:.0f}" if 10**digits <= abs(cell) < 1e12 else f"{cell:.{digits}g}"
    return "-" if cell is None else str(cell)


def _column(name: str, first: Cell) -> Column:
    heading = name.replace("_pct", ", %").replace("_m3_h", ", m3/h").replace("_", " ")
    return Column(heading, lambda row: _text(row[name], 5), right=not isinstance(first, str))


def _unit_text(figure: Row) -> str:
    return f"± {_text(figure['uncertainty'], 3)} {figure['unit']}" if "uncertainty" in figure else str(figure["unit"])


_FIGURE_COLUMNS = (
    Column("figure", lambda figure: figure["name"].replace("_", " ")),
    Column("value", lambda figure: _text(figure["value"], 7), right=True),
    Column("", _unit_text),
)
