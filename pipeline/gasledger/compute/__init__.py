"""What must be computed again. It feeds `metering`, and records the revisions."""
