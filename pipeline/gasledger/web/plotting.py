"""Draws one panel as inline SVG. Titles and legends are left to the page, so no user's text comes here."""

import io
import re
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from gasledger.core.arrays import Floats
from gasledger.web.rendering import fixed

INK, GRID, MUTED = "#17324d", "#e3e7eb", "#5b6672"
_WIDTH_PT, _LEFT_PT, _RIGHT_PT, _TOP_PT, _BOTTOM_PT = 720, 44, 16, 4, 17
_LABEL_DIGITS = 4
# matplotlib's settings and font cache belong to the process, and the server has many threads.
_DRAWING = threading.Lock()


@dataclass(frozen=True)
class Series:
    """A value for each step of the time axis, NaN where there is none; with `low`, a band from there up to it."""

    label: str
    colour: str
    values: Floats
    low: Floats | None = None
    width: float = 1.0


@dataclass(frozen=True)
class Stretch:
    colour: str
    start: float
    end: float


@dataclass(frozen=True)
class TimeAxis:
    edges: Floats
    ticks: dict[float, str]
    stretches: Sequence[Stretch] = ()


@dataclass(frozen=True)
class Panel:
    title: str
    unit: str
    series: list[Series]
    height_pt: int = 84
    from_zero: bool = False
    least_span: float = 0.0
    """A steady value is drawn flat, and not with its last digits magnified."""

    @property
    def limits(self) -> tuple[float, float] | None:
        values = np.concatenate([[], *(v for s in self.series for v in (s.values, s.low) if v is not None)])
        values = values[np.isfinite(values)]
        if not values.size:
            return None
        low, high = float(values.min()), float(values.max())
        if self.from_zero:
            return 1.08 * min(low, 0.0), 1.08 * max(high, 0.0) or (0.0 if low else 1.0)
        margin = max(0.1 * (high - low), (self.least_span - (high - low)) / 2) or 1.0
        return low - margin, high + margin


def draw(panel: Panel, axis: TimeAxis) -> Markup:
    # matplotlib takes half a second to import, and most commands and pages have no chart.
    from matplotlib import style
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    assert panel.limits is not None
    low, high = panel.limits
    height, text = panel.height_pt, io.StringIO()
    settings = {
        "svg.fonttype": "none",
        # Ids are then the same each time, and differ between the panels of a page.
        "svg.hashsalt": panel.title,
        "text.parse_math": False,
        "font.size": 9.5,
    }
    with _DRAWING, style.context(["default", settings]):
        figure = Figure(figsize=(_WIDTH_PT / 72, height / 72), frameon=False)
        width, tall = _WIDTH_PT - _LEFT_PT - _RIGHT_PT, height - _TOP_PT - _BOTTOM_PT
        axes = figure.add_axes((_LEFT_PT / _WIDTH_PT, _BOTTOM_PT / height, width / _WIDTH_PT, tall / height))
        axes.set_axis_off()
        axes.set(xlim=(axis.edges[0], axis.edges[-1]), ylim=(low, high))
        for colour in dict.fromkeys(stretch.colour for stretch in axis.stretches):
            spans = [(s.start, s.end - s.start) for s in axis.stretches if s.colour == colour]
            axes.broken_barh(spans, (low, high - low), facecolor=colour, linewidth=0, zorder=0)

        # Plain lines and texts draw several times faster than matplotlib's ticks.
        locator = MaxNLocator(max(3, tall // 20), steps=[1, 2, 3, 5, 10], min_n_ticks=2)
        levels = [float(level) for level in locator.tick_values(low, high) if low <= level <= high]
        axes.hlines(levels, axis.edges[0], axis.edges[-1], color=GRID, linewidth=0.6, zorder=1)
        axes.vlines(list(axis.ticks), low, high, color=GRID, linewidth=0.6, zorder=1, clip_on=False)
        axes.axhline(low, color=MUTED, linewidth=0.6, clip_on=False)
        for level, label in zip(levels, _labels(levels), strict=True):
            axes.text(-5 / width, level, label, transform=axes.get_yaxis_transform(), ha="right", va="center_baseline")
        for place, label in axis.ticks.items():
            axes.text(place, -13 / tall, label, transform=axes.get_xaxis_transform(), ha="center")

        x = np.repeat(axis.edges, 2)[1:-1]
        for series in panel.series:
            y = np.repeat(series.values, 2)
            if series.low is None:
                axes.plot(x, y, color=series.colour, linewidth=series.width, solid_capstyle="butt", zorder=3)
            else:
                axes.fill_between(x, np.repeat(series.low, 2), y, color=series.colour, linewidth=0, zorder=2)
        FigureCanvasSVG(figure).print_figure(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return _inline(text.getvalue(), panel)


def _labels(levels: Sequence[float]) -> list[str]:
    """With as many decimals as the step needs.

    >>> _labels([38.15, 38.2]), _labels([0, 2000])
    (['38.15', '38.20'], ['0', '2 000'])
    """
    step = levels[1] - levels[0] if len(levels) > 1 else 10.0**-_LABEL_DIGITS
    return [fixed(level, max(0, -int(np.floor(np.log10(step) + 1e-6)))) for level in levels]


def _inline(document: str, panel: Panel) -> Markup:
    """The drawing without what belongs to a file of its own: prolog, style sheet, fonts and numbered ids."""
    body = document[document.index(">", document.index("<svg")) + 1 :]
    body = re.sub(r'<style.*?</style>|(?<=<g) id="[^"]*"|font[-a-z]*: [^;"]*;? ?', "", body, flags=re.DOTALL)
    # A hundredth of a point is finer than any printer, and the further digits are a third of the file.
    body = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(?<=\.\d\d)\d+", "", path[0]), " ".join(body.split()))
    opening = Markup('<svg viewBox="0 0 {} {}" role="img" aria-label="{}">')
    return opening.format(_WIDTH_PT, panel.height_pt, f"Chart: {panel.title}") + Markup(body)
