"""Where a campaign keeps its files, from the campaign folder."""

from pathlib import Path

RESULTS = Path("results")
TABLES = RESULTS / "tables"
STATE = Path(".snakemake/dfthc")
# Integrals that were given as an object, and not as a file that the config could name.
STORED_INTEGRALS = "integrals.h5"


def molecule_folder(molecule: str) -> Path:
    """The folder of one molecule's jobs."""
    return RESULTS / "molecules" / molecule


def job_file(molecule: str, stage: str, name: str, ending: str) -> str:
    """One of a job's files."""
    return f"{molecule_folder(molecule)}/{stage}/{name}{ending}"


def table_path(kind: str, folder: Path = RESULTS) -> Path:
    """A table of the whole campaign."""
    return folder / ("tables" if kind == "resources" else "") / f"{kind}.parquet"
