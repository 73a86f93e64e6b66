"""SQL views, for those who have only a SQL client. Their figures come from the ledger's rows alone."""

from dataclasses import dataclass

from gasledger.core.uncertainty.budget import COVERAGE_FACTOR, QUANTITIES
from gasledger.metering.results.columns import (
    BILLED_COLUMNS,
    CONDITION_COLUMNS,
    KWH_COLUMNS,
    LIMIT_COLUMNS,
    QUALITIES,
    QUANTITY_COLUMNS,
    REFERENCE_COLUMNS,
    TOTAL,
    UNCERTAINTY_COLUMNS,
    quantity_column,
)


@dataclass(frozen=True)
class _Dialect:
    month: str
    days_in_month: str
    day_of_month: str
    within_month: str
    array: str
    array_item: str
    budget_items: str
    text_item: str
    number_item: str
    flag_item: str
    from_fixed_point: str


_DIALECTS = {
    "sqlite": _Dialect(
        month="substr(gas_day, 1, 7)",
        days_in_month="CAST(strftime('%d', min(gas_day), 'start of month', '+1 month', '-1 day') AS INTEGER)",
        day_of_month="CAST(substr(gas_day, 9) AS INTEGER)",
        within_month="b.gas_day BETWEEN p.month || '-01' AND p.month || '-31'",
        array="json_array({})",
        array_item="json_extract(combined, '$[{}]')",
        budget_items="json_each(budget) AS item",
        text_item="json_extract(item.value, '$[{}]')",
        number_item="json_extract(item.value, '$[{}]')",
        flag_item="json_extract(item.value, '$[{}]')",
        from_fixed_point="{} / 1000000.0",
    ),
    "postgresql": _Dialect(
        month="to_char(gas_day, 'YYYY-MM')",
        days_in_month="extract(day FROM date_trunc('month', min(gas_day)) + interval '1 month - 1 day')",
        day_of_month="CAST(extract(day FROM gas_day) AS integer)",
        within_month=(
            "b.gas_day >= to_date(p.month, 'YYYY-MM') "
            "AND b.gas_day < CAST(to_date(p.month, 'YYYY-MM') + interval '1 month' AS date)"
        ),
        array="ARRAY[{}]",
        array_item="combined[{} + 1]",
        budget_items="jsonb_array_elements(CAST(budget AS jsonb)) AS item",
        text_item="item ->> {}",
        number_item="CAST(item ->> {} AS double precision)",
        flag_item="CAST(item ->> {} AS boolean)",
        from_fixed_point="{} * 0.000001",
    ),
}

_IS_CURRENT = """NOT r.withdrawn AND NOT EXISTS (
    SELECT 1 FROM interval_revisions later
    WHERE later.station = r.station AND later.start_time = r.start_time AND later.run = r.run
      AND later.revision > r.revision)"""
# Each run's rows once under its own name, and once more under "total".
_LEVELS = "CROSS JOIN (SELECT 0 AS is_total UNION ALL SELECT 1) levels"
_RUN_OR_TOTAL = f"CASE WHEN is_total = 1 THEN '{TOTAL}' ELSE run END"
_WORST = len(QUALITIES) - 1


def _listed(items: list[str] | tuple[str, ...]) -> str:
    return ",\n  ".join(items)


def _current_intervals(sql: _Dialect) -> str:
    quantities = [f"{sql.from_fixed_point.format(name + '_e6')} AS {name}" for name in QUANTITY_COLUMNS]
    others = [*UNCERTAINTY_COLUMNS, *LIMIT_COLUMNS, "quality", "flags", *CONDITION_COLUMNS, *REFERENCE_COLUMNS]
    return f"""SELECT station, run, gas_day, start_time, end_time, in_total, revision, entry,
  {_listed(quantities + others)},
  coalesce(edition, 1) AS edition
FROM interval_revisions r WHERE {_IS_CURRENT}"""


def _budget_lines(sql: _Dialect) -> str:
    contributions = [f"{sql.number_item.format(5 + n)} AS {quantity_column(q)}" for n, q in enumerate(QUANTITIES)]
    return f"""SELECT station, run, gas_day, start_time, end_time, in_total,
  {sql.text_item.format(0)} AS source,
  {sql.text_item.format(1)} AS scope,
  {sql.text_item.format(2)} AS direction,
  {sql.flag_item.format(3)} AS is_random,
  {sql.number_item.format(4)} AS divisor,
  {_listed(contributions)}
FROM interval_revisions r, {sql.budget_items} WHERE {_IS_CURRENT}"""


def _combined_sources(sql: _Dialect, within: str) -> str:
    """The uncertainties and limits of the period `p`, as one array. Each source is summed before they are combined."""
    by_source = [
        f"sum({quantity_column(q)}) AS {q}, sum({quantity_column(q)} * divisor) AS {q}_limit" for q in QUANTITIES
    ]

    def root_sum(column: str, direction: str) -> str:
        return f"sqrt(coalesce(sum(CASE WHEN direction = '{direction}' THEN {column} * {column} END), 0))"

    combined = [f"{COVERAGE_FACTOR} * {root_sum(q, d)}" for q, d in UNCERTAINTY_COLUMNS.values()]
    combined += [root_sum(f"{q}_limit", "forward") for q in LIMIT_COLUMNS.values()]
    return f"""SELECT {sql.array.format(_listed(combined))}
FROM (
SELECT direction,
  {_listed(by_source)}
FROM budget_lines b
WHERE b.station = p.station AND {within}
  AND CASE WHEN p.run = '{TOTAL}' THEN b.in_total ELSE b.run = p.run END
GROUP BY source, direction, CASE WHEN is_random THEN start_time END) sources"""


def _sums(sql: _Dialect, period: str, days: str, within: str) -> str:
    """One level of grouping, with the budget in a subquery: SQLite carries a query's conditions no deeper."""
    rank = " ".join(f"WHEN '{quality}' THEN {n}" for n, quality in enumerate(QUALITIES))
    sums = [f"sum({name}_e6) AS {name}, count({name}_e6) AS n_{name}" for name in QUANTITY_COLUMNS]
    references = [f"CASE WHEN min({name}) = max({name}) THEN min({name}) END AS {name}" for name in REFERENCE_COLUMNS]
    taken = ["start_time", "intervals_in_day", "quality", *(f"{name}_e6" for name in QUANTITY_COLUMNS)]
    # The day of the month sets each day's number of intervals apart, so that it is added once.
    expected = f"sum(DISTINCT {sql.day_of_month} * 100000 + intervals_in_day) % 100000"
    return f"""SELECT station, run, {period},
  CASE WHEN count(DISTINCT gas_day) < {days} OR count(DISTINCT start_time) < {expected} THEN {_WORST}
    ELSE max(CASE quality {rank} END) END AS worst,
  {_listed(sums + references)},
  ({_combined_sources(sql, within)}) AS combined
FROM (
SELECT station, {_RUN_OR_TOTAL} AS run, gas_day, {sql.month} AS month, {", ".join([*taken, *REFERENCE_COLUMNS])}
FROM interval_revisions r {_LEVELS}
WHERE (is_total = 0 OR in_total) AND {_IS_CURRENT}) p
GROUP BY station, run, {period}"""


def _totals(sql: _Dialect, period: str, days: str, within: str) -> str:
    def whole(name: str) -> str:
        # A sum of energy over only some of the gas would pass for all of it, so it stays empty.
        return f"CASE WHEN n_{name} >= n_standard_volume_m3 THEN {sql.from_fixed_point.format(name)} END"

    quality = " ".join(f"WHEN {n} THEN '{quality}'" for n, quality in enumerate(QUALITIES))
    items = {name: sql.array_item.format(n) for n, name in enumerate([*UNCERTAINTY_COLUMNS, *LIMIT_COLUMNS])}
    columns = [f"{whole(name)} AS {name}" for name in QUANTITY_COLUMNS]
    columns += [
        f"CASE WHEN {whole(quantity_column(q, d))} IS NOT NULL THEN {items[name]} END AS {name}"
        for name, (q, d) in UNCERTAINTY_COLUMNS.items()
    ]
    columns += [
        f"100 * {items[name]} / nullif({whole(quantity_column(q))}, 0) AS {name}" for name, q in LIMIT_COLUMNS.items()
    ]
    return f"""SELECT station, run, {period},
  {_listed([*columns, f"CASE worst {quality} END AS quality", *REFERENCE_COLUMNS])}
FROM ({_sums(sql, period, days, within)}) sums"""


def _billing_lines(sql: _Dialect) -> str:
    quantities = [f"{sql.from_fixed_point.format(name + '_e6')} AS {name}" for name in (*BILLED_COLUMNS, *KWH_COLUMNS)]
    others = [*UNCERTAINTY_COLUMNS, "calorific_value_mj_m3", "quality", "flags", *REFERENCE_COLUMNS]
    return f"""SELECT station, entry, feed_position, line_id, resolution, gas_day, start_time, end_time,
  adjustment, refers_to,
  {_listed(quantities + others)}
FROM billed"""


def _adjustments(sql: _Dialect) -> str:
    columns = []
    for name in BILLED_COLUMNS:
        amounts = {"old": f"p.old_{name}_e6", "new": f"p.new_{name}_e6"}
        amounts["difference"] = "coalesce({new} - {old}, {new}, -{old})".format(**amounts)
        columns += [f"{sql.from_fixed_point.format(amount)} AS {side}_{name}" for side, amount in amounts.items()]
    return f"""SELECT p.station, p.gas_day, p.number, coalesce(d.decision, 'proposed') AS status, p.cause,
  proposed.recorded_at AS proposed_at, decided.recorded_at AS decided_at, d.author, d.reason,
  {_listed(columns)}
FROM proposals p
JOIN entries proposed ON proposed.station = p.station AND proposed.entry = p.entry
LEFT JOIN decisions d ON d.station = p.station AND d.gas_day = p.gas_day AND d.number = p.number
LEFT JOIN entries decided ON decided.station = d.station AND decided.entry = d.entry"""


_EDIT_LOG = """SELECT e.station, e.number, e.kind, e.run, e.channel, e.start_time, e.end_time, e.value, e.uncertainty,
  e.author, e.reason, made.recorded_at AS made_at,
  withdrawn.recorded_at AS withdrawn_at, w.author AS withdrawn_by, w.reason AS withdrawal_reason
FROM edits e
JOIN entries made ON made.station = e.station AND made.entry = e.entry
LEFT JOIN edit_withdrawals w ON w.station = e.station AND w.number = e.number
LEFT JOIN entries withdrawn ON withdrawn.station = w.station AND withdrawn.entry = w.entry"""

_REVIEW_ITEMS = """SELECT d.station || ':' || CAST(d.gas_day AS text) || ':' || d.item AS id,
  d.station, d.gas_day, d.run, d.channel, d.kind, d.start_time, d.end_time, d.evidence,
  d.at_stake_m3, d.at_stake_mj, d.at_stake_pct, d.advice,
  CASE WHEN a.entry IS NULL THEN 'open' ELSE 'accepted' END AS status,
  EXISTS (SELECT 1 FROM closings c WHERE c.station = d.station AND d.gas_day BETWEEN c.first_day AND c.last_day)
    AS closed,
  d.figure, a.author, a.reason, accepted.recorded_at AS accepted_at
FROM doubts d
LEFT JOIN acceptances a ON a.station = d.station AND a.gas_day = d.gas_day AND a.item = d.item AND a.figure = d.figure
LEFT JOIN entries accepted ON accepted.station = a.station AND accepted.entry = a.entry"""


def _views(dialect: str) -> dict[str, str]:
    sql = _DIALECTS[dialect]
    return {
        "current_intervals": _current_intervals(sql),
        "budget_lines": _budget_lines(sql),
        "gas_days": _totals(sql, "gas_day", "1", "b.gas_day = p.gas_day"),
        "months": _totals(sql, "month", sql.days_in_month, sql.within_month),
        "billing_lines": _billing_lines(sql),
        "adjustments": _adjustments(sql),
        "edit_log": _EDIT_LOG,
        "review_items": _REVIEW_ITEMS,
    }


def create_statements(dialect: str) -> list[str]:
    return [f"CREATE VIEW {name} AS\n{query}" for name, query in _views(dialect).items()]


def drop_statements(dialect: str) -> list[str]:
    return [f"DROP VIEW IF EXISTS {name}" for name in reversed(_views(dialect))]
