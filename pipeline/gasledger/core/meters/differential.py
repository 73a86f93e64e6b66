"""Mass flow from the differential pressure across a nozzle or an orifice plate, after ISO 5167-1."""

from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Bools, Floats
from gasledger.core.meters import Values
from gasledger.core.meters.primary_devices import Nozzle, PrimaryDevice
from gasledger.core.meters.roughness import (
    MEASURED_RANGE,
    RoughnessMethod,
    relative_roughness,
    roughness_factor,
    smooth_limit,
)
from gasledger.errors import GasledgerError

Expansion = tuple[float, ...]
"""The mean linear expansion from 20 °C, 1/K, as coefficients of rising powers of t/1000 with t in °C."""

# GOST 8.586.1, as a public implementation quotes it.
MATERIALS: dict[str, Expansion] = {"steel-20": (11.1e-6, 7.7e-6, -3.4e-6), "12kh18n9t": (15.6e-6, 8.3e-6, -6.5e-6)}
# AGA 3's 6.20 and 9.25 ppm/°F. Recalled, unconfirmed.
MATERIALS |= {"carbon-steel": (11.16e-6,), "stainless-steel": (16.65e-6,)}
LARGEST_EXPANSION = 3e-4
"""1/K: above that of plastics, so that a coefficient which lacks its 10⁻⁶ is noticed."""
LIMIT_NAMES = {
    "bore": "the bore",
    "throat": "the throat",
    "beta": "the diameter ratio",
    "reynolds": "the Reynolds number",
    "drop": "the differential over the pressure",
    "roughness": "10⁴ × roughness / bore",
}

_TOLERANCE = 1e-13
_MOST_STEPS = 200


def thermal_factor(expansion: Expansion, temperature: Values) -> Floats:
    """A length at `temperature` (K) over that length at 20 °C: 1 + α·(t − 20).

    >>> round(float(thermal_factor(MATERIALS["steel-20"], 403.15)), 7)
    1.0013248
    """
    celsius = temperature - 273.15
    return np.asarray(1 + np.polyval(expansion[::-1], celsius / 1000) * (celsius - 20))


@dataclass(frozen=True)
class Limit:
    """A limit of use, and where the flow stands against it."""

    value: Floats
    lowest: Values
    highest: Values

    @property
    def broken(self) -> Bools:
        # The margin keeps a device built exactly at a limit inside it, whatever the rounding of d/D.
        return np.asarray((self.value < self.lowest * (1 - 1e-12)) | (self.value > self.highest * (1 + 1e-12)))


@dataclass(frozen=True)
class DifferentialFlow:
    """A solved flow, in SI. The lengths are at working temperature; uncertainties are relative and expanded."""

    mass_flow: Floats
    bore: Floats
    throat: Floats
    beta: Floats
    reynolds: Floats
    discharge_coefficient: Floats
    discharge_uncertainty: Floats
    expansibility: Floats
    expansibility_uncertainty: Floats
    roughness_factor: Floats
    limits: dict[str, Limit]

    @property
    def outside_limits(self) -> Bools:
        """Where fluid flows and any limit of use is broken."""
        broken = np.zeros(self.mass_flow.shape, dtype=bool)
        for limit in self.limits.values():
            broken |= limit.broken
        return np.asarray(broken & (self.mass_flow > 0))

    def sensitivities(self) -> dict[str, Floats]:
        """(y/q)·∂q/∂y for each input y, with C and ε held fixed as ISO 5167-1 holds them."""
        approach_squared = 1 / (1 - self.beta**4)
        one = np.ones_like(approach_squared)
        return {
            "discharge_coefficient": one,
            "expansibility": one,
            "roughness_factor": one,
            "bore": -2 * self.beta**4 * approach_squared,
            "throat": 2 * approach_squared,
            "differential_pressure": one / 2,
            "density": one / 2,
        }


@dataclass(frozen=True)
class DifferentialMeter:
    """A primary device in its pipe. `bore`, `throat` (both at 20 °C) and the pipe's equivalent `roughness` are in m."""

    device: PrimaryDevice
    bore: float
    throat: float
    pipe_expansion: Expansion
    throat_expansion: Expansion
    roughness: float | None = None
    roughness_method: RoughnessMethod = "none"

    def __post_init__(self) -> None:
        if not 0 < self.throat < self.bore:
            raise GasledgerError(
                f"the throat ({self.throat * 1e3:g} mm) must be narrower than the bore ({self.bore * 1e3:g} mm)"
            )
        if not isinstance(self.device, Nozzle) and (self.roughness_method != "none" or self.roughness is not None):
            raise GasledgerError("the roughness factor and its limits are for nozzles only, not for an orifice")
        if self.roughness_method in ("standard", "paper") and self.roughness is None:
            raise GasledgerError(f"the roughness method '{self.roughness_method}' needs the pipe's roughness")
        relative = round(float(relative_roughness(self.roughness or 0.0, self.bore)), 9)
        if self.roughness_method == "paper" and relative > MEASURED_RANGE[1]:
            raise GasledgerError(
                f"10⁴ × roughness / bore is {relative:.4g}, and the paper's fit holds only up to {MEASURED_RANGE[1]:g}"
            )

    def solve(
        self,
        differential_pressure: Values,
        pressure: Values,
        temperature: Values,
        density: Values,
        viscosity: Values,
        isentropic_exponent: Values | None,
    ) -> DifferentialFlow:
        """q_m = (π/4)·d²·C·ε·k·√(2·Δp·ρ / (1 − β⁴)), solved together with Re = 4·q_m / (π·D·μ).

        Pressures are in Pa, `temperature` in K, `density` in kg/m³ and `viscosity` in Pa·s; `pressure` is absolute and
        all are upstream values. The `isentropic_exponent` is ρ·w²/p, or None for a liquid. Zero Δp is zero flow.
        The flow is NaN where Δp is negative or not below `pressure`, or Re so low that the equation has no solution.

        >>> from gasledger.core.meters.primary_devices import DEVICES
        >>> meter = DifferentialMeter(DEVICES["isa-1932"], 0.2, 0.12, MATERIALS["steel-20"], MATERIALS["12kh18n9t"])
        >>> round(float(meter.solve(40e3, 1e6, 403.15, 935.2108, 213.13e-6, None).mass_flow), 4)
        101.2567
        """
        possible = (differential_pressure >= 0) & (differential_pressure < pressure)
        differential_pressure = np.where(possible, differential_pressure, np.nan)
        drop = differential_pressure / pressure
        bore = self.bore * thermal_factor(self.pipe_expansion, temperature)
        throat = self.throat * thermal_factor(self.throat_expansion, temperature)
        beta = throat / bore
        if isentropic_exponent is None:
            expansibility, expansibility_uncertainty = np.ones_like(drop), np.zeros_like(drop)
        else:
            expansibility = self.device.expansibility(beta, drop, isentropic_exponent)
            expansibility_uncertainty = self.device.expansibility_uncertainty(beta, drop, isentropic_exponent)

        reynolds_per_flow = 4 / (np.pi * bore * viscosity)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            ideal = np.pi / 4 * throat**2 * expansibility * np.sqrt(2 * differential_pressure * density / (1 - beta**4))
            reynolds = self._settle_reynolds(ideal * reynolds_per_flow, beta, bore)
        flowing_reynolds = np.where(reynolds > 0, reynolds, np.nan)

        values = {"bore": bore, "throat": throat, "beta": beta, "reynolds": reynolds}
        limits = {name: Limit(values[name], *bounds) for name, bounds in self.device.limits(beta, bore).items()}
        if isentropic_exponent is not None:
            limits["drop"] = Limit(drop, 0.0, self.device.largest_drop)
        if self.roughness is not None and self.roughness_method != "older":
            roughest = smooth_limit(beta) if self.roughness_method == "none" else MEASURED_RANGE[1]
            limits["roughness"] = Limit(relative_roughness(self.roughness, bore), 0.0, roughest)
        return DifferentialFlow(
            mass_flow=np.asarray(reynolds / reynolds_per_flow),
            bore=bore,
            throat=throat,
            beta=beta,
            reynolds=reynolds,
            discharge_coefficient=self.device.discharge_coefficient(beta, bore, flowing_reynolds),
            discharge_uncertainty=self.device.discharge_uncertainty(beta, bore, reynolds),
            expansibility=expansibility,
            expansibility_uncertainty=expansibility_uncertainty,
            roughness_factor=self._roughness_factor(beta, bore, reynolds),
            limits=limits,
        )

    def _roughness_factor(self, beta: Floats, bore: Floats, reynolds: Floats) -> Floats:
        return roughness_factor(self.roughness_method, beta, bore, self.roughness or 0.0, reynolds)

    def _settle_reynolds(self, ideal: Floats, beta: Floats, bore: Floats) -> Floats:
        """Iterate Re = C(Re)·k(Re)·`ideal`. Each sample stops on its own, so its neighbours cannot change it."""
        shape = ideal.shape
        ideal, beta, bore = (np.broadcast_to(array, shape).ravel() for array in (ideal, beta, bore))
        settled = np.where(ideal == 0, 0.0, np.nan)
        pending = np.flatnonzero(ideal > 0)
        reynolds = ideal[pending]
        for _ in range(_MOST_STEPS):
            if not pending.size:
                break
            at = beta[pending], bore[pending], reynolds
            improved = ideal[pending] * self.device.discharge_coefficient(*at) * self._roughness_factor(*at)
            done = np.abs(improved - reynolds) <= _TOLERANCE * reynolds
            settled[pending[done]] = improved[done]
            going = ~done & (improved > 0) & np.isfinite(improved)
            pending, reynolds = pending[going], improved[going]
        return settled.reshape(shape)
