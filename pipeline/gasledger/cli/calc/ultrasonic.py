"""Calculators for ultrasonic meters: ovality, and the frequency-difference meter."""

import math
from typing import Annotated

import typer

from gasledger.cli.calc import options
from gasledger.cli.calc.options import quantity_option
from gasledger.cli.calc.output import Answer, Format, FormatOption, number
from gasledger.errors import GasledgerError


def ovality(
    ovality: Annotated[str, quantity_option("(Largest − smallest diameter) / bore, in % or as a length.", "--ovality")],
    bore: Annotated[str | None, quantity_option("The bore of the round pipe.")] = None,
    circumference: Annotated[str | None, quantity_option("The outer circumference, in place of --bore.")] = None,
    wall: Annotated[str | None, quantity_option("The wall's thickness, with --circumference.")] = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """The error of a meter in a pipe that is flattened into an ellipse."""
    from gasledger.core.meters import ovality as oval

    if (circumference is None) != (wall is None) or (bore and circumference):
        raise GasledgerError("give either --bore, or --circumference with --wall")
    diameter = options.optional("--bore", bore, "length")
    if circumference is not None and wall is not None:
        diameter = oval.bore_from_circumference(
            options.positive("--circumference", circumference, "length"), options.positive("--wall", wall, "length")
        )
        if diameter <= 0:
            raise GasledgerError(f"--wall: {wall} leaves no bore inside a circumference of {circumference}")
    fraction = options.error_size("--ovality", ovality, "length" if diameter else None, diameter or 1) / (diameter or 1)
    if fraction >= 1:
        raise GasledgerError(f"--ovality: {ovality} is not less than the bore; the pipe would be all but closed")

    answer = Answer()
    answer.add("ovality", fraction, "%")
    if diameter:
        major, minor = oval.semi_axes(diameter, fraction)
        answer.add("bore", diameter, "mm")
        answer.add("largest_diameter", 2 * major, "mm")
        answer.add("smallest_diameter", 2 * minor, "mm")
    error = oval.area_error(fraction)
    answer.add("area_error", error, "%")
    answer.add("correction_factor", 1 / (1 + error))
    on_minor, on_major = oval.fixed_angle_errors(fraction)
    answer.add("fixed_angle_error_on_minor_axis", on_minor, "%")
    answer.add("fixed_angle_error_on_major_axis", on_major, "%")
    if fraction > oval.STUDIED_UP_TO:
        answer.warnings.append("the method was studied up to 5 % of ovality, and ignores any change of the profile")
    answer.show(output_format)


def frequency_meter(
    bore: Annotated[str, quantity_option("The pipe's bore.")],
    angle_from_normal: Annotated[str, quantity_option("The beam's angle in the fluid, from the pipe's normal.")],
    delay: Annotated[str, quantity_option("The one-way time outside the fluid.")],
    sound_speed: Annotated[str, quantity_option("In the fluid.")],
    frequency_difference: Annotated[str | None, quantity_option("The reading.")] = None,
    velocity: Annotated[str | None, quantity_option("Along the path, in place of the reading.")] = None,
    profile_factor: Annotated[float, typer.Option(help="The path's velocity over the section's mean.")] = 1.0,
    profile_factor_error: Annotated[str, quantity_option("In %.")] = "0 %",
    bore_error: Annotated[str, quantity_option("In % or as a length.")] = "0 %",
    delay_error: Annotated[str, quantity_option("In % or as a time.")] = "0 %",
    angle_error: Annotated[str, quantity_option("In % or as an angle.")] = "0 %",
    sound_speed_error: Annotated[str, quantity_option("In % or as a speed.")] = "0 %",
    frequency_error: Annotated[str, quantity_option("In % or as a frequency.")] = "0 %",
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Flow and the six sensitivities of a frequency-difference meter with a delay outside the fluid."""
    from gasledger.core.meters.frequency_difference import FrequencyMeter

    speed = options.positive("--sound-speed", sound_speed, "velocity")
    meter = FrequencyMeter(
        options.positive("--bore", bore, "length"),
        options.acute_angle("--angle-from-normal", angle_from_normal),
        options.not_negative("--delay", delay, "time"),
        speed,
        options.positive_number("--profile-factor", profile_factor),
    )
    if velocity is not None and frequency_difference is None:
        path_velocity = options.signed("--velocity", velocity, "velocity")
    elif frequency_difference is not None and velocity is None:
        reading = options.signed("--frequency-difference", frequency_difference, "frequency")
        path_velocity = float(meter.velocity(reading))
    else:
        raise GasledgerError("give either --frequency-difference or --velocity")
    if not 0 < abs(path_velocity) < speed:
        raise GasledgerError(
            f"the velocity is {path_velocity:.4g} m/s; relative errors need a flow that is neither zero nor supersonic"
        )
    difference = float(meter.frequency_difference(path_velocity))

    stated = {
        "profile_factor": ("--profile-factor-error", profile_factor_error, None),
        "bore": ("--bore-error", bore_error, "length"),
        "delay": ("--delay-error", delay_error, "time"),
        "angle_from_normal": ("--angle-error", angle_error, "angle"),
        "sound_speed": ("--sound-speed-error", sound_speed_error, "velocity"),
        "frequency_difference": ("--frequency-error", frequency_error, "frequency"),
    }
    inputs = vars(meter) | {"frequency_difference": difference}
    slopes = meter.sensitivities(difference)
    linear_flow = slopes["frequency_difference"] * difference
    relative = {name: float(slope / linear_flow) for name, slope in slopes.items()}
    terms = {name: relative[name] * options.error_size(*stated[name], inputs[name]) for name in stated}

    answer = Answer()
    answer.add("frequency_difference", difference, "Hz")
    answer.add("path_velocity", path_velocity, "m/s")
    answer.add("flow", meter.flow(difference), "m3/h")
    answer.add("delay_over_transit_time", meter.delay_ratio)
    answer.add("change_per_degree", math.radians(relative["angle_from_normal"]), "%")
    if any(terms.values()):
        answer.add("worst_case_error", sum(map(abs, terms.values())), "%")
        answer.add("root_sum_square_error", math.hypot(*terms.values()), "%")
    answer.tables["sensitivities"] = [
        {"input": name, "sensitivity": number(relative[name] * inputs[name]), "contribution_pct": number(100 * term)}
        for name, term in terms.items()
    ]
    answer.show(output_format)
