"""Design of a soap-film flowmeter's measuring tube for a range and an accuracy. SI units; errors are fractions."""

import math
from dataclasses import dataclass

from gasledger.core.meters.film import LONGEST_TRANSIT, Reader, film_errors, film_speed
from gasledger.errors import GasledgerError

_DEPENDABLE_BORE = 0.05
_UNSUPPORTED_BORE = 0.08
_PRACTICAL_LENGTH = 0.5
_HIGHEST_FLOW = 10 / 3600
# A design that sits exactly on a bound meets it, whatever the rounding.
_MARGIN = 1 + 1e-9


@dataclass(frozen=True)
class TubeEnds:
    """At each end: the inlet or outlet section, the detection section, and the half-angle of the cone, if any.

    The paper gives 50–100 mm and 20–30 mm for the first two, and no angle.
    """

    inlet: float = 0.05
    detection: float = 0.02
    cone_angle: float = math.radians(30)


@dataclass(frozen=True)
class TubeDesign:
    """The least that the target allows, and the performance of the chosen tube."""

    smallest_volume: float
    smallest_bore: float
    length_at_smallest_bore: float
    bore: float
    main_bore: float
    volume: float
    main_length: float
    cone_length: float
    overall_length: float
    shortest_transit: float
    lowest_flow: float
    turndown: float
    film_speed: float
    paper_error: float
    """(Δτ + Δl/v_max)·Q_max/V + δ_R, which is exact only at the smallest bore."""
    error: float
    """At the highest flow, with the chosen bore."""
    warnings: tuple[str, ...]


def design_tube(
    highest_flow: float,
    target_error: float,
    reader: Reader,
    residual_error: float,
    *,
    bore: float | None = None,
    main_bore: float | None = None,
    volume: float | None = None,
    lowest_flow: float | None = None,
    longest_transit: float = LONGEST_TRANSIT,
    ends: TubeEnds | None = None,
) -> TubeDesign:
    """V_min = Q_max·(Δτ + Δl/v_max)/(δ_Q − δ_R) and d_min = 2·√(Q_max/(π·v_max)), then the tube that is chosen.

    `bore` is that at the marks and defaults to d_min. `main_bore` is that of a widened middle. `volume` defaults to
    the least that meets the target with this bore. `lowest_flow` is the bottom of the range wanted.

    >>> from gasledger.core.meters.film import READERS
    >>> tube = design_tube(1e-3, 0.0025, READERS["a2"], 0.0008)
    >>> round(tube.smallest_volume * 1e3, 5), round(tube.smallest_bore * 1e3, 2), round(tube.turndown, 1)
    (1.17794, 17.84, 254.7)
    """
    allowance = target_error - residual_error
    if allowance <= 0:
        raise GasledgerError(
            f"no tube reaches {target_error * 100:g} %: the build's residual error alone is {residual_error * 100:g} %"
        )
    if lowest_flow is not None and lowest_flow > highest_flow:
        raise GasledgerError("the lowest flow is above the highest")
    shortest_possible = reader.equivalent_timing_error / allowance
    if shortest_possible >= longest_transit:
        raise GasledgerError(
            f"no usable range: even the highest flow needs a transit of {shortest_possible:.4g} s, and the longest is "
            f"{longest_transit:g} s; choose a better reader or a looser target"
        )
    smallest_volume = shortest_possible * highest_flow
    smallest_bore = 2 * math.sqrt(highest_flow / (math.pi * reader.top_speed))
    bore = bore or smallest_bore
    main_bore = main_bore or bore
    if main_bore < bore:
        raise GasledgerError(
            f"the main bore ({main_bore * 1e3:.4g} mm) is narrower than that at the marks ({bore * 1e3:.4g} mm)"
        )
    needed_volume = (reader.timing_error * highest_flow + reader.position_error * math.pi / 4 * bore**2) / allowance
    volume = volume or needed_volume

    ends = ends or TubeEnds()
    main_length = volume / (math.pi / 4 * main_bore**2)
    cone_length = (main_bore - bore) / (2 * math.tan(ends.cone_angle))
    error = float(sum(film_errors(highest_flow, volume, bore, reader, residual_error).values()))
    speed = float(film_speed(highest_flow, bore))

    warnings = []
    if error > target_error * _MARGIN:
        warnings.append(
            f"this tube misses the target of {target_error * 100:g} %: with a bore of {bore * 1e3:.4g} mm its error "
            f"is {error * 100:.4g} %; it needs a volume of {needed_volume * 1e3:.4g} L"
        )
    if speed > reader.top_speed * _MARGIN:
        warnings.append(
            f"the film runs at {speed:.3g} m/s, too fast for this reader ({reader.top_speed:g} m/s), so the errors "
            f"given do not hold; the bore must be at least {smallest_bore * 1e3:.4g} mm"
        )
    slowest = lowest_flow or highest_flow
    if volume / slowest > longest_transit * _MARGIN:
        warnings.append(
            f"the range is not covered: {slowest * 3.6e6:.4g} L/h takes {volume / slowest:.4g} s, "
            f"and the longest transit is {longest_transit:g} s"
        )
    return TubeDesign(
        smallest_volume=smallest_volume,
        smallest_bore=smallest_bore,
        length_at_smallest_bore=shortest_possible * reader.top_speed,
        bore=bore,
        main_bore=main_bore,
        volume=volume,
        main_length=main_length,
        cone_length=cone_length,
        overall_length=main_length + 2 * (ends.inlet + ends.detection + cone_length),
        shortest_transit=volume / highest_flow,
        lowest_flow=volume / longest_transit,
        turndown=highest_flow * longest_transit / volume,
        film_speed=speed,
        paper_error=reader.equivalent_timing_error * highest_flow / volume + residual_error,
        error=error,
        warnings=(*warnings, *_practical_warnings(highest_flow, main_bore, main_length)),
    )


def _practical_warnings(highest_flow: float, main_bore: float, main_length: float) -> list[str]:
    warnings = []
    if highest_flow > _HIGHEST_FLOW * _MARGIN:
        warnings.append("film meters serve up to about 10 m³/h")
    if main_length > _PRACTICAL_LENGTH * _MARGIN:
        warnings.append(f"a main length of {main_length * 1e3:.0f} mm is over the usual 500 mm; widen the middle")
    if main_bore > _UNSUPPORTED_BORE * _MARGIN:
        warnings.append("in a bore over 80 mm the film needs a support, such as a coaxial insert")
    elif main_bore > _DEPENDABLE_BORE * _MARGIN:
        warnings.append("in a bore over 50 mm the film is less dependable")
    return warnings
