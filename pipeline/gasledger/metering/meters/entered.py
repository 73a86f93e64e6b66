"""A flow that someone entered, standing in for a run's meter. No station file can name this type."""

import numpy as np

from gasledger.core.instants import microseconds
from gasledger.metering.samples import MeterSamples
from gasledger.metering.window import Window
from gasledger.station.meters.base import Meter


class EnteredFlow(Meter):
    type: str = "entered"
    flow: float
    since: int
    """Samples are counted from this instant, so that they fall alike in every window."""

    @classmethod
    def replacing(cls, meter: Meter, flow: float, since: int) -> "EnteredFlow":
        """None of the meter's corrections apply. The errors of its flow do, so an edit never narrows a budget."""
        errors = tuple(term for term in meter.errors if term.input == "flow")
        entered = cls.model_validate({"sample_period": "1 s", "flow": flow, "since": since})
        return entered.model_copy(update={"sample_period": meter.sample_period, "range": meter.range, "errors": errors})


def read(window: Window, run: str, meter: EnteredFlow) -> MeterSamples:
    step = microseconds(meter.sample_period)
    time = np.arange(window.start - (window.start - meter.since) % step, window.end, step)
    return MeterSamples(time, time + step, np.full(len(time), meter.flow))
