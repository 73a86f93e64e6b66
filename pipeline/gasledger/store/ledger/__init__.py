"""The ledger: SQL tables that are only appended to, and what is worked out from them."""
