"""Readings, edits and a station to intervals, as a pure function. Start at `intervals.py`."""
