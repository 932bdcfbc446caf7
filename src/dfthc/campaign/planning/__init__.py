"""The graph of a campaign's jobs, and the search."""
