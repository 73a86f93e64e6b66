"""Finds values that have stopped changing."""

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints


def changes(values: Floats) -> Bools:
    """Whether each element differs from the one before; of a table, whether any in its column does."""
    changed = np.ones(values.shape[-1], bool)
    changed[1:] = np.atleast_2d(values[..., 1:] != values[..., :-1]).any(axis=0)
    return changed


def frozen(time: Ints, values: Floats, span: int) -> Bools:
    """Marks the readings that equal every one back to a reading between `span` and twice `span` older.

    Bad readings are passed over. `values` may be a table with a column for each time.

    >>> frozen(np.arange(6), np.array([1.0, 2, 2, np.nan, 2, 3]), 2).tolist()
    [False, False, False, False, True, False]
    """
    finite = np.atleast_2d(np.isfinite(values)).all(axis=0)
    marked = np.zeros(len(time), bool)
    if not finite.all():
        marked[finite] = frozen(time[finite], values[..., finite], span)
    elif not (changed := changes(values)).all():
        repeats = np.flatnonzero(~changed)
        first_equal = np.maximum.accumulate(np.where(changed, np.arange(len(time)), 0))[repeats]
        witness = np.searchsorted(time, time[repeats] - span, side="right") - 1
        marked[repeats] = (witness >= first_equal) & (time[witness] >= time[repeats] - 2 * span)
    return marked


def moved_by(time: Ints, values: Floats, moment: int) -> bool:
    """Whether the values change up to a moment. If so, no earlier reading bears on which are frozen after it."""
    earlier = values[..., (time <= moment) & np.atleast_2d(np.isfinite(values)).all(axis=0)]
    return bool(changes(earlier)[1:].any())
