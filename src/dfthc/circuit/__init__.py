"""The quantum walk: its tables, its matrices and its exports."""
