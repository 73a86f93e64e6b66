"""The statement's charts: flow with its uncertainty, then pressure, temperature and calorific value."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from markupsafe import Markup

from gasledger.core.arrays import Floats
from gasledger.metering.results.columns import TOTAL
from gasledger.web.plotting import INK, Panel, Series, Stretch, TimeAxis, draw

Row = Mapping[str, Any]

# Told apart also by those who confuse red and green.
RUN_COLOURS = ("#2a7fb8", "#c9682a", "#2f9477", "#a2589b", "#7d7d7d", "#8a7a1e")
QUALITY_COLOURS = {"substituted": "#fdeab8", "edited": "#e4dcf5", "incomplete": "#f8dad6"}
_BAND = "#7fa6cbaa"
_MOST_TICKS = 8


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    svg: Markup
    lines: dict[str, str]
    areas: dict[str, str]
    """The legend: colours by label."""


def charts(rows: Sequence[Row]) -> list[Chart]:
    """From rows of volumes by interval or hour. A quantity of which nothing is known gets no chart."""
    totals = [row for row in rows if row["run"] == TOTAL]
    if not totals:
        return []
    axis = _time_axis(totals)
    marked = {name: colour for name, colour in QUALITY_COLOURS.items() if any(r["quality"] == name for r in totals)}
    drawn: list[Chart] = []
    for panel in _panels(_Table(rows, axis)):
        if panel.limits:
            lines = {s.label: s.colour for s in panel.series if s.low is None and s.label}
            areas = {s.label: s.colour for s in panel.series if s.low is not None and s.label}
            drawn.append(Chart(panel.title, panel.unit, draw(panel, axis), lines, areas | ({} if drawn else marked)))
    return drawn


class _Table:
    """The rows as arrays over the time axis."""

    def __init__(self, rows: Sequence[Row], axis: TimeAxis) -> None:
        self.hours = np.diff(axis.edges)
        self.runs = sorted({row["run"] for row in rows} - {TOTAL})
        self._starts = axis.edges[:-1].tolist()
        self._rows = {(row["run"], _hours(row["start"])): row for row in rows}

    def column(self, name: str, run: str = TOTAL) -> Floats:
        return np.array([self._rows.get((run, start), {}).get(name) for start in self._starts], dtype=float)

    def by_run(self, name: str, scale: Floats | float = 1.0) -> list[Series]:
        # Runs often agree, and a broader first line still shows beneath the second.
        styles = zip(self.runs, itertools.cycle(RUN_COLOURS), itertools.chain([1.2], itertools.repeat(0.8)))
        return [Series(f"run {run}", colour, self.column(name, run) * scale, width=w) for run, colour, w in styles]


def _panels(table: _Table) -> Iterator[Panel]:
    volume, reverse = table.column("standard_volume_m3"), table.column("reverse_standard_volume_m3")
    uncertainty = table.column("standard_volume_uncertainty_m3")
    spread = table.column("reverse_standard_volume_uncertainty_m3")
    largest = np.nan_to_num(np.fmax(volume, reverse) / table.hours).max()
    factor, unit = (1e-3, "1000 m³/h") if largest >= 1e4 else (1e3, "dm³/h") if 0 < largest < 0.1 else (1.0, "m³/h")
    scale = factor / table.hours

    flow = [Series("± uncertainty", _BAND, (volume + uncertainty) * scale, (volume - uncertainty) * scale)]
    flow += table.by_run("standard_volume_m3", scale) if len(table.runs) > 1 else []
    flow.append(Series("total", INK, volume * scale, width=1.2))
    if (reverse > 0).any():
        flow.append(Series("", _BAND, (spread - reverse) * scale, (-spread - reverse) * scale))
        flow.append(Series("reverse", "#a23b32", np.where(reverse > 0, -reverse * scale, np.nan)))
    yield Panel("Flow at reference conditions", unit, flow, height_pt=160, from_zero=True)

    # At a few tenths of a per cent the band is thinner than the line, so it is drawn again by itself.
    mostly_reverse = reverse > volume
    size = np.where(mostly_reverse, reverse, volume)
    percent = 100 * np.where(mostly_reverse, spread, uncertainty) / np.where(size > 0, size, np.nan)
    yield Panel("Uncertainty band of the flow, enlarged", "%", [Series("", _BAND, percent, -percent)])
    yield Panel("Absolute pressure", "kPa", table.by_run("pressure_kpa"), least_span=2.0)
    yield Panel("Temperature", "°C", table.by_run("temperature_degc"), least_span=0.5)
    calorific_value = Series("", INK, table.column("calorific_value_mj_m3"))
    yield Panel("Gross calorific value", "MJ/m³", [calorific_value], least_span=0.05)


def _hours(time: datetime) -> float:
    return time.timestamp() / 3600


def _time_axis(totals: Sequence[Row]) -> TimeAxis:
    stretches = []
    for quality, group in itertools.groupby(totals, lambda row: row["quality"]):
        if quality in QUALITY_COLOURS:
            rows = list(group)
            stretches.append(Stretch(QUALITY_COLOURS[quality], _hours(rows[0]["start"]), _hours(rows[-1]["end"])))
    edges = np.array([*(_hours(row["start"]) for row in totals), _hours(totals[-1]["end"])])

    days = [next(rows) for _, rows in itertools.groupby(totals, lambda row: row["gas_day"])]
    if len(days) > 1:
        ticks = {_hours(row["start"]): f"{row['gas_day'].day} {row['gas_day']:%b}" for row in days}
    else:
        times = [*(row["start"] for row in totals), totals[-1]["end"]]
        on_the_hour = [time for time in times if time.minute == times[0].minute]
        ticks = {_hours(time): f"{time:%H:%M}" for time in (on_the_hour if len(on_the_hour) > 2 else times)}
    every = math.ceil(len(ticks) / (_MOST_TICKS + 1))
    return TimeAxis(edges, dict(list(ticks.items())[::every]), stretches)
