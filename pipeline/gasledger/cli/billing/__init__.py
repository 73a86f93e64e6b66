"""`gasledger billing`."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from gasledger.cli.common.ledger_options import PeriodArgument, StationArgument
from gasledger.cli.common.options import AsOfOption, SiteOption, StationOption
from gasledger.cli.common.output import tell
from gasledger.errors import GasledgerError

app = typer.Typer(help="Give lines to a billing system.", no_args_is_help=True)

ByOption = Annotated[Literal["hour", "day"], typer.Option(help="The period of a line.")]
FileFormatOption = Annotated[
    Literal["csv", "json", "parquet", "xlsx"] | None,
    typer.Option("--format", help="Default: as the output's name ends, else csv."),
]
ExportFormatOption = Annotated[
    Literal["csv", "json", "parquet", "xlsx", "mscons"] | None,
    typer.Option("--format", help="Default: as the output's name ends, else csv."),
]
OutputOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Written at once, with FILE.sha256. Default: standard output.")
]


@app.command()
def export(
    station: StationArgument,
    period: PeriodArgument,
    by: ByOption = "hour",
    form: ExportFormatOption = None,
    output: OutputOption = None,
    decimals: Annotated[
        int | None, typer.Option(metavar="N", help="Round quantities, so that they add up to the rounded total.")
    ] = None,
    as_of: AsOfOption = None,
    site: SiteOption = None,
) -> None:
    """Write a period's lines: final if it is closed, with its approved adjustments."""
    from gasledger.accounting.billing.feed import billing_lines
    from gasledger.accounting.billing.feed_files import export_file, render
    from gasledger.accounting.corrections.adjustments import adjustments
    from gasledger.accounting.selection import Selection
    from gasledger.cli.volumes import warn_of_pending_work
    from gasledger.station.calendar import Period
    from gasledger.store.workspace import Workspace

    days = Period.parse(period)
    selection = Selection(station, days.first, days.last, as_of)
    with Workspace(site) as workspace:
        lines = billing_lines(workspace, station, days, by, as_of, decimals)
        chosen = _format(form, output)
        is_profile = chosen == "mscons"
        _write(
            export_file(workspace, station, days, chosen, by, as_of, decimals) if is_profile else render(lines, chosen),
            output,
        )
        if is_profile and any(line["reverse_energy_kwh"] for line in lines):
            tell("note: gas flowed in reverse too, which an MSCONS profile does not hold")
        tell(f"Lines: {len(lines)}. {_totals(lines)}")
        if without := sum(line["energy_kwh"] is None and line["standard_volume_m3"] is not None for line in lines):
            tell(f"note: lines with a volume but no energy: {without}")
        if provisional := sum(line["status"] == "provisional" for line in lines):
            tell(f"note: provisional lines, whose gas days are not closed: {provisional}")
            warn_of_pending_work(workspace, selection)
        if incomplete := sum(line["quality"] == "incomplete" for line in lines):
            tell(f"note: incomplete lines: {incomplete}")
        if absent := len(set(days.days()) - {line["gas_day"] for line in lines}):
            tell(f"note: gas days of {days} without results, and so without lines: {absent}")
        for adjustment in adjustments(workspace, selection, "proposed"):
            tell(f"note: adjustment {adjustment['id']} is proposed, and not billed until it is approved")


def _totals(lines: list[dict[str, Any]]) -> str:
    """Amounts at different reference conditions are not added, and those that were reversed whole are left out."""
    from gasledger.metering.results.columns import REFERENCE_COLUMNS

    sums: dict[tuple[float, ...], dict[str, Any]] = {}
    for line in lines:
        units = {"standard_volume_m3": "m³", "energy_kwh": "kWh"}
        if line["contract_base"]:
            volume_unit = f"{line['contract_volume_unit'].replace('3', '³')} at {line['contract_base']}"
            units = {"contract_volume": volume_unit, "contract_energy": line["contract_energy_unit"]}
        for name, unit in units.items():
            if line[name] is not None:
                amounts = sums.setdefault(tuple(line[column] for column in REFERENCE_COLUMNS), {})
                amounts[unit] = amounts.get(unit, 0) + line[name]
    standing = {key: amounts for key, amounts in sums.items() if any(amounts.values())} or sums
    parts = [
        ", ".join(f"{amount:f} {unit}" for unit, amount in amounts.items())
        + (" at {:g} kPa, {:.4g} °C and combustion at {:.4g} °C".format(*key) if len(sums) > 1 else "")
        for key, amounts in standing.items()
    ]
    return f"Total forward: {'; '.join(parts) or 'unknown'}."


@app.command()
def feed(
    cursor: Annotated[str | None, typer.Option(metavar="TEXT", help="Where the last call ended.")] = None,
    cursor_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Holds the cursor, and is moved on once the lines are written.")
    ] = None,
    by: ByOption = "hour",
    station: StationOption = None,
    limit: Annotated[int | None, typer.Option(metavar="N", help="At most this many lines.")] = None,
    form: FileFormatOption = None,
    output: OutputOption = None,
    site: SiteOption = None,
) -> None:
    """Write the final lines that are new since a cursor, of all stations."""
    from gasledger.accounting.billing import feed as billing
    from gasledger.accounting.billing.feed_files import render
    from gasledger.accounting.files import atomically
    from gasledger.station.documents import read_text
    from gasledger.store.workspace import Workspace

    if cursor and cursor_file:
        raise GasledgerError("give either --cursor or --cursor-file")
    if cursor_file and cursor_file.exists() and not (cursor := read_text(cursor_file, str(cursor_file)).strip()):
        raise GasledgerError(f"{cursor_file} is empty; remove it to receive every line from the beginning")
    if cursor_file and output and cursor_file.resolve() == output.resolve():
        raise GasledgerError("--cursor-file and --output name one file, and the cursor would replace the lines")
    if cursor_file and output and output.exists():
        raise GasledgerError(f"{output} exists, and its lines would be lost; move it away or choose another name")
    with Workspace(site) as workspace:
        page = billing.feed(workspace, cursor, by, station, limit)
    _write(render(page.lines, _format(form, output)), output)
    if cursor_file:
        with atomically(cursor_file) as draft:
            draft.write_text(f"{page.cursor}\n", encoding="utf-8")
    tell(f"Lines: {len(page.lines)}{', and more are waiting' if page.more else ''}. Next cursor: {page.cursor}")


def _format(form: str | None, output: Path | None) -> str:
    from gasledger.accounting.billing.feed_files import ENDINGS

    ending = output.suffix.lower().removeprefix(".") if output else ""
    named = next((name for name, usual in ENDINGS.items() if usual == ending), None)
    if ending == "xls" or (named and form not in (None, named)):
        raise GasledgerError(f"--output {output}: that name would mislead; end it in .{ENDINGS[form or 'xlsx']}")
    if output is None and form in ("parquet", "xlsx") and sys.stdout.isatty():
        raise GasledgerError(f"{form} cannot be shown in a terminal; give --output FILE")
    return form or named or "csv"


def _write(content: bytes, output: Path | None) -> None:
    from gasledger.accounting.billing.feed_files import write_file

    if output is not None:
        tell(f"Wrote {output}, SHA-256 {write_file(content, output)}.")
    else:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
