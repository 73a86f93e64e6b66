"""The timed transits of a soap film to actual flow."""

from gasledger.core.arrays import Floats
from gasledger.core.meters.film import LONGEST_TRANSIT, film_errors, film_flow, film_speed
from gasledger.core.uncertainty.budget import RECTANGULAR
from gasledger.metering.check.signals import single_channel
from gasledger.metering.gas import LineGas
from gasledger.metering.meters.equation import Flag, MeterFlow, OwnError
from gasledger.metering.samples import MeterSamples
from gasledger.metering.window import Window
from gasledger.station.meters.film import FilmMeter


def read(window: Window, run: str, meter: FilmMeter) -> MeterSamples:
    return single_channel(window, run, "transit_time")


def flow(meter: FilmMeter, transit: Floats, gas: LineGas) -> MeterFlow:
    reader, residual_error = meter.accuracy()
    rate = film_flow(meter.volume, transit)
    # The method adds its three errors arithmetically, so they are one source.
    errors = film_errors(rate, meter.volume, meter.bore, reader, residual_error)
    limit = errors["timing"] + errors["position"] + errors["residual"]
    flags = [
        Flag("no_solution", "meter", "the film's transit time is not above zero", transit <= 0),
        Flag(
            "meter_range",
            "film",
            "the film is too fast for its reader",
            film_speed(rate, meter.bore) > reader.top_speed,
        ),
        Flag("meter_range", "film", f"the transit takes over {LONGEST_TRANSIT:g} s", transit > LONGEST_TRANSIT),
    ]
    return MeterFlow(rate, errors=[OwnError("film", RECTANGULAR, limit)], flags=flags)
