"""The first stage: which readings may be believed."""
