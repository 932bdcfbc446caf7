"""Signs that a converged CCSD(T) means little: large amplitudes, or an energy below a bound."""

from math import comb

from pyscf.fci import direct_spin1

from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.coupled_cluster import CoupledCluster
from dfthc.validation.mean_field import MeanField
from dfthc.validation.pyscf_bridge import one_thread_pool

_LARGE_T1, _LARGE_AMPLITUDE = 0.05, 0.35
# CCSD(T) is not variational, and a sound one can overshoot by a little.
_OVERSHOOT, _OVERSHOOT_SHARE = 2e-3, 0.05
_MOST_DETERMINANTS = 70_000


def has_large_amplitudes(solution: CoupledCluster) -> bool:
    """Whether the determinant is too poor a start for CCSD(T) to be believed without other evidence."""
    return solution.t1_diagnostic > _LARGE_T1 or solution.largest_amplitude > _LARGE_AMPLITUDE


def is_collapsed(e_scf: float, e_corr: float, bound: float) -> bool:
    """Whether CCSD(T) lies below a lower bound by more than 2 mHa and a twentieth of its correlation energy."""
    return e_scf + e_corr < bound - _OVERSHOOT - _OVERSHOOT_SHARE * abs(e_corr)


def cheap_full_ci_energy(hamiltonian: Hamiltonian, mean_field: MeanField) -> float | None:
    """The lowest energy at the Hamiltonian's spin or above. None if that would take more than a few seconds."""
    size, electrons = hamiltonian.num_orbitals, hamiltonian.electrons_by_spin
    if comb(size, electrons[0]) * comb(size, electrons[1]) > _MOST_DETERMINANTS or size > 16:
        return None
    rotated, solver = hamiltonian.rotated(mean_field.orbitals), direct_spin1.FCI()
    solver.verbose, solver.conv_tol, solver.max_space, solver.max_cycle = 0, 1e-6, 30, 150
    with one_thread_pool(size):
        energy = solver.kernel(rotated.one_body, rotated.pair_matrix, size, electrons)[0]
    return float(energy) + hamiltonian.core_energy if solver.converged else None
