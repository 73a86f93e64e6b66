"""The physics: SI arrays in and out, with no I/O, clock or settings."""
