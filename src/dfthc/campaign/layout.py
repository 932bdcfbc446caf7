"""Where a campaign keeps its files, from the campaign folder."""

from pathlib import Path

RESULTS = Path("results")
TABLES = RESULTS / "tables"
STATE = Path(".snakemake/dfthc")

# The endings of each rule's outputs. A job's first output is the one that later jobs read.
_ENDINGS = {
    "integrals": (".h5",),
    "reference": (".npz", ".parquet"),
    "probes": (".npz",),
    "dmrg": (".npz", ".parquet"),
    "fit": (".parquet", ".convergence.parquet"),
    "search_plan": (".json",),
    "search_fit": (".parquet", ".convergence.parquet"),
}
GATHERED = (
    "molecules",
    "fits",
    "convergence",
    "gap_scan",
    "search",
    "bit_scan",
    "dmrg",
    "bounds",
    "baselines",
)
DERIVED = ("statistics", "rank_fits", "gap_estimates", "fronts")


def molecule_folder(molecule: str) -> Path:
    """The folder of one molecule's jobs."""
    return RESULTS / "molecules" / molecule


def job_outputs(rule: str, molecule: str = "{molecule}", name: str = "{name}") -> list[str]:
    """A job's outputs; by default the rule's patterns."""
    return [f"{molecule_folder(molecule)}/{rule}/{name}{ending}" for ending in _ENDINGS.get(rule, (".parquet",))]


def table_path(kind: str, folder: Path = RESULTS) -> Path:
    """A table of the whole campaign."""
    return folder / ("tables" if kind == "resources" else "") / f"{kind}.parquet"
