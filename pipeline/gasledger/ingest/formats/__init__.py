"""Each format, from its bytes to tables."""
