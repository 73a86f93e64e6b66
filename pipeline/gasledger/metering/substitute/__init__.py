"""The second stage: estimates, each with its error, for what is missing or not believed."""
