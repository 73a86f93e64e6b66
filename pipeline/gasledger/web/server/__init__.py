"""The read-only server behind `gasledger serve`. Its modules need the extra `web`."""
