"""Uncertainty in the words of the GUM: sources, their signed contributions, and budgets."""
