"""Data to standard output, as a table, CSV or JSON; messages and progress to standard error."""

import itertools
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from gasledger.cli.common.options import Format

Row = Mapping[str, Any]

# Text from files must not steer the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Column(NamedTuple):
    """A column of a table for people."""

    heading: str
    text: Callable[[Row], object]
    right: bool = False


def _printable(text: str) -> str:
    return _CONTROL.sub("\N{REPLACEMENT CHARACTER}", text)


def show(text: str = "") -> None:
    """Text that is the command's result."""
    print(_printable(text).encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding))


def tell(message: str) -> None:
    # Where both streams go to one place, a message must not overtake the data before it.
    sys.stdout.flush()
    print(_printable(message), file=sys.stderr)


def complain(message: str) -> None:
    for line in message.splitlines():
        tell(f"error: {line}")


def show_table(rows: Iterable[Row], columns: Sequence[Column]) -> None:
    """Plain and never folded, so that no digit is lost to a narrow terminal."""
    lines = [[column.heading for column in columns]]
    for row in rows:
        values = (column.text(row) for column in columns)
        lines.append(["" if value is None else " ".join(str(value).split()) for value in values])
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = zip(line, widths, columns, strict=True)
        show(
            "  ".join(
                cell.rjust(width) if column.right else cell.ljust(width) for cell, width, column in cells
            ).rstrip()
        )


def show_rows(rows: Iterable[Row], names: Sequence[str], form: Format, table: Sequence[Column]) -> None:
    """`names` are the columns of CSV and JSON, which are UTF-8 wherever they go."""
    from gasledger.accounting.formats import csv_lines, json_lines

    if form == "table":
        show_table(rows, table)
        return
    # The first row is fetched before anything is written, so that a refused query leaves the output empty.
    remaining = iter(rows)
    rows = itertools.chain(list(itertools.islice(remaining, 1)), remaining)
    sys.stdout.flush()
    sys.stdout.buffer.writelines(line.encode() for line in (csv_lines if form == "csv" else json_lines)(rows, names))
    sys.stdout.buffer.flush()


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """A bar for the task in hand, where standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda task, done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    bars = Progress(*columns, console=Console(stderr=True), transient=True)
    bar = bars.add_task("starting", total=None)

    def advance(task: str, done: int, total: int) -> None:
        # Not before there is something to show: a process in which its thread runs cannot be forked.
        bars.start()
        if bars.tasks[0].description != task:
            bars.reset(bar, description=task)
        bars.update(bar, completed=done, total=total)

    try:
        yield advance
    finally:
        if bars.live.is_started:
            bars.stop()
