"""A site's folder and its gasledger.toml."""
