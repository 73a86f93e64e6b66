"""Where data rests: the lake of originals and readings, the SQL ledger, and the published Parquet."""
