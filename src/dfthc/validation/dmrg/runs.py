"""Spin-adapted DMRG with block2: the target state, and each fit's change to its energy."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.hamiltonian.pairs import num_pairs
from dfthc.validation.dmrg.extrapolation import extrapolate_difference, extrapolate_energy
from dfthc.validation.dmrg.state import DmrgSettings, DmrgState, DmrgStatus, Rung, mps_files_of
from dfthc.validation.first_order import Densities

_MIN_SITES = 4
# A job's conda environment lacks dfthc itself. Its folder goes last, so that it shadows no library there.
_START_WORKER = (
    "import runpy, sys; sys.path.append(sys.argv.pop());"
    "runpy.run_module('dfthc.validation.dmrg.worker', run_name='__main__')"
)


@dataclass(frozen=True, kw_only=True)
class DmrgComparison:
    """A fitted Hamiltonian H′ against the exact H. Unless the status is "ok", the figures are None.

    Attributes:
        energy, discarded_weight: of H′ at the largest bond dimension; the energy is an upper bound.
        difference, uncertainty: E(H) − E(H′) at zero discarded weight. Less ε_scf, it compares with ε_corr.
        first_order_difference: ⟨ψ|H − H′|ψ⟩ in the state of H.
        ladder: the reverse schedule of H′.
        seconds: wall time.
    """

    status: DmrgStatus
    cause: str | None = None
    energy: float | None = None
    discarded_weight: float | None = None
    difference: float | None = None
    uncertainty: float | None = None
    first_order_difference: float | None = None
    ladder: tuple[Rung, ...] = ()
    seconds: float = field(default=0.0, compare=False)


class _WorkerError(Exception):
    """block2 gave no result."""


def dmrg_unavailable() -> str | None:
    """Why DMRG cannot run here, or None if it can."""
    if find_spec("block2") and find_spec("pyblock2") and hasattr(os, "fork"):
        return None
    return (
        f"DMRG needs block2, which is not installed for Python {platform.python_version()} on "
        f"{platform.system()} {platform.machine()}. PyPI has it for Linux x86-64 and macOS arm64, up to "
        "Python 3.13; elsewhere, build it from source."
    )


def run_dmrg(exact: Hamiltonian, settings: DmrgSettings, *, scratch: str | Path | None = None) -> DmrgState:
    """The lowest state of the spin in `settings`. A numerical failure, or a lack of block2, is a status.

    block2 works in a new folder inside `scratch` (by default the system's temporary folder), then removed.
    """
    from dfthc.validation.dmrg.orbitals import candidate_bases  # imports PySCF, which a comparison can spare

    started = time.perf_counter()
    two_s = exact.num_electrons % 2 if settings.two_s is None else settings.two_s
    target = replace(exact, two_s=two_s)
    blank = DmrgState(status="failed", settings=settings, num_electrons=exact.num_electrons, two_s=two_s)
    if cause := dmrg_unavailable():
        return replace(blank, status="unavailable", cause=cause)
    bases = candidate_bases(exact)
    try:
        result, arrays = _run_worker(target, list(bases.values()), asdict(settings), {}, scratch)
        ladder = _ladder(result["sweeps"])
    except _WorkerError as error:
        return replace(blank, cause=str(error), seconds=time.perf_counter() - started)
    name, basis = list(bases.items())[result["chosen"]]
    extrapolated_energy, uncertainty = extrapolate_energy(ladder)
    return replace(
        blank,
        status="ok",
        energy=ladder[0].energy,
        discarded_weight=ladder[0].discarded_weight,
        extrapolated_energy=extrapolated_energy,
        uncertainty=uncertainty,
        ladder=ladder,
        basis_name=name,
        basis=basis,
        davidson_tolerance=result["tolerance"],
        densities=_densities(arrays["one_body"], arrays["two_body"], basis),
        mps_files=mps_files_of(arrays),
        seconds=time.perf_counter() - started,
    )


def compare_dmrg(
    exact: Hamiltonian,
    encoded: Hamiltonian,
    state: DmrgState,
    *,
    threads: int | None = None,
    memory_gb: float | None = None,
    scratch: str | Path | None = None,
) -> DmrgComparison:
    """Repeat for `encoded` the ladder of `state`, the run of `exact`, from its MPS and in its orbitals."""
    started = time.perf_counter()
    if cause := dmrg_unavailable():
        return DmrgComparison(status="unavailable", cause=cause)
    if state.densities is None or state.basis is None:
        return DmrgComparison(status="failed", cause=f"The exact Hamiltonian has no state. {state.cause}")
    if not state.mps_files:
        raise DfthcError("The DMRG state was loaded without its MPS. Load it with `with_mps=True`.")
    expectation = state.densities.energy(exact)
    # Truncation lifts the state above its two-site energy, in proportion to the discarded weight.
    if abs(expectation - state.ladder[0].energy) > 1e-5 + 1e3 * state.ladder[0].discarded_weight:
        raise DfthcError("The DMRG state is for other integrals. Run DMRG again on these.")
    first_order = expectation - state.densities.energy(encoded)
    settings = replace(
        state.settings,
        threads=threads or state.settings.threads,
        memory_gb=memory_gb or state.settings.memory_gb,
    )
    job = asdict(settings) | {"tolerance": state.davidson_tolerance}
    try:
        result, _ = _run_worker(replace(encoded, two_s=state.two_s), [state.basis], job, state.mps_files, scratch)
        ladder = _ladder(result["sweeps"])
    except _WorkerError as error:
        return DmrgComparison(status="failed", cause=str(error), seconds=time.perf_counter() - started)
    difference, uncertainty = extrapolate_difference(state.ladder, ladder)
    return DmrgComparison(
        status="ok",
        energy=ladder[0].energy,
        discarded_weight=ladder[0].discarded_weight,
        difference=difference,
        uncertainty=uncertainty,
        first_order_difference=first_order,
        ladder=ladder,
        seconds=time.perf_counter() - started,
    )


def _run_worker(
    hamiltonian: Hamiltonian,
    bases: list[FloatArray],
    job: Mapping[str, Any],
    mps_files: Mapping[str, Any],
    scratch: str | Path | None,
) -> tuple[dict[str, Any], dict[str, Any]]:
    if not (np.isfinite(hamiltonian.one_body).all() and np.isfinite(hamiltonian.pair_matrix).all()):
        raise _WorkerError("The integrals hold numbers that are not finite.")
    hamiltonian, bases = _padded(hamiltonian, bases)
    sector = {name: getattr(hamiltonian, name) for name in ("core_energy", "num_electrons", "two_s")}
    threads = {"OMP_NUM_THREADS": str(job["threads"]), "MKL_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    try:
        if scratch is not None:
            Path(scratch).mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="dfthc-dmrg-", dir=scratch, ignore_cleanup_errors=True) as name:
            folder = Path(name).resolve()
            (folder / "block2").mkdir()
            for file, content in mps_files.items():
                content.tofile(folder / "block2" / file)
            text = json.dumps({**job, "hamiltonian": sector}, default=np.generic.item)
            (folder / "job.json").write_text(text, encoding="utf-8")
            integrals = {"one_body": hamiltonian.one_body, "pair_matrix": hamiltonian.pair_matrix}
            np.savez(folder / "input.npz", allow_pickle=False, bases=np.stack(bases), **integrals)
            command = [sys.executable, "-c", _START_WORKER, str(folder), str(Path(__file__).parents[3])]
            with (
                (folder / "log").open("wb") as log,
                subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=os.environ | threads
                ) as worker,
            ):
                worker.wait()
            if worker.returncode:
                raise _WorkerError(_cause((folder / "log").read_text(errors="replace")))
            with np.load(folder / "output.npz") as arrays:
                return json.loads((folder / "result.json").read_text(encoding="utf-8")), dict(arrays)
    except OSError as error:
        raise DfthcError(
            f"Cannot use {scratch or tempfile.gettempdir()} for DMRG's scratch files: {error.strerror or error}."
        ) from error


def _cause(log: str) -> str:
    lines = [line.strip() for line in log.splitlines() if line.strip()]
    if any("exceeding allowed memory" in line or "bad_alloc" in line for line in lines):
        return "block2 ran out of memory. Raise DMRG's memory, or lower its bond dimension."
    return f"block2 stopped: {lines[-1] if lines else 'it left no message'}"


def _padded(hamiltonian: Hamiltonian, bases: list[FloatArray]) -> tuple[Hamiltonian, list[FloatArray]]:
    """Lengthen a chain too short for block2, with orbitals that couple to nothing and stay empty."""
    size, extra = hamiltonian.num_orbitals, max(_MIN_SITES - hamiltonian.num_orbitals, 0)
    if extra:
        level = 1 + 2 * (np.abs(hamiltonian.one_body).sum() + np.abs(hamiltonian.two_body()).sum())
        new = np.diag(np.arange(_MIN_SITES) >= size)
        hamiltonian = replace(
            hamiltonian,
            one_body=np.pad(hamiltonian.one_body, (0, extra)) + level * new,
            pair_matrix=np.pad(hamiltonian.pair_matrix, (0, num_pairs(_MIN_SITES) - num_pairs(size))),
        )
        bases = [np.pad(basis, (0, extra)) + new for basis in bases]
    return hamiltonian, bases


def _ladder(sweeps: list[dict[str, Any]]) -> tuple[Rung, ...]:
    if not np.isfinite([[sweep["energy"], sweep["discarded_weight"]] for sweep in sweeps]).all():
        raise _WorkerError("block2 gave an energy that is not finite.")
    rungs = []
    for _, group in groupby(sweeps, key=lambda sweep: sweep["bond_dimension"]):
        *_, before, last = group
        rungs.append(Rung(**last, last_change=last["energy"] - before["energy"]))
    return tuple(rungs)


def _densities(one_body: FloatArray, two_body: FloatArray, basis: FloatArray) -> Densities:
    """Back from the chain's orbitals, padding dropped, to those of the integrals."""
    back = np.pad(basis, ((0, 0), (0, len(one_body) - len(basis))))
    for _ in range(4):
        two_body = np.tensordot(two_body, back, axes=(0, 1))
    return Densities.from_dense(back @ one_body @ back.T, two_body)
