"""Nozzles and orifice plates: discharge coefficient, expansibility, their uncertainties and the limits of use.

The formulas are those of ISO 5167-2 and 5167-3 (2003), and of AGA 3 (1992), as public implementations give them.
Throughout, `beta` is the throat over the pipe's `bore` (m), `reynolds` belongs to the pipe, `drop` is Δp/p₁ and
`exponent` is the isentropic exponent κ.
Uncertainties are relative and expanded (about 95 %), as fractions.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters import Values

Taps = Literal["corner", "flange", "d-and-d/2"]
Limits = dict[str, tuple[Values, Values]]

_INCH = 0.0254
_SMALL_PIPE = 2.8 * _INCH


class PrimaryDevice(ABC):
    largest_drop = 0.25

    @abstractmethod
    def discharge_coefficient(self, beta: Values, bore: Values, reynolds: Values) -> Floats: ...

    @abstractmethod
    def discharge_uncertainty(self, beta: Values, bore: Values, reynolds: Values) -> Floats: ...

    @abstractmethod
    def expansibility(self, beta: Values, drop: Values, exponent: Values) -> Floats: ...

    @abstractmethod
    def expansibility_uncertainty(self, beta: Values, drop: Values, exponent: Values) -> Floats: ...

    @abstractmethod
    def limits(self, beta: Values, bore: Values) -> Limits:
        """The lowest and highest `bore`, `throat`, `beta` and `reynolds` for which the formulas hold."""

    def loss_ratio(self, beta: Values, discharge_coefficient: Values) -> Floats | None:
        """The share of Δp that is lost for good: (s − C·β²)/(s + C·β²), with s = √(1 − β⁴·(1 − C²))."""
        root = np.sqrt(1 - beta**4 * (1 - discharge_coefficient**2))
        contraction = discharge_coefficient * beta**2
        return np.asarray((root - contraction) / (root + contraction))


class Nozzle(PrimaryDevice):
    def expansibility(self, beta: Values, drop: Values, exponent: Values) -> Floats:
        """ε² = [κ·r^(2/κ)/(κ − 1)]·[(1 − β⁴)/(1 − β⁴·r^(2/κ))]·[(1 − r^((κ−1)/κ))/(1 − r)], for r = 1 − Δp/p₁ ≥ 0.75.

        >>> Isa1932Nozzle().expansibility(0.6, np.array([0, 0.1]), 1.3).round(6).tolist()
        [1.0, 0.930511]
        """
        log_ratio = np.log1p(-drop)
        density_ratio_squared = np.exp(2 / exponent * log_ratio)
        power = (exponent - 1) / exponent * log_ratio
        # The last bracket is 0/0 at r = 1, and the first at κ = 1; regrouped, each part tends to 1.
        work = _ratio_or_one(np.expm1(power), power) * _ratio_or_one(-log_ratio, drop)
        return np.asarray(np.sqrt(density_ratio_squared * (1 - beta**4) / (1 - beta**4 * density_ratio_squared) * work))


def _ratio_or_one(numerator: Values, denominator: Values) -> Floats:
    vanishes = np.equal(denominator, 0)
    return np.where(vanishes, 1.0, numerator / np.where(vanishes, 1.0, denominator))


class Isa1932Nozzle(Nozzle):
    def discharge_coefficient(self, beta: Values, bore: Values, reynolds: Values) -> Floats:
        """C = 0.99 − 0.2262·β^4.1 − (0.00175·β² − 0.0033·β^4.15)·(10⁶/Re)^1.15

        >>> round(float(Isa1932Nozzle().discharge_coefficient(0.6, 0.2, 1e6)), 6)
        0.961911
        """
        viscous = (0.00175 * beta**2 - 0.0033 * beta**4.15) * (1e6 / reynolds) ** 1.15
        return np.asarray(0.99 - 0.2262 * beta**4.1 - viscous)

    def discharge_uncertainty(self, beta: Values, bore: Values, reynolds: Values) -> Floats:
        return np.asarray(np.maximum(0.8, 2 * beta - 0.4) / 100)

    def expansibility_uncertainty(self, beta: Values, drop: Values, exponent: Values) -> Floats:
        return np.asarray(2 * drop / 100)

    def limits(self, beta: Values, bore: Values) -> Limits:
        return {"bore": (0.05, 0.5), "beta": (0.3, 0.8), "reynolds": (np.where(beta < 0.44, 7e4, 2e4), 1e7)}


class VenturiNozzle(Nozzle):
    def discharge_coefficient(self, beta: Values, bore: Values, reynolds: Values) -> Floats:
        """C = 0.9858 − 0.196·β^4.5

        >>> round(float(VenturiNozzle().discharge_coefficient(0.5, 0.2, 1e6)), 6)
        0.977138
        """
        return np.asarray((0.9858 - 0.196 * beta**4.5) * np.ones_like(reynolds))

    def discharge_uncertainty(self, beta: Values, bore: Values, reynolds: Values) -> Floats:
        return np.asarray((1.2 + 1.5 * beta**4) / 100)

    def expansibility_uncertainty(self, beta: Values, drop: Values, exponent: Values) -> Floats:
        """(4 + 100·β⁸)·Δp/p₁ per cent. Recalled, unconfirmed."""
        return np.asarray((4 + 100 * beta**8) * drop / 100)

    def limits(self, beta: Values, bore: Values) -> Limits:
        return {"bore": (0.065, 0.5), "throat": (0.05, np.inf), "beta": (0.316, 0.775), "reynolds": (1.5e5, 2e6)}

    def loss_ratio(self, beta: Values, discharge_coefficient: Values) -> None:
        """The loss depends on the diffuser, and has no formula."""


@dataclass(frozen=True)
class Orifice(PrimaryDevice):
    taps: Taps

    def discharge_coefficient(self, beta: Values, bore: Values, reynolds: Values) -> Floats:
        """The Reader-Harris/Gallagher equation, with its addition for pipes under 71.12 mm.

        >>> round(float(Orifice("flange").discharge_coefficient(0.75, 0.2, 1e6)), 6)
        0.599096
        """
        spacings = {"corner": (0.0, 0.0), "d-and-d/2": (1.0, 0.47), "flange": (_INCH / bore, _INCH / bore)}
        upstream, downstream = spacings[self.taps]
        viscous = (19000 * beta / reynolds) ** 0.8
        recovery = 2 * downstream / (1 - beta)
        upstream_tap = 0.043 + 0.080 * np.exp(-10 * upstream) - 0.123 * np.exp(-7 * upstream)
        return np.asarray(
            0.5961
            + 0.0261 * beta**2
            - 0.216 * beta**8
            + 0.000521 * (1e6 * beta / reynolds) ** 0.7
            + (0.0188 + 0.0063 * viscous) * beta**3.5 * (1e6 / reynolds) ** 0.3
            + upstream_tap * (1 - 0.11 * viscous) * beta**4 / (1 - beta**4)
            - 0.031 * (recovery - 0.8 * recovery**1.1) * beta**1.3
            + 0.011 * _small_pipe_term(beta, bore)
        )

    def discharge_uncertainty(self, beta: Values, bore: Values, reynolds: Values) -> Floats:
        percent = np.where(beta > 0.6, 1.667 * beta - 0.5, np.maximum(0.7 - beta, 0.5))
        percent = percent + 0.9 * _small_pipe_term(beta, bore) + 0.5 * ((beta > 0.5) & (reynolds < 1e4))
        return np.asarray(percent / 100)

    def expansibility(self, beta: Values, drop: Values, exponent: Values) -> Floats:
        """ε = 1 − (0.351 + 0.256·β⁴ + 0.93·β⁸)·(1 − r^(1/κ)), for r = 1 − Δp/p₁ ≥ 0.75.

        >>> round(float(Orifice("corner").expansibility(0.6, 0.1, 1.3)), 6)
        0.968876
        """
        return np.asarray(1 - (0.351 + 0.256 * beta**4 + 0.93 * beta**8) * (1 - (1 - drop) ** (1 / exponent)))

    def expansibility_uncertainty(self, beta: Values, drop: Values, exponent: Values) -> Floats:
        return np.asarray(3.5 * drop / exponent / 100)

    def limits(self, beta: Values, bore: Values) -> Limits:
        if self.taps == "flange":
            lowest = np.maximum(5000, 170e3 * beta**2 * bore)
        else:
            lowest = np.where(beta <= 0.56, 5000, 16000 * beta**2)
        return {"bore": (0.05, 1.0), "throat": (0.0125, np.inf), "beta": (0.1, 0.75), "reynolds": (lowest, np.inf)}


def _small_pipe_term(beta: Values, bore: Values) -> Floats:
    return np.asarray((0.75 - beta) * np.maximum(_SMALL_PIPE - bore, 0) / _INCH)


class Aga3Orifice(PrimaryDevice):
    """With flange taps, by AGA 3 of 1992. Its uncertainties and limits are recalled, and unconfirmed."""

    largest_drop = 0.2

    def discharge_coefficient(self, beta: Values, bore: Values, reynolds: Values) -> Floats:
        """The Reader-Harris/Gallagher equation in its first form, for Re ≥ 4000.

        >>> round(float(Aga3Orifice().discharge_coefficient(50.8 / 102.26, 0.10226, 1.27554e6)), 6)
        0.603013
        """
        spacing = _INCH / bore
        viscous = (19000 * beta / reynolds) ** 0.8
        recovery = 2 * spacing / (1 - beta)
        upstream_tap = 0.0433 + 0.0712 * np.exp(-8.5 * spacing) - 0.1145 * np.exp(-6 * spacing)
        return np.asarray(
            0.5961
            + 0.0291 * beta**2
            - 0.229 * beta**8
            + 0.003 * (1 - beta) * np.maximum(2.8 - 1 / spacing, 0)
            + upstream_tap * (1 - 0.23 * viscous) * beta**4 / (1 - beta**4)
            - 0.0116 * (recovery - 0.52 * recovery**1.3) * beta**1.1 * (1 - 0.14 * viscous)
            + 0.000511 * (1e6 * beta / reynolds) ** 0.7
            + (0.021 + 0.0049 * viscous) * beta**4 * (1e6 / reynolds) ** 0.35
        )

    def discharge_uncertainty(self, beta: Values, bore: Values, reynolds: Values) -> Floats:
        percent = np.where(beta > 0.175, 0.56 - 0.255 * beta**2 + 1.9316 * beta**8, 0.7 - 1.055 * beta)
        return np.asarray(percent * (1 + 1.7895 * (4000 / np.maximum(reynolds, 4000)) ** 0.8) / 100)

    def expansibility(self, beta: Values, drop: Values, exponent: Values) -> Floats:
        """Y = 1 − (0.41 + 0.35·β⁴)·Δp/(κ·p₁), for Δp/p₁ ≤ 0.2.

        >>> round(float(Aga3Orifice().expansibility(50.8 / 102.26, 12.5 / 4000, 1.3)), 6)
        0.998963
        """
        return np.asarray(1 - (0.41 + 0.35 * beta**4) * drop / exponent)

    def expansibility_uncertainty(self, beta: Values, drop: Values, exponent: Values) -> Floats:
        return np.asarray(4 * drop / 100)

    def limits(self, beta: Values, bore: Values) -> Limits:
        smallest_bore, smallest_throat = 1.68 * _INCH, 0.45 * _INCH
        return {
            "bore": (smallest_bore, np.inf),
            "throat": (smallest_throat, np.inf),
            "beta": (0.1, 0.75),
            "reynolds": (4000.0, np.inf),
        }


DEVICES: dict[str, PrimaryDevice] = {
    "isa-1932": Isa1932Nozzle(),
    "venturi-nozzle": VenturiNozzle(),
    "orifice-corner": Orifice("corner"),
    "orifice-flange": Orifice("flange"),
    "orifice-d-and-d/2": Orifice("d-and-d/2"),
    "orifice-aga3": Aga3Orifice(),
}
