"""Totals, budgets, events and balances of any period."""
