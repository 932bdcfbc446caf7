"""Where a campaign's tables lie, from its folder."""

from pathlib import Path

RESULTS = Path("results")
# The tables for people, and the resource table.
REPORT_TABLES = RESULTS / "tables"


def table_path(kind: str, folder: Path = RESULTS) -> Path:
    """A table of the whole campaign."""
    return folder / ("tables" if kind == "resources" else "") / f"{kind}.parquet"
