"""The third stage: each sample to volume, mass and energy, and how each error moves them."""
