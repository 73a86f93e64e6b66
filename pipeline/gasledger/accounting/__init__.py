"""Periods, totals, adjustments, audit and billing: what is made of the stored intervals."""
