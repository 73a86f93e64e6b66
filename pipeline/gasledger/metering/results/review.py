"""Which doubts about a gas day are large enough that a person must decide on it."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gasledger.core.uncertainty.budget import COVERAGE_FACTOR, DIRECTIONS
from gasledger.metering.results.columns import BILLED_COLUMNS, FIXED_POINT, quantity_column
from gasledger.metering.results.interval import Doubt, Interval
from gasledger.metering.results.tally import Tally

_QUANTITIES = ("standard_volume", "energy")
_ESTIMATE = ".substitution."
_ADVICE = {
    "meter": "Compare with the flow computer's own total, then `edit quantity`, or `edit invalidate` to use a witness",
    "analysis": "Check the chromatograph and its sample line, then deliver good analyses or `edit override`",
    "gas": "Check the analysis, the temperature and the meter, and drain the line if liquid is likely",
}
_OF_INSTRUMENT = "Check the transmitter and its unit, then `edit offset`, `edit override` or `edit invalidate`"
_OF_ESTIMATES = "Deliver the missing readings, or enter better figures with `edit`"


class Item(NamedTuple):
    """`figure` stands for the day's totals, so that an acceptance can lapse when they change."""

    item: str
    run: str
    channel: str
    kind: str
    start_time: int
    end_time: int
    evidence: str
    at_stake_m3: float
    at_stake_mj: float
    at_stake_pct: float | None
    advice: str
    figure: str


class _Concern(NamedTuple):
    """The doubts of one run, channel and kind."""

    doubts: Sequence[Doubt]
    advice: str

    def stake(self, quantity: str) -> float:
        return math.fsum(getattr(doubt, quantity) for doubt in self.doubts)


def needs_a_look(interval: Interval) -> bool:
    """A day in which no interval does has no items."""
    return interval.edition > 1 and interval.in_total and bool(interval.doubts or "substitutions" in interval.details)


def review_day(intervals: Sequence[Interval], hold_above: float) -> list[Item]:
    """The items of one gas day. `hold_above` is the share of its total by which estimates may leave it uncertain."""
    if not (looked_at := list(filter(needs_a_look, intervals))):
        return []
    day = Tally(interval for interval in intervals if interval.in_total)
    totals = {q: sum(day.quantity(quantity_column(q, d)) or 0 for d in DIRECTIONS) / FIXED_POINT for q in _QUANTITIES}
    uncertainty = {q: math.hypot(*(day.budget.expanded(q, d) for d in DIRECTIONS)) for q in _QUANTITIES}
    concerns = [*_doubted(looked_at, uncertainty), *_uncertain(looked_at, day, totals, uncertainty, hold_above)]
    figure = hashlib.sha256(repr([day.quantity(name) for name in BILLED_COLUMNS]).encode()).hexdigest()[:16]
    return [_item(concern, totals, figure) for concern in concerns]


def _doubted(intervals: Sequence[Interval], uncertainty: dict[str, float]) -> list[_Concern]:
    """Doubts may all err one way, so it is their sum that counts. Those that add next to nothing are not listed."""
    grouped: dict[tuple[str, str, str], list[Doubt]] = {}
    for doubt in (doubt for interval in intervals for doubt in interval.doubts):
        grouped.setdefault((doubt.run, doubt.channel, doubt.kind), []).append(doubt)
    concerns = [
        _Concern(doubts, _ADVICE.get(channel, _OF_INSTRUMENT)) for (_, channel, _), doubts in sorted(grouped.items())
    ]
    moved = [q for q in _QUANTITIES if sum(concern.stake(q) for concern in concerns) > uncertainty[q]]
    return [c for c in concerns if any(c.stake(q) * len(concerns) > uncertainty[q] for q in moved)]


def _uncertain(
    intervals: Sequence[Interval], day: Tally, totals: dict[str, float], uncertainty: dict[str, float], limit: float
) -> Iterator[_Concern]:
    for quantity in _QUANTITIES:
        estimates = [c for d in DIRECTIONS for c in day.budget.components(quantity, d) if _ESTIMATE in c.source]
        of_estimates = COVERAGE_FACTOR * math.hypot(*(component.standard for component in estimates))
        # Instruments that are coarse in themselves are no reason to hold a day.
        if uncertainty[quantity] > limit * totals[quantity] > 0 and 2 * of_estimates > uncertainty[quantity]:
            source = max(estimates, key=lambda component: abs(component.standard)).source
            run, _, channel = source.partition(_ESTIMATE)[0].rpartition(".")
            within = [interval for interval in intervals if any(line.source == source for line in interval.budget)]
            share = uncertainty[quantity] / totals[quantity]
            how = f"{100 * share:.1f} %" if share < 1 else "wholly"
            cause = f"estimates leave the day's total {how} uncertain, where {100 * limit:g} % is allowed"
            span, stakes = (within[0].start, within[-1].end), (uncertainty["standard_volume"], uncertainty["energy"])
            yield _Concern([Doubt(run, "uncertain", channel, cause, *span, *stakes, "")], _OF_ESTIMATES)
            return


def _item(concern: _Concern, totals: dict[str, float], figure: str) -> Item:
    worst = max(concern.doubts, key=lambda doubt: (doubt.energy, doubt.standard_volume))
    subject = worst.channel.replace("_", " ").capitalize() + (f" of run {worst.run}" if worst.run else "")
    shares = [100 * concern.stake(quantity) / total for quantity, total in totals.items() if total]
    return Item(
        item=".".join(filter(None, (worst.run, worst.channel, worst.kind))),
        run=worst.run,
        channel=worst.channel,
        kind=worst.kind,
        start_time=min(doubt.start for doubt in concern.doubts),
        end_time=max(doubt.end for doubt in concern.doubts),
        evidence=f"{subject}: {'; '.join(filter(None, (worst.cause, worst.comparison)))}.",
        at_stake_m3=round(concern.stake("standard_volume"), 3),
        at_stake_mj=round(concern.stake("energy"), 3),
        at_stake_pct=round(max(shares), 3) if shares else None,
        advice=f"{concern.advice}; or `review accept` if the figure is right.",
        figure=figure,
    )
