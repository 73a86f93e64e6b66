"""The lake: originals, readings and the published Parquet."""
