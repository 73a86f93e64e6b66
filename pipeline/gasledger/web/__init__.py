"""Statements, pages and the JSON API: presentation only. Only `server` needs the extra `web`."""
