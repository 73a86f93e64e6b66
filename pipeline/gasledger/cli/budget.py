"""`gasledger budget`."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal

import typer

from gasledger.cli.common.options import AsOfOption, FormatOption, FromOption, SiteOption, StationOption, ToOption
from gasledger.cli.common.output import Column, Row, progress_bars, show, show_rows, show_table, tell
from gasledger.cli.volumes import warn_of_pending_work

app = typer.Typer()

Quantity = Literal["standard-volume", "actual-volume", "mass", "energy"]
_VERDICTS = {
    "holds": "The linear budget holds.",
    "conservative": "The linear budget is conservative: its interval is wider than it need be.",
    "understated": "The linear budget does not hold: the trials reach beyond it.",
}


@app.command()
def budget(
    station: StationOption = None,
    first: FromOption = None,
    last: ToOption = None,
    run: Annotated[str, typer.Option(metavar="NAME", help="One run, or the station's total.")] = "total",
    quantity: Annotated[Quantity, typer.Option(help="Whose uncertainty to break down.")] = "standard-volume",
    reverse: Annotated[bool, typer.Option("--reverse", help="Of the reverse flow.")] = False,
    monte_carlo: Annotated[
        bool, typer.Option("--monte-carlo", help="Test the budget by trials through the real conversion.")
    ] = False,
    trials: Annotated[int, typer.Option(help="Of Monte Carlo.")] = 20_000,
    seed: Annotated[int, typer.Option(help="Of Monte Carlo.")] = 0,
    as_of: AsOfOption = None,
    form: FormatOption = "table",
    site: SiteOption = None,
) -> None:
    """Rank the sources of uncertainty over a period."""
    from gasledger.accounting.results import budgets
    from gasledger.accounting.selection import Selection
    from gasledger.store.workspace import Workspace

    selection = Selection.parse(station, first, last, as_of)
    direction: Literal["forward", "reverse"] = "reverse" if reverse else "forward"
    subject = selection, run, quantity.replace("-", "_"), direction
    with Workspace(site) as workspace:
        rows, tests = budgets.budget(workspace, *subject, in_contract_units=form == "table" and not monte_carlo), []
        if monte_carlo:
            from gasledger.accounting.results import monte_carlo as by_trials

            with progress_bars() as progress:
                tests = list(by_trials.monte_carlo(workspace, *subject, trials, seed, progress))
        if form == "table":
            _show_budgets(rows, {test["station"]: test for test in tests})
        elif monte_carlo:
            show_rows(tests, by_trials.MONTE_CARLO_COLUMNS, form, ())
        else:
            show_rows(rows, budgets.BUDGET_COLUMNS, form, ())
        warn_of_pending_work(workspace, selection)


def _show_budgets(rows: Iterable[Row], tests: Mapping[str, Row]) -> None:
    from gasledger.accounting.results.rounding import plus_minus, round_together

    stations = [list(group) for _, group in itertools.groupby(rows, lambda row: row["station"])]
    if not stations:
        tell("No gas flowed that way in that range, or there are no results for it.")
    for lines in stations:
        total = lines[-1]
        unit = total["unit"].replace("3", "³")
        show(
            f"{total['station']}, {total['run']}, gas days {total['first_day']} to {total['last_day']} "
            f"({total['quality']}): {total['quantity'].replace('_', ' ')} "
            f"{plus_minus(total['value'], total['expanded_uncertainty'])} {unit} (k = 2)\n"
        )
        columns = [
            Column("source", lambda row: row["source"]),
            Column(f"U, {unit}", lambda row: round_together(0, row["expanded_uncertainty"])[1], True),
            Column("U, %", lambda row: f"{row['expanded_uncertainty_pct']:.4f}", True),
            Column("error limit, %", lambda row: f"{row['error_limit_pct']:.4f}", True),
            Column("share of variance, %", lambda row: f"{row['share_pct'] or 0:.1f}", True),
        ]
        show_table(lines, columns)
        show()
        if test := tests.get(total["station"]):
            _show_test(test, unit)


def _show_test(test: Row, unit: str) -> None:
    from gasledger.accounting.results.rounding import round_together

    def offsets(prefix: str) -> Row:
        figures = {name: test[prefix + name] - test["value"] for name in ("low", "high")}
        figures["u"] = test[prefix + "standard_uncertainty"]
        return {name: round_together(size, test["standard_uncertainty"] / 10)[0] for name, size in figures.items()}

    show(f"Monte Carlo, {test['trials']} trials with seed {test['seed']}:\n")
    columns = [
        Column("", lambda row: row["method"]),
        Column(f"u, {unit}", lambda row: row["u"], True),
        Column(f"95.45 % from, {unit}", lambda row: row["low"], True),
        Column(f"to, {unit}", lambda row: row["high"], True),
    ]
    show_table([{"method": "linear", **offsets("linear_")}, {"method": "trials", **offsets("")}], columns)
    failed = f" {test['failed_trials']} trials could not be converted." if test["failed_trials"] else ""
    show(f"\n{_VERDICTS[test['verdict']]} Its interval contains {test['covered_pct']:.1f} % of the trials.{failed}\n")
