"""Whether a last line that has no line ending was cut short."""

import re
from collections.abc import Sequence

_ENOUGH_TO_SHOW_A_FORMAT = 10
_NUMBER = re.compile(r"[-+]?([0-9]*)(?:([.,])([0-9]*))?([eE][-+]?[0-9]*)?")


def _shape(text: str) -> str:
    return re.sub(r"[0-9]", "0", text)


def is_cut_short(cell: str, earlier: Sequence[str], *, is_time: bool = False) -> bool | None:
    """Judge the line's last cell by the cells above it. None means that it may only have lost some decimals.

    >>> above = ["4921.93", "4892.74"]
    >>> is_cut_short("4924.87", above), is_cut_short("49", above), is_cut_short("4924.8", above)
    (False, True, None)
    """
    if is_time:
        shapes = set(map(_shape, earlier))
        return _shape(cell) not in shapes and any(shape.startswith(_shape(cell)) for shape in shapes)
    if cell in earlier:
        return False
    number = _NUMBER.fullmatch(cell)
    above = [match for text in earlier if text and (match := _NUMBER.fullmatch(text))]
    if not cell or number is None or not above:
        return any(text.startswith(cell) for text in earlier) or (
            bool(above) and bool(re.search(r"\d[ ,.]?$", cell)) and len(cell) < min(map(len, earlier))
        )
    if not cell[-1].isdigit():
        return True
    exponents = [len(match[4] or "") for match in above]
    if len(number[4] or "") < min(exponents):
        return True
    if not number[2] and not number[4] and len(number[1]) < len(above[-1][1]):
        return True
    decimals = {len(match[3] or "") for match in above}
    if len(number[3] or "") >= min(decimals):
        return False
    return True if len(above) >= _ENOUGH_TO_SHOW_A_FORMAT and (len(decimals) == 1 or not number[2]) else None
