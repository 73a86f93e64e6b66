"""Whether a last line that has no line ending was cut short."""

import re
from collections.abc import Sequence

from gasledger.ingest.batches import Row
from gasledger.ingest.plan import Plan

_ENOUGH_TO_SHOW_A_FORMAT = 10
_NUMBER = re.compile(r"[-+]?(?P<whole>[0-9]{0,30})(?P<point>\.(?P<decimals>[0-9]*))?(?P<exponent>[eE][-+]?[0-9]*)?")


def ends_cut_short(row: Row, above: Sequence[Row], plan: Plan, mark: str) -> bool | None:
    """Judge a row's last cell by the cells above it. None means that there is no telling."""
    last = len(row) - 1
    above = [other for other in above if len(other) > last]
    # Runs and tags differ in size, so the row is compared with its own kind.
    kind = [column for column in (plan.run, plan.tag) if column is not None and column != last]
    alike = [other for other in above if all(other[column] == row[column] for column in kind)]
    earlier = [other[last] for other in (alike if alike or plan.tag is not None else above)]
    if not earlier:
        return None
    if last in plan.number_columns:
        return is_cut_number(row[last], earlier, mark)
    return (is_cut_time if last in (*plan.time_columns, plan.timing.end) else is_start_of_another)(row[last], earlier)


def is_start_of_another(cell: str, earlier: Sequence[str]) -> bool:
    """For a label, such as a run's name: it is new, and the beginning of one above it."""
    return cell not in earlier and any(text.startswith(cell) for text in earlier)


def is_cut_time(cell: str, earlier: Sequence[str]) -> bool:
    """
    >>> is_cut_time("2025-10-24T04:01", ["2025-10-24T04:00:30Z"])
    True
    """
    shape, *shapes = (re.sub(r"[0-9]", "0", text) for text in (cell, *earlier))
    return is_start_of_another(shape, shapes)


def is_cut_number(cell: str, earlier: Sequence[str], mark: str) -> bool | None:
    """None if it has fewer decimals than any number above it, where that proves nothing.

    >>> above = ["4921.93", "4892.74"]
    >>> is_cut_number("4924.87", above, "."), is_cut_number("49", above, "."), is_cut_number("4924.8", above, ".")
    (False, True, None)
    """
    if cell in earlier:
        return False
    separators = r"[\s'’.]" if mark == "," else r"[\s'’,]"
    number, *numbers = (_NUMBER.fullmatch(re.sub(separators, "", text).replace(",", ".")) for text in (cell, *earlier))
    above = [match for match in numbers if match and match[0]]
    if number is None:
        return is_start_of_another(cell, earlier)
    if not cell[-1:].isdigit():
        return not (cell[-1:] == mark and any(text.endswith(mark) for text in earlier))
    if not above:
        return None
    if len(number["exponent"] or "") < min(len(match["exponent"] or "") for match in above):
        return True
    if not number["point"] and not number["exponent"]:
        value, previous = int(number["whole"]), int(above[-1]["whole"] or 0)
        if abs(10 * value + 5 - previous) < abs(value - previous):
            return True
    decimals = {len(match["decimals"] or "") for match in above}
    if len(number["decimals"] or "") >= min(decimals):
        return False
    return True if len(above) >= _ENOUGH_TO_SHOW_A_FORMAT and (len(decimals) == 1 or not number["point"]) else None
