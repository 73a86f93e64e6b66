"""Named users, their roles, and how a request shows whose it is."""
