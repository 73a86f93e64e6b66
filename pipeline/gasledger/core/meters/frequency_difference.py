"""The frequency-difference meter whose signal also spends time outside the fluid.

Source: Fu Qiang and Liang Qingyang (1999), on the precision of small-bore frequency-difference meters.
The exact inverse and the completed sensitivities are derived from their formulas.
"""

from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters import Values


@dataclass(frozen=True)
class FrequencyMeter:
    """One diametral crossing.

    `bore` (D) is in m. `angle_from_normal` (θ) is the beam's angle in the fluid, rad, from the pipe's normal and not
    its axis. `delay` (τ) is the one-way time in wedges, wall and electronics, s. `sound_speed` (C) is in m/s.
    `profile_factor` (K) is the path's velocity over the section's mean.

    >>> meter = FrequencyMeter(0.025, np.radians(23), 20e-6, 1482, 1.07)
    >>> round(float(meter.frequency_difference(2.0)), 6), round(float(meter.flow(13.157411)) * 3600, 4)
    (13.157411, 3.3031)
    """

    bore: Values
    angle_from_normal: Values
    delay: Values
    sound_speed: Values
    profile_factor: Values = 1.0

    @property
    def delay_ratio(self) -> Floats:
        """x = τ·C·cos θ / D: the delay over the transit time in still fluid."""
        return np.asarray(self.delay * self.sound_speed * np.cos(self.angle_from_normal) / self.bore)

    def frequency_difference(self, velocity: Values) -> Floats:
        """Δf = D·V·sin 2θ / [D²·(1 + x)² − (τ·V·sin 2θ / 2)²], Hz, at the path `velocity` V in m/s."""
        drift = velocity * np.sin(2 * self.angle_from_normal)
        return np.asarray(
            self.bore * drift / ((self.bore * (1 + self.delay_ratio)) ** 2 - (self.delay * drift / 2) ** 2)
        )

    def velocity(self, frequency_difference: Values) -> Floats:
        """V = 2·Δf·G² / (sin 2θ·[D + √(D² + (Δf·τ·G)²)]), m/s, with G = D·(1 + x) and Δf in Hz.

        This is the exact inverse. The paper's V = D·(1 + x)²·Δf / sin 2θ is its limit for V ≪ C.
        """
        apparent_bore = self.bore * (1 + self.delay_ratio)
        root = np.hypot(self.bore, frequency_difference * self.delay * apparent_bore)
        return np.asarray(
            2 * frequency_difference * apparent_bore**2 / (np.sin(2 * self.angle_from_normal) * (self.bore + root))
        )

    def flow(self, frequency_difference: Values) -> Floats:
        """Q = (π·D²/4)·V / K, m³/s."""
        return np.asarray(np.pi / 4 * self.bore**2 * self.velocity(frequency_difference) / self.profile_factor)

    def sensitivities(self, frequency_difference: Values) -> dict[str, Floats]:
        """∂Q/∂y for the six inputs, in m³/s per SI unit of y, for V ≪ C. With g = 2x/(1 + x):

        dQ/Q = −dK/K + (3 − g)·dD/D + g·dτ/τ − (2·cot 2θ + g·tan θ)·dθ + g·dC/C + dΔf/Δf

        The absolute form stays finite at τ = 0 and at Δf = 0.
        """
        angle, stretch = self.angle_from_normal, 1 + self.delay_ratio
        delay_weight = 2 * self.delay_ratio / stretch
        flow_per_hertz = np.pi * self.bore**3 * stretch**2 / (4 * self.profile_factor * np.sin(2 * angle))
        flow = flow_per_hertz * frequency_difference
        slopes = {
            "profile_factor": -flow / self.profile_factor,
            "bore": flow * (3 - delay_weight) / self.bore,
            "delay": flow * 2 * self.sound_speed * np.cos(angle) / (self.bore * stretch),
            "angle_from_normal": -flow * (2 / np.tan(2 * angle) + delay_weight * np.tan(angle)),
            "sound_speed": flow * delay_weight / self.sound_speed,
            "frequency_difference": flow_per_hertz * np.ones_like(flow),
        }
        return {name: np.asarray(slope) for name, slope in slopes.items()}
