"""Tells when a number would make more sense with its words or bytes in another order."""

import itertools

from gasledger.ingest.devices.registers import Placed
from gasledger.station.channels import CHANNELS, channel_unit

# Generous limits, in SI, for any gas meter's values.
_LIKELY = {
    "pressure": (-2e5, 5e7),
    "temperature": (150.0, 600.0),
    "fraction": (0.0, 1.1),
    "volume flow": (-3e3, 3e3),
    "mass flow": (-3e3, 3e3),
    "density": (0.0, 1e3),
    "calorific value": (0.0, 2e8),
    "time": (0.0, 1e5),
    "volume": (0.0, 1e12),
    "mass": (0.0, 1e12),
}
_SMALLEST, _LARGEST = 1e-7, 1e12
_ORDERS = list(itertools.product(("big", "little"), repeat=2))


def _is_likely(placed: Placed, said: bytes) -> bool:
    for raw, (_, coding) in zip(placed.raw(said), placed.parts, strict=True):
        if (held := coding.unpack(raw)) and "float" in coding.type and not _SMALLEST < abs(held) < _LARGEST:
            return False
    if (value := placed.value(said)) is None:
        return False
    channel = CHANNELS[placed.target.channel]
    unit, (low, high) = (
        channel_unit(channel, placed.target.unit or ""),
        _LIKELY.get(channel.dimension or "", (-1e9, 1e9)),
    )
    return low <= value * unit.scale + unit.zero <= high


def _size(placed: Placed, said: bytes) -> float:
    return abs(placed.parts[0][1].unpack(placed.raw(said)[0]))


def remark_on(placed: Placed, said: bytes) -> str:
    """Empty if the value looks right.

    >>> from gasledger.ingest.devices.registers import Coding
    >>> from gasledger.station.site.points import Target
    >>> remark_on(Placed(Target("pressure", "bar", None), [(0, Coding("float32"))]), bytes.fromhex("0000 4248"))
    'likely the wrong order: word_order = "little" gives 50'
    """
    coding = placed.parts[0][1]
    if placed.target.channel == "status":
        return ""
    if coding._replace(invalid=()).value(placed.raw(said)[0]) is not None and placed.value(said) is None:
        return "the device marks it as invalid"
    is_likely, better = _is_likely(placed, said), []
    for words, order in _ORDERS:
        parts = [(start, part._replace(word_order=words, byte_order=order)) for start, part in placed.parts]
        other = placed._replace(parts=parts)
        # Any integer could be a counter, but one whose lower word is all but empty has probably been turned round.
        is_far_smaller = "int" in coding.type and order == coding.byte_order
        is_far_smaller = is_far_smaller and _size(other, said) * 1000 < _size(placed, said)
        if _is_likely(other, said) and (is_far_smaller or not is_likely):
            changes = [f'word_order = "{words}"'] if words != coding.word_order else []
            changes += [f'byte_order = "{order}"'] if order != coding.byte_order else []
            if changes and (coding.size > 2 or words == coding.word_order):
                better.append((order != coding.byte_order, f"{' with '.join(changes)} gives {other.value(said):.7g}"))
    if better:
        return "likely the wrong order: " + ", or ".join(text for _, text in sorted(better))
    return "" if is_likely else "an unlikely value; check address, type, scale and unit"
