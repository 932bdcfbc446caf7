"""From a molecule to its recommended cost, in one step."""

import hashlib
import json
import re
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.atomic import write_text
from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian


def estimate(
    molecule: Any,
    folder: str | Path | None = None,
    *,
    electrons: int | None = None,
    two_s: int | None = None,
    core_hours: float | None = None,
    eps_chem: float | None = None,
    minimize: str | None = None,
    model: str | None = None,
    max_qubits: int | None = None,
    overlap: float | None = None,
    confidence: float | None = None,
    cores: int | None = None,
    **geometry: Any,
) -> dict[str, Any]:
    """What a molecule's ground-state energy costs, with no tuning: `init_campaign` and `run_campaign` in one step.

    The campaign chooses its own checks, and searches for the cheapest circuit whose error budget holds. It takes
    minutes for 20 orbitals, and shows its progress on standard error. A call that was stopped goes on where it was,
    and one that has finished returns at once.

    Args:
        molecule: a file of integrals, an XYZ file, a `Hamiltonian`, or a PySCF mean-field, CASCI or CASSCF object.
        folder: where the campaign is kept. By default it is `dfthc-NAME` in the current folder.
        electrons: the number of active electrons, in place of the molecule's.
        two_s: twice the spin of the state whose energy is wanted, in place of the molecule's.
        core_hours: the search's budget. By default it follows from the number of orbitals.
        eps_chem: the error budget, in hartree. By default it is 1.6e-3.
        minimize: `toffolis`, which is the default, or `volume`, which is Toffolis × logical qubits.
        model: the count of Toffolis: `compiled`, which is the default, `arxiv` or `journal`.
        max_qubits: a limit on the logical qubits of the compiled circuit.
        overlap: the squared overlap of the initial state with the target, in place of DMRG's.
        confidence: the probability with which the whole algorithm must give the energy within the budget.
        cores: how many to use; by default all.
        **geometry: for an XYZ file, the basis and the active space, as `init_campaign` takes them.

    Returns:
        The row `recommended` of the resource table, by column, and `folder`. Its `path`, which names the priced
        factors, is absolute. Its `status` is "ok" only if the error budget holds; `note` says what qualifies it.

    Raises:
        DfthcError: if the input is refused, or if nothing can check a fit of this molecule.
    """
    from dfthc.campaign.layout import table_path
    from dfthc.tables.schemas import RESOURCES

    if not isinstance(molecule, str | Path | Hamiltonian):
        from dfthc.hamiltonian.pyscf_objects import from_pyscf

        molecule = from_pyscf(molecule)
    folder = Path(folder) if folder is not None else Path(f"dfthc-{_name_of(molecule)}")
    settings: dict[str, dict[str, Any]] = {
        "search": {"core_hours": core_hours},
        "selection": {"eps_chem": eps_chem},
        "cost": {
            "minimize": minimize,
            "model": model,
            "max_qubits": max_qubits,
            "overlap": overlap,
            "confidence": confidence,
        },
    }
    name = _write_config(folder, settings, integrals=molecule, electrons=electrons, two_s=two_s, **geometry)
    _run(folder, name, cores)
    rows = RESOURCES.read(folder / table_path("resources"))
    row: dict[str, Any] = dict(next(row for row in rows if (row["molecule"], row["rule"]) == (name, "recommended")))
    whole = folder.absolute()
    return row | {"status": str(row["status"]), "path": row["path"] and str(whole / row["path"]), "folder": str(whole)}


def _name_of(molecule: str | Path | Hamiltonian) -> str:
    if not isinstance(molecule, Hamiltonian):
        return re.sub(r"[^\w+-]+", "_", Path(molecule).name)
    # Adding zero turns a rounded −0.0 into 0.0.
    integrals = np.concatenate([molecule.one_body.ravel(), molecule.pair_matrix.sum(axis=0)]).round(6) + 0.0
    digest = hashlib.sha256(integrals.tobytes()).hexdigest()[:8]
    return f"{molecule.num_electrons}e{molecule.num_orbitals}o-{digest}"


def _write_config(folder: Path, settings: Mapping[str, Mapping[str, Any]], **origin: Any) -> str:
    """Write the config, over one that an earlier call wrote but never over a user's. Returns the molecule's name."""
    from dfthc.campaign.config.loading import CONFIG_PATHS, load_campaign, read_config
    from dfthc.campaign.layout import STATE, STORED_INTEGRALS
    from dfthc.campaign.new_campaign import init_campaign

    given = {name: {key: value for key, value in keys.items() if value is not None} for name, keys in settings.items()}
    load_campaign({"format_version": 2}, given)  # a mistake in them is refused before a folder is made
    config, as_written = folder / CONFIG_PATHS[0], folder / STATE / "estimate.yaml"
    replaced = []
    if config.is_file():
        if not as_written.is_file() or as_written.read_bytes() != config.read_bytes():
            raise DfthcError(
                f"{folder} holds a campaign with a config of your own. Run `dfthc run` there, or choose another folder."
            )
        is_stored_anew = isinstance(origin["integrals"], Hamiltonian) or Path(origin["integrals"]).is_dir()
        replaced = [config, *(folder.glob(STORED_INTEGRALS) if is_stored_anew else ())]
    with _set_aside(replaced):
        text = init_campaign(folder, **origin).read_text(encoding="utf-8")
    for section, keys in given.items():
        lines = "".join(f"  {key}: {json.dumps(value)}\n" for key, value in keys.items())
        text = text.replace(f"\n{section}:\n", f"\n{section}:\n{lines}", 1)
    text += "\n# `dfthc estimate` runs the search alone.\ngrid: []\nbaselines: {enabled: false}\n"
    write_text(as_written, text)
    write_text(config, text)
    return load_campaign(read_config(config)).listed[0]


@contextmanager
def _set_aside(paths: Sequence[Path]) -> Iterator[None]:
    """Free these paths for new files. The old ones come back if that fails."""
    moved = {path: path.rename(path.with_name(f".{path.name}.earlier")) for path in paths}
    try:
        yield
    except BaseException:
        for path, aside in moved.items():
            aside.replace(path)
        raise
    for aside in moved.values():
        aside.unlink()


def _run(folder: Path, name: str, cores: int | None) -> None:
    """The run's table is left out, so that the caller owns standard output."""
    from dfthc.campaign.runner.job_log import last_error

    command = [sys.executable, "-m", "dfthc", "run", *(["--cores", str(cores)] if cores else [])]
    # A terminal gets the run's live progress. Anything else, such as a notebook, gets its lines through Python.
    errors = None if sys.stderr.isatty() else subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=errors) as run:
        try:
            for line in run.stderr or ():
                print(line.decode(errors="replace"), end="", file=sys.stderr)
            run.wait()
        except BaseException:
            run.terminate()
            raise
    if run.returncode:
        logs = sorted((folder / "logs" / name).glob("*/*.log"), key=lambda log: log.stat().st_mtime, reverse=True)
        cause = next(filter(None, map(last_error, logs)), "The messages above say why.")
        raise DfthcError(f"The campaign in {folder} did not finish. {cause}")
