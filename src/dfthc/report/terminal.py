"""The resource table on a terminal."""

from pathlib import Path

from dfthc.campaign.schemas import read_rows


def print_resources(path: Path) -> None:
    """Print the resource table at `path`."""
    for row in read_rows(path):
        print({name: value for name, value in row.items() if value is not None})
