"""DMRG with no settings to choose: the target state, and a few sweeps from it for each fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.dmrg.planning import default_bond_dimension
from dfthc.validation.dmrg.process import NumericalError, is_finite, run_worker
from dfthc.validation.dmrg.runs import checked_expectation, dmrg_unavailable, job_from, run_from
from dfthc.validation.dmrg.state import DmrgSettings, DmrgState, DmrgStatus


@dataclass(frozen=True, kw_only=True)
class RelaxedDifference:
    """A fitted Hamiltonian H′ against the exact H. Unless the status is "ok", the figures are None.

    Attributes:
        status, cause: "ok", or the failure and its cause.
        difference: E(H) − E(H′) after the same two sweeps on each. Less ε_scf, it compares with ε_corr.
        first_order_difference: ⟨ψ|H − H′|ψ⟩ in the state of H.
        energy: of H′ after its sweeps, an upper bound on its lowest energy at the state's spin.
    """

    status: DmrgStatus
    cause: str | None = None
    difference: float | None = None
    first_order_difference: float | None = None
    energy: float | None = None


def quick_dmrg(
    exact: Hamiltonian,
    *,
    two_s: int | None = None,
    bond_dimension: int | None = None,
    threads: int = 1,
    memory_gb: float = 2.0,
    seed: int = 0,
    scratch: str | Path | None = None,
) -> DmrgState:
    """The lowest state of one spin, accurately enough to measure a fit's error in it.

    It is `run_dmrg` with a small bond dimension and more kinds of start, so that the orbitals may be in any
    basis and any order.

    Args:
        exact: the integrals.
        two_s: twice the total spin; by default that of `exact`.
        bond_dimension: by default `default_bond_dimension` of the number of orbitals.
        threads: for block2.
        memory_gb: block2's own memory pool.
        seed: of the random first states.
        scratch: where block2's folder is made; by default the system's temporary folder.

    Returns:
        The state. A numerical failure, or a lack of block2, is its status.

    Raises:
        DfthcError: on a fault of the machine: memory, scratch space, a signal or a missing library.
    """
    from dfthc.validation.dmrg.orbitals import robust_starts  # imports PySCF, which a comparison can spare

    target = exact if two_s is None else replace(exact, two_s=two_s)
    size = default_bond_dimension(exact.num_orbitals) if bond_dimension is None else bond_dimension
    settings = DmrgSettings(size, two_s=target.two_s, threads=threads, memory_gb=memory_gb, seed=seed)
    return run_from(target, settings, lambda: robust_starts(target), scratch)


def relaxed_differences(
    exact: Hamiltonian,
    encoded: Sequence[Hamiltonian],
    state: DmrgState,
    *,
    threads: int | None = None,
    memory_gb: float | None = None,
    scratch: str | Path | None = None,
) -> list[RelaxedDifference]:
    """E(H) − E(H′) for each of several H′, by two sweeps from the state of H, all in one process.

    H gets the same two sweeps, so that most of the truncation error cancels. The result holds the state's
    relaxation as far as its bond dimension can describe it. `compare_dmrg` also extrapolates, at five times the cost.

    Args:
        exact: H.
        encoded: each H′, as from `encoded_hamiltonian`. Their own spins are ignored.
        state: of H, with its MPS.
        threads: for block2; by default as for `state`.
        memory_gb: block2's own memory pool; by default as for `state`.
        scratch: where block2's folder is made.

    Returns:
        One result for each H′, in order.

    Raises:
        DfthcError: on a fault of the machine, or if the state is not that of `exact`.
    """
    if cause := dmrg_unavailable():
        return [RelaxedDifference(status="unavailable", cause=cause)] * len(encoded)
    if state.densities is None or state.basis is None:
        cause = f"The exact Hamiltonian has no state. {state.cause}"
        return [RelaxedDifference(status="failed", cause=cause)] * len(encoded)
    expectation = checked_expectation(exact, state, state.densities)
    results = [RelaxedDifference(status="failed", cause="The fit's energy is not finite.")] * len(encoded)
    first_orders = {
        index: expectation - state.densities.energy(fitted) for index, fitted in enumerate(encoded) if is_finite(fitted)
    }
    if not first_orders:
        return results
    # A degenerate level is grown anew from H in each process, so the state's own sweeps do not stand for it.
    known = [state.swept_energy] if state.swept_energy is not None and state.level_states == 1 else []
    swept = [*([] if known else [exact]), *(encoded[index] for index in first_orders)]
    hamiltonians = [replace(one, two_s=state.two_s) for one in swept]
    job = job_from(state, threads, memory_gb)
    try:
        result, _ = run_worker("relax", hamiltonians, [state.basis], job, mps_files=state.mps_files, scratch=scratch)
    except NumericalError as error:
        return [RelaxedDifference(status="failed", cause=str(error))] * len(encoded)
    own, *energies = known + result["energies"]
    for (index, first_order), energy in zip(first_orders.items(), energies, strict=True):
        if np.isfinite(own - energy):
            results[index] = RelaxedDifference(
                status="ok", difference=own - energy, first_order_difference=first_order, energy=energy
            )
    return results
