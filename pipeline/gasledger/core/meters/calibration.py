"""A meter's calibration curve and its low-flow cut-off."""

from typing import Literal

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters import Values

Beyond = Literal["hold", "uncorrected"]


def curve_error(
    flow: Values, curve_flows: Floats, curve_errors: Floats, below: Beyond = "hold", above: Beyond = "hold"
) -> Floats:
    """The relative error, (indicated − true) / true, at an indicated flow. The true flow is `flow` / (1 + error).

    Straight lines join the points of one direction's curve, whose `curve_flows` are indicated, positive and rising.
    The sign of `flow` is ignored. `below` and `above` the curve, the end's error is held or none is applied.

    >>> flows, errors = np.array([10.0, 20.0]), np.array([0.004, 0.002])
    >>> curve_error(np.array([5.0, 15.0, 30.0]), flows, errors, below="uncorrected").tolist()
    [0.0, 0.003, 0.002]
    """
    error = np.interp(
        np.abs(flow),
        curve_flows,
        curve_errors,
        left=curve_errors[0] if below == "hold" else 0.0,
        right=curve_errors[-1] if above == "hold" else 0.0,
    )
    return np.asarray(error)


def cut_off(reading: Values, threshold: float) -> Floats:
    """Zero where the magnitude of a reading is under the threshold. A missing reading stays missing.

    >>> cut_off(np.array([-0.5, 0.5, 1.0, -2.0, np.nan]), 1.0).tolist()
    [0.0, 0.0, 1.0, -2.0, nan]
    """
    return np.where(np.abs(reading) < threshold, 0.0, reading)
