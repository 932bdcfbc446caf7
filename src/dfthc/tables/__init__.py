"""The campaign's rows, their statuses and their Parquet files."""
