"""People's corrections, applied around the four stages."""
