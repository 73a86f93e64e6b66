"""The published coefficients of the gas methods, one module for each standard."""
