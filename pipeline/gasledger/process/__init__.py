"""From deliveries to readings, and from readings to intervals."""
