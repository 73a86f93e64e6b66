"""The one kind of error that users are meant to read."""

import difflib
from collections.abc import Iterable


class GasledgerError(ValueError):
    """Input or a request that is refused. The message names the place, the cause and any remedy."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the known word nearest to a wrong one, or all of them where none is near.

    >>> suggestion("presure", ["pressure", "temperature"])
    "did you mean 'pressure'?"
    >>> suggestion("x", ["gauge", "absolute"])
    'choose from absolute, gauge'
    """
    choices = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices)}"
