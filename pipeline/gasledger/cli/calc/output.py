"""A calculator's answer, as a table for people or as JSON."""

import json
import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated, Any

import typer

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
            typer.echo(
                json.dumps({**self.figures, **self.tables, "warnings": self.warnings}, indent=2, allow_nan=False)
            )
        else:
            typer.echo("\n\n".join(filter(None, [self._figure_lines(), *map(_table_lines, self.tables.values())])))
        for warning in self.warnings:
            typer.echo(f"warning: {warning}", err=True)

    def _figure_lines(self) -> str:
        rows = [
            [
                name.replace("_", " "),
                _text(figure["value"], 7),
                f"± {_text(figure['uncertainty'], 2)} {figure['unit']}"
                if "uncertainty" in figure
                else f"{figure['unit']}",
            ]
            for name, figure in self.figures.items()
        ]
        return _aligned(rows, [False, True, False])


def number(value: Any) -> float | None:
    """A plain float; None for a value that does not exist, which JSON cannot write as NaN."""
    return None if value is None or not math.isfinite(value) else float(value) + 0.0


def _text(cell: Cell, digits: int) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{cell:.0f}" if 10**digits <= abs(cell) < 1e12 else f"{cell:.{digits}g}"
    return "-" if cell is None else str(cell)


def _table_lines(rows: list[dict[str, Cell]]) -> str:
    if not rows:
        return ""
    header = [name.replace("_pct", " %").replace("_m3_h", " m3/h").replace("_", " ") for name in rows[0]]
    cells = [[_text(cell, 5) for cell in row.values()] for row in rows]
    return _aligned([header, *cells], [not isinstance(cell, str) for cell in rows[0].values()])


def _aligned(rows: list[list[str]], to_right: list[bool]) -> str:
    # Plain padding: a table that wraps or cuts its cells to the terminal's width would cut digits.
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, to_right, strict=True)
        ).rstrip()
        for row in rows
    )
