"""Names for the array types that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


# On a day of hourly readings, numpy's own wrappers take several times as long as the work.


def steps_of(values: NDArray[Any]) -> NDArray[Any]:
    """`np.diff` of a row of numbers."""
    steps: NDArray[Any] = values[1:] - values[:-1]
    return steps


def any_of(marks: Bools) -> bool:
    return bool(np.count_nonzero(marks))


def all_of(marks: Bools) -> bool:
    return bool(np.count_nonzero(marks) == marks.size)
