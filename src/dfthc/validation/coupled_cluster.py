"""CCSD(T) on a restricted determinant: PySCF's amplitude equations, with warm starts and retries."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscf import cc

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.mean_field import MeanField, nearest_rotation
from dfthc.validation.pyscf_bridge import one_thread_pool, pyscf_mean_field

# (t1, t2) for a closed shell; (t1α, t1β, t2αα, t2αβ, t2ββ) for an open one. Occupied indices come first.
Amplitudes = tuple[FloatArray, ...]
_SPINS_OF_AXES = {2: ("aa", "aaaa"), 5: ("aa", "bb", "aaaa", "abab", "bbbb")}

_DIIS_SPACE = 40
_DIIS_BYTES = 2e9
_MAX_ITERATIONS = 200
# The share of each update that is taken, and the level shift in hartree.
_ATTEMPTS = ((1.0, 0.0), (0.5, 0.0), (0.5, 0.3))


@dataclass(frozen=True, eq=False, kw_only=True)
class CoupledCluster:
    """A converged CCSD(T): its correlation energy, T1 = ‖t1‖/√(2η) over spin orbitals, and amplitudes."""

    e_corr: float
    t1_diagnostic: float
    amplitudes: Amplitudes


def solve_coupled_cluster(
    hamiltonian: Hamiltonian,
    mean_field: MeanField,
    *,
    start: Amplitudes | None = None,
    tolerance: float = 1e-6,
) -> CoupledCluster | None:
    """CCSD(T) in the orbitals as they are, or None if no attempt brings the update's norm below `tolerance`."""
    size = hamiltonian.num_orbitals
    alpha, beta = hamiltonian.electrons_by_spin
    if hamiltonian.num_electrons == 1 or beta == size or (alpha, beta) == (size, 0):
        return CoupledCluster(e_corr=0.0, t1_diagnostic=0.0, amplitudes=())
    with one_thread_pool(size), np.errstate(all="ignore"):
        solver = _solver(hamiltonian, mean_field)
        integrals = solver.ao2mo()

        def update(vector: FloatArray) -> FloatArray:
            return solver.amplitudes_to_vector(
                *solver.update_amps(*solver.vector_to_amplitudes(vector), integrals)
            )

        guess = solver.amplitudes_to_vector(*(_nested(start) if start else solver.init_amps(integrals)[1:]))
        for damping, solver.level_shift in _ATTEMPTS:
            solution = _fixed_point(update, np.nan_to_num(guess, posinf=0, neginf=0), damping, tolerance)
            if solution is not None:
                break
        else:
            return None
        singles, doubles = solver.vector_to_amplitudes(solution)
        e_corr = solver.energy(singles, doubles, integrals) + solver.ccsd_t(singles, doubles, integrals)
    if not np.isfinite(e_corr):
        return None
    by_spin = singles if hamiltonian.two_s else (singles, singles)
    return CoupledCluster(
        e_corr=float(e_corr),
        t1_diagnostic=float(np.sqrt(sum(np.sum(t**2) for t in by_spin) / (2 * hamiltonian.num_electrons))),
        amplitudes=(*singles, *doubles) if hamiltonian.two_s else (singles, doubles),
    )


def rotate_amplitudes(amplitudes: Amplitudes, old: MeanField, new: MeanField) -> Amplitudes:
    """Carry amplitudes to a nearby determinant's orbitals, whatever their order and signs."""
    if not amplitudes:
        return ()
    overlap = old.orbitals.T @ new.orbitals
    size = len(overlap)
    rotation = np.eye(size + int(old.occupations.all()))
    for occupation in np.unique(old.occupations):
        shell = np.ix_(*[np.flatnonzero(old.occupations == occupation)] * 2)
        rotation[shell] = nearest_rotation(overlap[shell])
    filled = {"a": np.count_nonzero(old.occupations > 0), "b": np.count_nonzero(old.occupations > 1)}
    rotated = []
    for tensor, spins in zip(amplitudes, _SPINS_OF_AXES[len(amplitudes)], strict=True):
        for axis, spin in enumerate(spins):
            space = slice(filled[spin]) if axis < len(spins) // 2 else slice(filled[spin], None)
            tensor = np.tensordot(tensor, rotation[space, space], axes=(0, 0))
        rotated.append(tensor)
    return tuple(rotated)


def _nested(amplitudes: Amplitudes) -> tuple[Any, ...]:
    return amplitudes if len(amplitudes) == 2 else (amplitudes[:2], amplitudes[2:])


def _solver(hamiltonian: Hamiltonian, mean_field: MeanField) -> Any:
    orbitals, occupations = mean_field.orbitals, mean_field.occupations
    if occupations.all():
        # PySCF's (T) crashes without an empty α orbital. One that couples to nothing changes no energy.
        one_body, orbitals = np.pad(hamiltonian.one_body, (0, 1)), np.pad(orbitals, (0, 1))
        one_body[-1, -1], orbitals[-1, -1] = 1e6, 1.0
        pair_matrix = np.pad(hamiltonian.pair_matrix, (0, len(one_body)))
        hamiltonian = replace(hamiltonian, one_body=one_body, pair_matrix=pair_matrix)
        occupations = np.append(occupations, 0.0)
    scf = pyscf_mean_field(hamiltonian)
    scf.mo_coeff, scf.mo_occ, scf.mo_energy = orbitals, occupations, np.zeros(len(orbitals))
    scf.e_tot, scf.converged = mean_field.energy, True
    solver = cc.CCSD(scf)
    solver.incore_complete, solver.async_io = True, False
    return solver


def _fixed_point(
    update: Callable[[FloatArray], FloatArray], vector: FloatArray, damping: float, tolerance: float
) -> FloatArray | None:
    """Solve update(t) = t by DIIS on the damped updates."""
    space = int(np.clip(_DIIS_BYTES / (16 * vector.size), 6, _DIIS_SPACE))
    trials, errors = np.empty((2, space, vector.size))
    overlaps = np.empty((space, space))
    for iteration in range(_MAX_ITERATIONS):
        error = update(vector) - vector
        norm = np.linalg.norm(error)
        if not norm < 1e6:
            return None
        if norm < tolerance:
            return vector + error
        slot, used = iteration % space, min(iteration + 1, space)
        trials[slot], errors[slot] = vector + damping * error, error
        overlaps[slot, :used] = overlaps[:used, slot] = errors[:used] @ error
        # Scaled to a unit diagonal, as the errors span many orders of magnitude.
        scale = 1 / np.sqrt(np.diagonal(overlaps)[:used])
        cosines = overlaps[:used, :used] * np.outer(scale, scale)
        weights = scale * np.linalg.solve(cosines + 1e-13 * np.eye(used), scale)
        vector = weights / weights.sum() @ trials[:used]
    return None
