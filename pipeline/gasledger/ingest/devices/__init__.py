"""What devices said, as the spool and the originals keep it, to readings."""
