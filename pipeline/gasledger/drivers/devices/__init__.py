"""Reads the instruments themselves, and puts what they said into the spool. Nothing is written to them."""
