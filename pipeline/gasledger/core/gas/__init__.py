"""Properties of natural gas: compressibility, sound speed, calorific value and viscosity."""
