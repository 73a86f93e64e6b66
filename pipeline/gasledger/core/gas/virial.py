"""The GERG virial equation Z = 1 + Bρ + Cρ², which SGERG-88 and GERG-91 mod. enter by different inputs.

Its model gas is given by six rows: the mole fractions of an equivalent hydrocarbon, nitrogen, carbon dioxide,
hydrogen and carbon monoxide, and the hydrocarbon's molar calorific value in MJ/kmol.
"""

from collections.abc import Mapping

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.gas.simplified import STEP


class VirialEquation:
    def __init__(self, table: Mapping[str, tuple[float, ...]], gas_constant: float, *, largest_root: bool) -> None:
        """Where the cubic in Z has three roots, the result is the largest, or else NaN."""
        self._names = tuple(table)
        self._quadratics = np.array(list(table.values()))
        self._gas_constant = gas_constant
        self._largest_root = largest_root

    def coefficients(self, temperature: Floats, gas: Floats) -> tuple[Floats, Floats]:
        """B in m³/kmol and C in m⁶/kmol²."""
        x1, x2, x3, x4, x5, heat = gas
        powers = np.array([np.ones_like(temperature), temperature, temperature**2])
        v = dict(zip(self._names, self._quadratics @ powers, strict=True))
        b11 = v["B11_H0"] + heat * (v["B11_H1"] + heat * v["B11_H2"])
        b12 = (0.72 + 1.875e-5 * (320 - temperature) ** 2) * (b11 + v["B22"]) / 2
        b13 = -0.865 * np.sqrt(b11 * v["B33"])
        second = (
            x1 * (x1 * b11 + 2 * (x2 * b12 + x3 * b13 + x4 * v["B14"] + x5 * v["B15"]))
            + x2 * (x2 * v["B22"] + 2 * (x3 * v["B23"] + x4 * v["B24"]))
            + (x3**2 * v["B33"] + x4**2 * v["B44"] + x5**2 * v["B55"])
        )
        # Most cross coefficients are geometric means of the pure ones, so each component enters as x·∛C.
        r1 = x1 * np.cbrt(v["C111_H0"] + heat * (v["C111_H1"] + heat * v["C111_H2"]))
        r2, r3, r4 = x2 * np.cbrt(v["C222"]), x3 * np.cbrt(v["C333"]), x4 * np.cbrt(v["C444"])
        with_nitrogen = 0.92 + 0.0013 * (temperature - 270)
        third = (
            3 * r1 * (with_nitrogen * r2 * (r1 + r2) + 0.92 * r3 * (r1 + r3) + 1.2 * r1 * r4 + 2.2 * r2 * r3)
            + 3 * (x1**2 * x5 * v["C115"] + x2 * x3 * (x2 * v["C223"] + x3 * v["C233"]))
            + sum(r * r * r for r in (r1, r2, r3, r4))
        )
        return second, third

    def compression(self, pressure: Floats, temperature: Floats, gas: Floats) -> tuple[Floats, Floats, Floats]:
        """Z, ∂ln ρ/∂ln p and ∂ln ρ/∂ln T."""
        second, third = self.coefficients(temperature, gas)
        ideal = pressure / (1000 * self._gas_constant * temperature)
        z = self._root(3 * ideal * second, 9 * ideal**2 * third)
        density = ideal / z
        warmer, colder = (self.coefficients(temperature * (1 + step), gas) for step in (STEP, -STEP))
        phi = 1 + density * (2 * second + 3 * density * third)
        psi = z + density * (warmer[0] - colder[0] + density * (warmer[1] - colder[1])) / (2 * STEP)
        return z, z / phi, -psi / phi

    def _root(self, b0: Floats, c0: Floats) -> Floats:
        """Cardano's solution, in the symbols of GOST 30319.2."""
        a1, a0 = 1 + b0, 1 + 1.5 * (b0 + c0)
        # A0² − A1³, multiplied out so that it keeps its sign at low pressure.
        discriminant = 3 * c0 + 2.25 * (b0 + c0) ** 2 - b0**2 * (3 + b0)
        # The standard takes the other sign of the square root. Z is the same, but that form passes through 0/0.
        a2 = np.cbrt(a0 + np.copysign(np.sqrt(discriminant), a0))
        z: Floats = (1 + a2 + a1 / a2) / 3
        three = discriminant <= 0
        if self._largest_root and three.any():
            angle = np.arctan2(np.sqrt(-discriminant[three]), a0[three])
            z[three] = (1 + 2 * np.sqrt(a1[three]) * np.cos(angle / 3)) / 3
        return z
