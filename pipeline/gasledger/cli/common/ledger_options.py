"""Arguments and columns that the commands of the ledger share."""

from decimal import Decimal
from typing import Annotated

import typer

from gasledger.cli.common.output import Column

StationArgument = Annotated[str, typer.Argument(metavar="STATION", help="The station's id.", show_default=False)]
PeriodArgument = Annotated[
    str, typer.Argument(metavar="PERIOD", help="A month, as 2025-10, or a gas day, as 2025-10-24.", show_default=False)
]
AuthorOption = Annotated[
    str | None, typer.Option("--author", metavar="NAME", help="Who answers for it. Default: the login name.")
]
ReasonOption = Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why, for the record.")]


def number_text(value: Decimal | float | None, sign: str = "") -> str:
    return "" if value is None else f"{value:{sign},.3f}".replace(",", " ")


def text_column(name: str, heading: str = "") -> Column:
    return Column(heading or name.replace("_", " "), lambda row: row[name])


def number_column(name: str, heading: str, sign: str = "") -> Column:
    return Column(heading, lambda row: number_text(row[name], sign), True)


def time_column(name: str, heading: str = "", precision: str = "seconds") -> Column:
    return Column(heading or name.replace("_", " "), lambda row: row[name] and row[name].isoformat(" ", precision))
