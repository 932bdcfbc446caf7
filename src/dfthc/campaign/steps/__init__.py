"""The two jobs of the whole campaign, in `registry`: `gather` writes its tables, and `report` shows them."""
