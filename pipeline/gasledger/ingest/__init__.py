"""Files and messages to canonical readings. Nothing here knows of the lake or the ledger."""
