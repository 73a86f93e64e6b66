"""`gasledger balance`."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gasledger.cli.common.ledger_options import number_column, text_column, time_column
from gasledger.cli.common.options import AsOfOption, FormatOption, FromOption, SiteOption, ToOption
from gasledger.cli.common.output import Column, show_rows, tell
from gasledger.errors import GasledgerError, suggestion

if TYPE_CHECKING:
    from gasledger.station.site.balances import BalanceGroup

app = typer.Typer()

_VERDICTS = {True: "EXCEEDS its uncertainty", False: "within its uncertainty", None: "unknown: data is missing"}


@app.command()
def balance(
    group: Annotated[str | None, typer.Argument(help="A group of gasledger.toml. Default: all of them.")] = None,
    duty: Annotated[str | None, typer.Option(metavar="STATION/RUN", help="A meter to compare with --check.")] = None,
    check: Annotated[str | None, typer.Option(metavar="STATION/RUN", help="The meter in series with --duty.")] = None,
    by: Annotated[Literal["hour", "day", "month"], typer.Option(help="The period of a row.")] = "day",
    quantity: Annotated[
        Literal["standard-volume", "actual-volume", "mass", "energy"], typer.Option(help="What to balance.")
    ] = "standard-volume",
    first: FromOption = None,
    last: ToOption = None,
    as_of: AsOfOption = None,
    form: FormatOption = "table",
    site: SiteOption = None,
) -> None:
    """Compare inlets with outlets, or a duty meter with its check meter."""
    from gasledger.accounting.results import balance as balances
    from gasledger.accounting.results.rounding import plus_minus
    from gasledger.accounting.selection import Selection
    from gasledger.cli.volumes import warn_of_pending_work
    from gasledger.store.workspace import Workspace

    selection = Selection.parse(None, first, last, as_of)
    with Workspace(site) as workspace:
        rows = [
            row
            for name, members in _groups(workspace.folder.settings.balances, group, duty, check).items()
            for row in balances.balance(workspace, members, name, selection, by, quantity.replace("-", "_"))
        ]
        warn_of_pending_work(workspace, selection)
    if not rows and form == "table":
        tell("No results in that range.")
        return
    table = [
        text_column("group"),
        time_column("start", precision="minutes") if by == "hour" else text_column("gas_day", "from gas day"),
        number_column("inflow", "duty" if duty else "in"),
        number_column("outflow", "check" if duty else "out"),
        Column("difference", lambda row: plus_minus(row["difference"], row["uncertainty"]), True),
        text_column("unit"),
        number_column("difference_pct", "%", "+"),
        text_column("quality"),
        Column("verdict", lambda row: _VERDICTS[row["exceeds"]]),
    ]
    show_rows(rows, balances.BALANCE_COLUMNS, form, table)


def _groups(
    configured: dict[str, "BalanceGroup"], name: str | None, duty: str | None, check: str | None
) -> dict[str, "BalanceGroup"]:
    from gasledger.station.documents import validate
    from gasledger.station.site.balances import BalanceGroup

    if duty or check:
        if name or not (duty and check):
            raise GasledgerError("give either a group, or both --duty and --check")
        pair = validate(BalanceGroup, {"inlets": [duty], "outlets": [check]}, "--duty and --check")
        return {f"{duty} against {check}": pair}
    if not configured:
        raise GasledgerError(
            "gasledger.toml has no [balances.NAME] with `inlets` and `outlets`; add one, or give --duty and --check"
        )
    if name is not None and name not in configured:
        raise GasledgerError(f"no balance group '{name}'; {suggestion(name, configured)}")
    return configured if name is None else {name: configured[name]}
