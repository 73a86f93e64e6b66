"""Answers for an auditor: where a figure came from, how it changed, and whether the record is intact."""
