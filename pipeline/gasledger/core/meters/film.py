"""The soap-film flowmeter: a film is timed between two marks that enclose a calibrated volume.

Source: a paper on sizing the measuring tube of a film flowmeter. It adds errors arithmetically, as limits.
"""

from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters import Values


@dataclass(frozen=True)
class Reader:
    """How the film is seen: the `timing_error` in s, the `position_error` of both marks together in m, and the
    `top_speed` of a film that can still be read, m/s."""

    timing_error: float
    position_error: float
    top_speed: float

    @property
    def equivalent_timing_error(self) -> float:
        """Δτ + Δl/v_max, s: both errors as one time, for a film at the top speed."""
        return self.timing_error + self.position_error / self.top_speed


READERS = {"visual": Reader(0.2, 1e-3, 0.04), "a1": Reader(0.02, 1e-4, 0.4), "a2": Reader(0.002, 1e-5, 4.0)}
RESIDUAL_ERRORS = {"ordinary": 0.0017, "precise": 0.0008, "highest": 0.0005}
"""By build level: changes of temperature and pressure, the gas's exchange with the liquid, and the like."""
LONGEST_TRANSIT = 300.0
"""Seconds. Beyond this, gas that passes through the film adds error."""


def film_flow(volume: float, transit_time: Values) -> Floats:
    """Q = V/τ, m³/s, from the calibrated `volume` in m³ and the `transit_time` in s. NaN unless τ > 0.

    >>> film_flow(1e-3, np.array([10.0, 0.0])).tolist()
    [0.0001, nan]
    """
    return np.asarray(volume / np.where(transit_time > 0, transit_time, np.nan))


def film_speed(flow: Values, bore: float) -> Floats:
    """The film's speed at the marks, m/s, for a `flow` in m³/s and their `bore` in m."""
    return np.asarray(flow / (np.pi / 4 * bore**2))


def film_errors(flow: Values, volume: float, bore: float, reader: Reader, residual_error: float) -> dict[str, Floats]:
    """The relative error limits of a reading. Their sum is δ_Q = (Δτ·Q + Δl·π·d²/4)/V + δ_R.

    `flow` is in m³/s, `volume` in m³ and the `bore` at the marks in m. It holds while the film is no faster than the
    reader's top speed. The paper's own form assumes the narrowest bore, and understates the error of a wider one.

    >>> errors = film_errors(10e-3 / 3600, 0.37e-3, 0.03, READERS["visual"], RESIDUAL_ERRORS["precise"])
    >>> round(float(sum(errors.values())) * 100, 3)
    0.421
    """
    return {
        "timing": np.asarray(reader.timing_error * flow / volume),
        "position": np.full(np.shape(flow), reader.position_error * np.pi / 4 * bore**2 / volume),
        "residual": np.full(np.shape(flow), residual_error),
    }
