"""Closing periods, and the feeds of what was closed."""
