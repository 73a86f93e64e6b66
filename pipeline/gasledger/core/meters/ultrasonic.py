"""Transit-time ultrasonic paths.

Times are those in the gas alone, so delays are subtracted first. Angles are from the pipe axis.
Source: Podchashynskyi, Chepiuk, Omelchuk, Shavurska and Mazurchuk (2022), on ultrasonic gas metering.
"""

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters import Values
from gasledger.errors import GasledgerError


def path_velocity(t_against: Values, t_with: Values, length: Values, angle: Values) -> Floats:
    """Gas velocity averaged along a path, m/s; negative in reverse flow.

    u = L·(t₁ − t₂) / (2·t₁·t₂·cos φ), exact for any subsonic u and free of the sound speed.
    `t_against` (t₁) and `t_with` (t₂) are in s, `length` (L) in m and `angle` (φ) in rad.

    >>> float(path_velocity(684.96705e-6, 662.28488e-6, 0.2 * 2**0.5, np.pi / 4).round(4))
    10.0
    """
    velocity = np.subtract(t_against, t_with) / t_against
    velocity /= t_with
    return np.asarray(velocity * (length / (2 * np.cos(angle))))


def path_sound_speed(t_against: Values, t_with: Values, length: Values) -> Floats:
    """Speed of sound along a path, m/s: c = L·(t₁ + t₂) / (2·t₁·t₂), with times in s and `length` in m.

    >>> float(path_sound_speed(684.96705e-6, 662.28488e-6, 0.2 * 2**0.5).round(3))
    420.0
    """
    speed = np.add(t_against, t_with) / t_against
    speed /= t_with
    return np.asarray(speed * (length / 2))


def transit_times(velocity: Values, sound_speed: Values, length: Values, angle: Values) -> tuple[Floats, Floats]:
    """Times against and with the flow, s: t = L / (c ∓ u·cos φ). Speeds are in m/s, `length` in m, `angle` in rad.

    >>> [round(float(time) * 1e6, 5) for time in transit_times(10, 420, 0.2 * 2**0.5, np.pi / 4)]
    [684.96705, 662.28488]
    """
    along_path = velocity * np.cos(angle)
    return np.asarray(length / (sound_speed - along_path)), np.asarray(length / (sound_speed + along_path))


def time_from_phase(phase: Values, frequency: Values) -> Floats:
    """Transit time of a continuous wave, s: t = χ / (2π·f).

    `phase` (χ) is the total lag in rad, whole cycles included; `frequency` (f) is the wave's, in Hz.

    >>> round(float(time_from_phase(430.37749, 100e3)) * 1e6, 4)
    684.967
    """
    return np.asarray(phase / (2 * np.pi * frequency))


def time_from_frequency(frequency: Values) -> Floats:
    """Transit time, s, of a signal that is repeated once per transit at `frequency` Hz: t = 1/f. NaN unless f > 0.

    >>> time_from_frequency(np.array([2000.0, 0.0])).tolist()
    [0.0005, nan]
    """
    return np.asarray(1 / np.where(frequency > 0, frequency, np.nan))


def path_length(bore: float, angle: float, offset: float = 0.0, reflections: int = 0) -> float:
    """Length of a path from wall to wall, m: L = (n + 1)·D·√(1 − x²) / sin φ.

    `bore` (D) is in m, `angle` (φ) in rad and `offset` (x) is the chord's distance from the axis over the radius.
    Each of the n `reflections` adds an equal crossing: 1 makes a V and 3 a W. The other formulas take the whole length.

    >>> round(path_length(0.2, np.pi / 6, reflections=1), 6)
    0.8
    """
    return float((reflections + 1) * bore * np.sqrt(1 - offset**2) / np.sin(angle))


def gauss_jacobi(path_count: int) -> tuple[Floats, Floats]:
    """Offsets over the radius, in order across the pipe, and weights of parallel chords. The weights sum to 1.

    With θᵢ = i·π/(n + 1), the offset is −cos θᵢ and the weight 2·sin²θᵢ/(n + 1). The weighted mean of the chords'
    velocities is the section's mean exactly where those are a polynomial in the offset of degree below 2n.

    >>> [part.round(4).tolist() for part in gauss_jacobi(4)]
    [[-0.809, -0.309, 0.309, 0.809], [0.1382, 0.3618, 0.3618, 0.1382]]
    """
    if path_count < 1:
        raise GasledgerError(f"a meter needs at least one path, not {path_count}")
    # Counted from the centre, so that mirrored chords are exactly equal and a middle chord is exactly 0.
    from_centre = (np.arange(path_count) - (path_count - 1) / 2) * np.pi / (path_count + 1)
    return np.sin(from_centre), 2 * np.cos(from_centre) ** 2 / (path_count + 1)
