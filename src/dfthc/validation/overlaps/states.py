"""The initial states that a DMRG state offers, each with its overlap."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.dmrg.process import NumericalError, run_worker
from dfthc.validation.dmrg.runs import checked_expectation, dmrg_unavailable, job_from
from dfthc.validation.dmrg.state import DmrgState
from dfthc.validation.overlaps.extrapolation import NOTHING_DISCARDED, Overlap, dmrg_fidelity, true_overlap
from dfthc.validation.overlaps.mps import Mps

DETERMINANT_COUNTS = (1, 4, 16, 64, 256, 1024, 4096)
_LOWER_SHARES = (0.8, 0.6, 0.4)
_ALL_BUT_WHOLE = 1 - 1e-5


class OverlapError(DfthcError):
    """block2 gave no overlaps, and would give none on another machine."""


@dataclass(frozen=True, kw_only=True)
class CutState:
    """A state cut from the DMRG state, in the orbitals of its chain and with S_z = S.

    Attributes:
        determinants: how many it sums; None for an MPS.
        bond_dimensions: of an MPS without spin adaptation, at each of its N − 1 bonds; None for determinants.
        dmrg_overlap: the squared overlap with the DMRG state, which is exact; None for a state from amplitudes.
        overlap, uncertainty: the squared overlap with the true ground state, which is extrapolated.
    """

    determinants: int | None = None
    bond_dimensions: tuple[int, ...] | None = None
    dmrg_overlap: float | None = None
    overlap: float
    uncertainty: float


def cut_states(
    exact: Hamiltonian,
    state: DmrgState,
    *,
    threads: int | None = None,
    memory_gb: float | None = None,
    scratch: str | Path | None = None,
) -> list[CutState]:
    """The heaviest determinant of a DMRG state, sums of the heaviest, and its MPS cut to several bond dimensions.

    Args:
        exact: the integrals, for the six sweeps at smaller bond dimensions from which the overlaps are extrapolated.
        state: their DMRG state, with its MPS.
        threads: for block2; by default as for `state`.
        memory_gb: block2's own memory pool; by default as for `state`.
        scratch: where block2's folder is made; by default the system's temporary folder.

    Returns:
        The sums of determinants and then the MPSs, each from the smallest, until one is all but the whole state.

    Raises:
        DfthcError: if there is no state, if it is not that of `exact`, or if block2 fails.
    """
    mps, fidelity = unfold(exact, state, threads=threads, memory_gb=memory_gb, scratch=scratch)

    def cut_state(weight: float, determinants: int | None, bonds: tuple[int, ...] | None) -> CutState:
        overlap, uncertainty = true_overlap(weight, fidelity)
        return CutState(
            determinants=determinants,
            bond_dimensions=bonds,
            dmrg_overlap=weight,
            overlap=overlap,
            uncertainty=uncertainty,
        )

    sums = [cut_state(weight, count, None) for weight, count in _sums_of_determinants(mps)]
    # A very short chain was padded with empty orbitals, which the circuit does not have.
    return sums + [cut_state(weight, None, bonds[: exact.num_orbitals - 1]) for weight, bonds in _cuts(mps)]


def unfold(
    exact: Hamiltonian,
    state: DmrgState,
    *,
    threads: int | None = None,
    memory_gb: float | None = None,
    scratch: str | Path | None = None,
) -> tuple[Mps, Overlap]:
    """The DMRG state without spin adaptation, and its overlap with the ground state. See `cut_states`."""
    if cause := dmrg_unavailable():
        raise DfthcError(cause)
    if state.densities is None or state.basis is None:
        raise DfthcError(f"There is no DMRG state to start from. {state.cause}")
    checked_expectation(exact, state, state.densities)
    largest, discarded = state.settings.bond_dimension, state.ladder[0].discarded_weight
    lower = {round(share * largest) for share in _LOWER_SHARES} - {0, largest} if discarded > NOTHING_DISCARDED else ()
    job = job_from(state, threads, memory_gb) | {"lower_bond_dimensions": sorted(lower, reverse=True)}
    try:
        result, arrays = run_worker(
            "unfold",
            [replace(exact, two_s=state.two_s)],
            [state.basis],
            job,
            mps_files=state.mps_files,
            scratch=scratch,
            module="dfthc.validation.overlaps.worker",
        )
    except NumericalError as error:
        raise OverlapError(f"The DMRG state's overlaps could not be computed. {error}") from error
    rungs = [(rung["discarded_weight"], rung["overlap"]) for rung in result["rungs"]]
    return Mps.from_arrays(arrays["labels"], arrays["values"]), dmrg_fidelity(discarded, rungs)


def _sums_of_determinants(mps: Mps) -> Iterator[tuple[float, int]]:
    sums = np.minimum(np.cumsum(mps.determinant_weights(beam=4 * DETERMINANT_COUNTS[-1])), 1)
    enough = min(int(np.searchsorted(sums, _ALL_BUT_WHOLE)) + 1, len(sums))
    for count in sorted({min(count, enough) for count in DETERMINANT_COUNTS}):
        yield float(sums[count - 1]), count


def _cuts(mps: Mps) -> Iterator[tuple[float, tuple[int, ...]]]:
    """At the bond dimensions 2, 3, 4, 6, 8, 12 and so on."""
    size = 2
    while True:
        weight, bonds = mps.cut(size)
        yield weight, bonds
        if weight >= _ALL_BUT_WHOLE or max(bonds) < size:
            return
        size = size * 3 // 2 if size.bit_count() == 1 else size * 4 // 3
