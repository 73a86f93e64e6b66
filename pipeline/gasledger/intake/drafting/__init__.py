"""A first station file, drafted from one of the station's exports."""
