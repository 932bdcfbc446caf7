"""Where a campaign keeps its files, from the campaign folder."""

from pathlib import Path

from dfthc.tables.files import RESULTS

MOLECULES = RESULTS / "molecules"
STATE = Path(".snakemake/dfthc")
COMPILATION_CACHE = STATE / "jax"
# Integrals that were given as an object, and not as a file that the config could name.
STORED_INTEGRALS = "integrals.h5"
RECORD_ENDING = ".done.json"


def molecule_folder(molecule: str) -> Path:
    """The folder of one molecule's jobs."""
    return MOLECULES / molecule


def job_file(molecule: str, stage: str, name: str, ending: str) -> str:
    """One of a job's files."""
    return f"{molecule_folder(molecule)}/{stage}/{name}{ending}"


def step_record(step: str) -> str:
    """The record of a job of the whole campaign."""
    return f"{RESULTS}/done/{step}.json"


def log_file(rule: str, molecule: str = "", name: str = "") -> Path:
    """A job's log."""
    return Path("logs", molecule, rule, f"{name}.log") if molecule else Path("logs", f"{rule}.log")


def failure_note(rule: str, molecule: str = "", name: str = "") -> Path:
    """Where the cause of a job's last failure is kept."""
    return STATE / "failures" / molecule / f"{rule}-{name}.json"


def factors_path(molecule: str, trial: str, seed: int) -> Path:
    """A restart's factors. What is known of them is kept in notes beside them."""
    return molecule_folder(molecule) / "factors" / trial / f"seed{seed}.npz"


def note_path(factors: str | Path, label: str) -> Path:
    """One of a restart's notes. A fit that diverged has the note `fit`, and no factors."""
    return Path(factors).with_suffix(f".{label}.json")
