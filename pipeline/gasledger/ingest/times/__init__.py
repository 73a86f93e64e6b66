"""When each row of a table was: its instant, or its period."""
