"""The pages on which the month is reviewed and closed."""
