"""Takes deliveries in: the inbox, growing files, messages and refusals."""
