"""Finds numbers that are no readings: a logger's marks for "none", and floats whose words have been swapped."""

from collections.abc import Iterator

import numpy as np

from gasledger.metering.check.survey import IDLE, Channel, Survey, runs_of, stretch
from gasledger.metering.verdicts import Verdict
from gasledger.station.units import parse_unit

# Rows of nines, and the ends of 16-bit registers with up to two decimals.
_MARKS = np.array(
    [-99999, -9999.9, -9999, -999.9, -999.25, -999, -99.9, -99, 999.9, 9999, 9999.9, 99999, 999999]
    + [end / scale for end in (-32768, -32767, 32767, 65535) for scale in (1, 10, 100)]
)
_UNITS = {
    "flow": ("m3/h", "m3/s", "m3/d", "ft3/h", "1000 m3/h", "kg/h", "kPa", "mbar"),
    "pressure": ("kPa", "bar", "MPa", "psi"),
    "temperature": ("degC", "degF", "K"),
}
_IN_SI = {
    role: np.sort(np.concatenate([unit.zero + unit.scale * _MARKS for unit in map(parse_unit, names)]))
    for role, names in _UNITS.items()
}
# In SI, and far below what any meter resolves.
_TINY = 1e-20


def judge(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    series, usual = channel.series, survey.habits(channel.key)
    period = usual.period if usual else survey.blocks.length
    readings = series.values - channel.zero
    if channel.role == "flow":
        cause = "the reading is too small to be one; its bytes or words may be in the wrong order"
        for first, last in runs_of(np.abs(readings) < _TINY):
            # A filtered signal may fade away to such values, and the noise of idle paths may once cancel to one.
            near = IDLE * usual.high if usual and last - first == 1 else 1e-9
            if readings[first:last].any() and not (first and abs(readings[first - 1]) < near):
                yield Verdict(channel.key, "sentinel", cause, *stretch(series, first, last, period), True)
    if usual:
        margin, sizes = usual.range / 2 + 4 * (usual.step if usual.step > 0 else 0.0), np.abs(series.values)
        is_odd = (sizes > usual.high + margin) | (sizes < usual.low - margin) | (series.values < -usual.reverse)
        odd = is_odd.nonzero()[0]
    else:
        margin, odd = 0.0, np.arange(len(series))
    if len(odd) == 0:
        return
    marks = _IN_SI[channel.role]
    nearest = marks[np.minimum(np.searchsorted(marks, readings[odd] - 1e-7 * np.abs(readings[odd])), len(marks) - 1)]
    is_mark = np.zeros(len(series), bool)
    is_mark[odd] = np.abs(readings[odd] - nearest) <= 1e-7 * np.abs(nearest)
    for first, last in runs_of(is_mark):
        # A real value may pass through any number, but it comes from nearby.
        others = readings[[n for n in (first - 1, last) if 0 <= n < len(series)]]
        if (np.abs(others - readings[first]) > max(margin, abs(readings[first]) / 2)).all():
            cause = "the reading is a number that loggers write for a fault"
            yield Verdict(channel.key, "sentinel", cause, *stretch(series, first, last, period), True)
