"""Gas metering data to billable volume and energy, with an uncertainty for every interval."""
