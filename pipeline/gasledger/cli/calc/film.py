"""Calculators for the soap-film flowmeter."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from gasledger.cli.calc import options
from gasledger.cli.calc.options import quantity_option
from gasledger.cli.calc.output import Answer, Format, FormatOption

if TYPE_CHECKING:
    from gasledger.core.meters.film import Reader

ReaderName = Annotated[str, typer.Option(help="visual (stopwatch), a1 (automatic) or a2 (high-quality automatic).")]
Build = Annotated[str, typer.Option(help="ordinary, precise or highest; or the residual error itself, in %.")]
TimingError = Annotated[str | None, quantity_option("Replaces the reader's.")]
PositionError = Annotated[str | None, quantity_option("Of both marks together. Replaces the reader's.")]
TopSpeed = Annotated[str | None, quantity_option("Of a film that can still be read. Replaces the reader's.")]


def _reader(name: str, timing_error: str | None, position_error: str | None, top_speed: str | None) -> "Reader":
    from gasledger.core.meters.film import READERS

    own = {
        "timing_error": options.optional("--timing-error", timing_error, "time"),
        "position_error": options.optional("--position-error", position_error, "length"),
        "top_speed": options.optional("--top-speed", top_speed, "velocity"),
    }
    return replace(options.choice("--reader", name, READERS), **{key: value for key, value in own.items() if value})


def _residual_error(build: str) -> float:
    from gasledger.core.meters.film import RESIDUAL_ERRORS

    if build[:1].isalpha():
        return options.choice("--build", build, RESIDUAL_ERRORS)
    return options.not_negative("--build", build, "fraction")


def film_flow(
    volume: Annotated[str, quantity_option("The calibrated volume between the marks.")],
    time: Annotated[str, quantity_option("The film's transit time.")],
    bore: Annotated[str, quantity_option("At the marks.")],
    reader: ReaderName = "visual",
    build: Build = "ordinary",
    timing_error: TimingError = None,
    position_error: PositionError = None,
    top_speed: TopSpeed = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Flow and its error limit from one timed transit of a soap film."""
    from gasledger.core.meters import film

    swept, transit = options.positive("--volume", volume, "volume"), options.positive("--time", time, "time")
    diameter = options.positive("--bore", bore, "length")
    read_by = _reader(reader, timing_error, position_error, top_speed)
    flow = film.film_flow(swept, transit)
    speed = film.film_speed(flow, diameter)
    errors = film.film_errors(flow, swept, diameter, read_by, _residual_error(build))

    answer = Answer()
    answer.add("flow", flow, "L/h")
    answer.add("film_speed", speed, "m/s")
    for name, error in errors.items():
        answer.add(f"{name}_error", error, "%")
    answer.add("error_limit", sum(errors.values()), "%")
    if speed > read_by.top_speed:
        answer.warnings.append(
            f"the film is too fast for this reader ({read_by.top_speed:g} m/s): the errors do not hold"
        )
    if transit > film.LONGEST_TRANSIT:
        answer.warnings.append(
            f"a transit of over {film.LONGEST_TRANSIT:g} s adds error, as gas passes through the film"
        )
    answer.show(output_format)


def film_tube(
    highest_flow: Annotated[str, quantity_option("The top of the range.")],
    target_error: Annotated[str, quantity_option("The error limit wanted, in %.")],
    lowest_flow: Annotated[str | None, quantity_option("The bottom of the range wanted.")] = None,
    reader: ReaderName = "visual",
    build: Build = "ordinary",
    bore: Annotated[str | None, quantity_option("At the marks. Default: the smallest.")] = None,
    main_bore: Annotated[str | None, quantity_option("Of a widened middle.")] = None,
    volume: Annotated[str | None, quantity_option("Default: the least that meets the target with this bore.")] = None,
    longest_transit: Annotated[str, quantity_option("Sets the lowest flow.")] = "300 s",
    inlet_length: Annotated[str, quantity_option("Of the inlet, and of the outlet.")] = "50 mm",
    detection_length: Annotated[str, quantity_option("Of each detection section.")] = "20 mm",
    cone_angle: Annotated[str, quantity_option("The half-angle of the cones of a widened middle.")] = "30 deg",
    timing_error: TimingError = None,
    position_error: PositionError = None,
    top_speed: TopSpeed = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Design the measuring tube of a soap-film meter for a range and an accuracy."""
    from gasledger.core.meters.film_tube import TubeEnds, design_tube

    tube = design_tube(
        options.positive("--highest-flow", highest_flow, "volume flow"),
        options.positive("--target-error", target_error, "fraction"),
        _reader(reader, timing_error, position_error, top_speed),
        _residual_error(build),
        bore=options.optional("--bore", bore, "length"),
        main_bore=options.optional("--main-bore", main_bore, "length"),
        volume=options.optional("--volume", volume, "volume"),
        lowest_flow=options.optional("--lowest-flow", lowest_flow, "volume flow"),
        longest_transit=options.positive("--longest-transit", longest_transit, "time"),
        ends=TubeEnds(
            options.not_negative("--inlet-length", inlet_length, "length"),
            options.not_negative("--detection-length", detection_length, "length"),
            options.acute_angle("--cone-angle", cone_angle),
        ),
    )
    answer = Answer(warnings=list(tube.warnings))
    for name, unit in _TUBE_UNITS.items():
        answer.add(name, getattr(tube, name), unit)
    answer.show(output_format)


_TUBE_UNITS = {
    "smallest_volume": "L",
    "smallest_bore": "mm",
    "length_at_smallest_bore": "mm",
    "bore": "mm",
    "main_bore": "mm",
    "volume": "L",
    "main_length": "mm",
    "cone_length": "mm",
    "overall_length": "mm",
    "shortest_transit": "s",
    "lowest_flow": "L/h",
    "turndown": "",
    "film_speed": "m/s",
    "paper_error": "%",
    "error": "%",
}
