"""Where a campaign's tables lie, from its folder."""

from pathlib import Path

RESULTS = Path("results")
# The tables for people, and those that hold the answers.
REPORT_TABLES = RESULTS / "tables"
_ANSWERS = ("resources", "differences", "difference_terms")


def table_path(kind: str, folder: Path = RESULTS) -> Path:
    """A table of the whole campaign."""
    return folder / ("tables" if kind in _ANSWERS else "") / f"{kind}.parquet"
