"""Running block2's worker process, and telling the machine's faults from those of the calculation."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.hamiltonian.pairs import num_pairs

_MIN_SITES = 4
# A job's conda environment lacks dfthc itself. Its folder goes last, so that it shadows no library there.
_START_WORKER = (
    "import runpy, sys; sys.path.append(sys.argv.pop()); runpy.run_module(sys.argv.pop(), run_name='__main__')"
)
_OUT_OF_MEMORY = re.compile(r"exceeding allowed memory|bad_alloc|MemoryError|Cannot allocate memory")
_SCRATCH_FAILED = re.compile(r"No space left|quota exceeded|(save|load)_\w+ on .* failed")
_NUMERICAL_FAILURE = re.compile(r"^(\w+\.)*(Runtime|Value|Assertion|FloatingPoint|LinAlg)Error\b|Assertion .* failed")


class NumericalError(Exception):
    """block2 gave no result, and would give none on another machine."""


def run_worker(
    task: str,
    hamiltonians: Sequence[Hamiltonian],
    bases: Sequence[FloatArray],
    job: Mapping[str, Any],
    *,
    mps_files: Mapping[str, Any] | None = None,
    scratch: str | Path | None = None,
    module: str = "dfthc.validation.dmrg.worker",
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Run a task of the worker `module` in a new folder inside `scratch`, and return its values and its arrays.

    Raises:
        NumericalError: if the calculation itself failed.
        DfthcError: if the machine did: memory, scratch space, a signal or a missing library.
    """
    if not all(map(is_finite, hamiltonians)):
        raise NumericalError("The integrals hold numbers that are not finite.")
    first = hamiltonians[0]
    job = {**job, "task": task, "num_electrons": first.num_electrons, "two_s": first.two_s}
    job["core_energies"] = [hamiltonian.core_energy for hamiltonian in hamiltonians]
    arrays = {"bases": np.stack([_padded_basis(basis) for basis in bases])}
    for index, hamiltonian in enumerate(map(_padded, hamiltonians)):
        arrays |= {f"one_body_{index}": hamiltonian.one_body, f"pair_matrix_{index}": hamiltonian.pair_matrix}
    try:
        if scratch is not None:
            Path(scratch).mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="dfthc-dmrg-", dir=scratch, ignore_cleanup_errors=True) as name:
            folder = Path(name).resolve()
            (folder / "block2").mkdir()
            for file, content in (mps_files or {}).items():
                content.tofile(folder / "block2" / file)
            (folder / "job.json").write_text(json.dumps(job, default=np.generic.item), encoding="utf-8")
            np.savez(folder / "input.npz", allow_pickle=False, **arrays)
            _launch(module, folder, job["threads"])
            with np.load(folder / "output.npz") as output:
                return json.loads((folder / "result.json").read_text(encoding="utf-8")), dict(output)
    except OSError as error:
        raise DfthcError(
            f"Cannot use {scratch or tempfile.gettempdir()} for DMRG's scratch files: {error.strerror or error}."
        ) from error


def is_finite(hamiltonian: Hamiltonian) -> bool:
    """Whether block2 can be given these integrals."""
    parts = (hamiltonian.core_energy, hamiltonian.one_body, hamiltonian.pair_matrix)
    return all(np.isfinite(part).all() for part in parts)


def _launch(module: str, folder: Path, threads: int) -> None:
    command = [sys.executable, "-c", _START_WORKER, str(folder), module, str(Path(__file__).parents[3])]
    limits = {"OMP_NUM_THREADS": str(threads), "MKL_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=os.environ | limits) as worker,
    ):
        worker.wait()
    if worker.returncode:
        raise _failure((folder / "log").read_text(errors="replace"), folder.parent)


def _failure(log: str, scratch: Path) -> Exception:
    """A failure is the calculation's only where the log says so. A process that was killed says nothing."""
    if _OUT_OF_MEMORY.search(log):
        return DfthcError("block2 ran out of memory. Raise DMRG's memory, or lower its bond dimension.")
    if _SCRATCH_FAILED.search(log):
        return DfthcError(f"block2 could not write or read its scratch files in {scratch}. The disk may be full.")
    lines = [line.strip() for line in log.splitlines() if line.strip()]
    for line in lines:
        if _NUMERICAL_FAILURE.search(line):
            return NumericalError(f"block2 stopped: {line}")
    return DfthcError(
        f"DMRG's process died: {lines[-1].rstrip('.') if lines else 'it left no message'}. "
        "The usual causes are too little memory, a time limit, or a broken install of block2."
    )


def _padded(hamiltonian: Hamiltonian) -> Hamiltonian:
    """Lengthen a chain too short for block2, with orbitals that couple to nothing and stay empty."""
    size = hamiltonian.num_orbitals
    if size >= _MIN_SITES:
        return hamiltonian
    level = 1 + 2 * (np.abs(hamiltonian.one_body).sum() + np.abs(hamiltonian.two_body()).sum())
    return replace(
        hamiltonian,
        one_body=np.pad(hamiltonian.one_body, (0, _MIN_SITES - size)) + level * _padded_basis(np.zeros((size, size))),
        pair_matrix=np.pad(hamiltonian.pair_matrix, (0, num_pairs(_MIN_SITES) - num_pairs(size))),
    )


def _padded_basis(basis: FloatArray) -> FloatArray:
    padded = np.eye(max(len(basis), _MIN_SITES))
    padded[: len(basis), : len(basis)] = basis
    return padded
