"""Work that is waiting. No billed figure lives here."""
