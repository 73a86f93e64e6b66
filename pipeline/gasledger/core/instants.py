"""Instants and spans of time are whole microseconds, instants counted from 1970-01-01 UTC, so they add exactly."""

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
# Earlier and later than any reading, yet far from overflowing 64 bits when a span is added.
DAWN = -(2**61)
FOREVER = 2**61


def microseconds(seconds: float) -> int:
    return round(seconds * SECOND)
