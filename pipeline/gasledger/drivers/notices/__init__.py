"""Tells people by mail or webhook of what needs them."""
