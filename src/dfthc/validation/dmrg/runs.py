"""Spin-adapted DMRG with block2: the target state, and each fit's change to its energy."""

import os
import platform
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.dmrg.extrapolation import extrapolate_difference, extrapolate_energy
from dfthc.validation.dmrg.process import NumericalError, run_worker
from dfthc.validation.dmrg.state import DmrgSettings, DmrgState, DmrgStatus, Rung, Start, mps_files_of
from dfthc.validation.first_order import Densities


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


def dmrg_unavailable() -> str | None:
    """Why DMRG cannot run here, or None if it can."""
    if find_spec("block2") and find_spec("pyblock2") and hasattr(os, "fork"):
        return None
    return (
        f"DMRG needs block2, which is not installed for Python {platform.python_version()} on "
        f"{platform.system()} {platform.machine()}. PyPI has it for Linux x86-64 and macOS 15 on arm64, up to "
        "Python 3.15; elsewhere, build it from source."
    )


def run_dmrg(exact: Hamiltonian, settings: DmrgSettings, *, scratch: str | Path | None = None) -> DmrgState:
    """The lowest state of one spin, from random states in three orbital bases.

    `quick_dmrg` has better starts for an antiferromagnet, and chooses its own settings.

    Args:
        exact: the integrals. Their own spin is ignored.
        settings: the spin, the bond dimension and the share of the machine.
        scratch: where block2's folder is made, and later removed; by default the system's temporary folder.

    Returns:
        The state. A numerical failure, or a lack of block2, is its status.

    Raises:
        DfthcError: on a fault of the machine: memory, scratch space, a signal or a missing library.
    """
    from dfthc.validation.dmrg.orbitals import candidate_bases  # imports PySCF, which a comparison can spare

    return run_from(exact, settings, lambda: [Start(*item) for item in candidate_bases(exact).items()], scratch)


def run_from(
    exact: Hamiltonian, settings: DmrgSettings, make_starts: Callable[[], Sequence[Start]], scratch: str | Path | None
) -> DmrgState:
    """`run_dmrg` from the best of other starts, which are made only if DMRG can run."""
    started = time.perf_counter()
    two_s = exact.num_electrons % 2 if settings.two_s is None else settings.two_s
    target = replace(exact, two_s=two_s)
    blank = DmrgState(status="failed", settings=settings, num_electrons=exact.num_electrons, two_s=two_s)
    if cause := dmrg_unavailable():
        return replace(blank, status="unavailable", cause=cause)
    starts = make_starts()
    job = asdict(settings) | {"configurations": [start.configuration for start in starts]}
    try:
        result, arrays = run_worker("ground_state", [target], [start.basis for start in starts], job, scratch=scratch)
        ladder = ladder_of(result["sweeps"])
    except NumericalError as error:
        return replace(blank, cause=str(error), seconds=time.perf_counter() - started)
    name, basis, _ = starts[result["chosen"]]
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
        swept_energy=result["swept_energy"],
        level_states=result["level_states"],
        densities=_densities(arrays["one_body"], arrays["two_body"], basis),
        coarse_densities=_densities(arrays["coarse_one_body"], arrays["coarse_two_body"], basis),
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
    """E(H) − E(H′) at zero discarded weight, by repeating for H′ the ten last sweeps that H had.

    Both start from the same state, so that most of the truncation error cancels. `relaxed_differences` takes two
    sweeps, and gives no uncertainty.

    Args:
        exact: H.
        encoded: H′. Its own spin is ignored.
        state: of H, with its MPS.
        threads: for block2; by default as for `state`.
        memory_gb: block2's own memory pool; by default as for `state`.
        scratch: where block2's folder is made.

    Returns:
        The comparison. A numerical failure, or a lack of block2, is its status.

    Raises:
        DfthcError: on a fault of the machine, or if the state is not that of `exact`.
    """
    started = time.perf_counter()
    if cause := dmrg_unavailable():
        return DmrgComparison(status="unavailable", cause=cause)
    if state.densities is None or state.basis is None:
        return DmrgComparison(status="failed", cause=f"The exact Hamiltonian has no state. {state.cause}")
    first_order = checked_expectation(exact, state, state.densities) - state.densities.energy(encoded)
    job = job_from(state, threads, memory_gb)
    try:
        fitted = [replace(encoded, two_s=state.two_s)]
        result, _ = run_worker("ladder", fitted, [state.basis], job, mps_files=state.mps_files, scratch=scratch)
        ladder = ladder_of(result["sweeps"])
    except NumericalError as error:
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


def checked_expectation(exact: Hamiltonian, state: DmrgState, densities: Densities) -> float:
    """⟨ψ|H|ψ⟩, once it is certain that sweeps for `exact` can start from `state`, whose densities these are."""
    if not state.mps_files:
        raise DfthcError("The DMRG state was loaded without its MPS. Load it with `with_mps=True`.")
    expectation = densities.energy(exact)
    # Truncation lifts the state above its two-site energy, in proportion to the discarded weight.
    if abs(expectation - state.ladder[0].energy) > 1e-5 + 1e3 * state.ladder[0].discarded_weight:
        raise DfthcError("The DMRG state is for other integrals. Run DMRG again on these.")
    return expectation


def job_from(state: DmrgState, threads: int | None, memory_gb: float | None) -> dict[str, Any]:
    """The worker's settings for more sweeps like those that made `state`."""
    own = state.settings
    settings = replace(own, threads=threads or own.threads, memory_gb=memory_gb or own.memory_gb)
    return asdict(settings) | {"tolerance": state.davidson_tolerance, "level_states": state.level_states}


def ladder_of(sweeps: list[dict[str, Any]]) -> tuple[Rung, ...]:
    """The worker's last sweep at each bond dimension."""
    if not np.isfinite([[sweep["energy"], sweep["discarded_weight"]] for sweep in sweeps]).all():
        raise NumericalError("block2 gave an energy that is not finite.")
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
