"""The version that every ledger entry records."""

__version__ = "0.2.0"
