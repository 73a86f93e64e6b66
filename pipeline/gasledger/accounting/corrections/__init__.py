"""Edits, adjustments, and trials of a change before it is made."""
