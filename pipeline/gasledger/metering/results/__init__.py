"""What metering gives, and how it adds up. These modules are quick to import."""
