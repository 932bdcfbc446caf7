"""Orbital bases for DMRG: localized, and ordered along the chain."""

from itertools import combinations

import numpy as np
from scipy.linalg.lapack import dpstrf

from dfthc.arrays import FloatArray, IntArray
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.dmrg.state import Start
from dfthc.validation.mean_field import MeanField, quick_mean_field
from dfthc.validation.spin_scan import scan_spins

_CHOLESKY_TOLERANCE = 1e-4
_MAX_JACOBI_SWEEPS = 30


def candidate_bases(hamiltonian: Hamiltonian) -> dict[str, FloatArray]:
    """Orthogonal (N, N) matrices by name, their columns in chain order.

    "given" suits integrals that were prepared for DMRG, "localized" suits strong correlation, and
    "split" (localized within the closed, open and empty shells) suits a state near one determinant.
    """
    vectors = _cholesky_vectors(hamiltonian)
    return _plain_bases(hamiltonian, vectors) | {"split": _split(hamiltonian, vectors, quick_mean_field(hamiltonian))}


def robust_starts(target: Hamiltonian) -> list[Start]:
    """Starts for a state of the Hamiltonian's own spin, of which one should suit it whatever its character.

    Random states in the given and the localized orbitals can reach any symmetry. "mean field" is the determinant
    of the target's spin. "recoupled" is that of a higher spin, if one lies lower, with its open shells coupled down
    to the target's spin: the start for an antiferromagnet, where a random state often ends in a local minimum.
    """
    vectors, by_spin = _cholesky_vectors(target), scan_spins(target)
    starts = [Start(name, basis) for name, basis in _plain_bases(target, vectors).items()]
    starts.append(_coupled(target, vectors, by_spin[target.two_s]))
    if (aligned := next(iter(by_spin.values()))).two_s > target.two_s:
        starts.append(_coupled(target, vectors, aligned))
    return starts


def likeliest_start(target: Hamiltonian, aligned: MeanField) -> Start:
    """The last of `robust_starts`, given the lowest determinant of any spin."""
    mean_field = aligned if aligned.two_s >= target.two_s else quick_mean_field(target)
    return _coupled(target, _cholesky_vectors(target), mean_field)


def _coupled(target: Hamiltonian, vectors: FloatArray, mean_field: MeanField) -> Start:
    """Open shells that are neighbours on the chain, and so as a rule on one atom, keep their spins parallel."""
    basis = _split(target, vectors, mean_field)
    occupations = np.rint((basis.T @ mean_field.orbitals) ** 2 @ mean_field.occupations).astype(int)
    steps = iter(("+" * ((mean_field.two_s - target.two_s) // 2)).ljust(mean_field.two_s, "-"))
    configuration = "".join(next(steps) if count == 1 else str(count) for count in occupations)
    return Start("recoupled" if mean_field.two_s > target.two_s else "mean field", basis, configuration)


def _plain_bases(hamiltonian: Hamiltonian, vectors: FloatArray) -> dict[str, FloatArray]:
    identity = np.eye(hamiltonian.num_orbitals)
    return {"given": identity, "localized": _chain(hamiltonian, vectors, identity, np.zeros(len(identity)))}


def _split(hamiltonian: Hamiltonian, vectors: FloatArray, mean_field: MeanField) -> FloatArray:
    return _chain(hamiltonian, vectors, mean_field.orbitals, mean_field.occupations)


def _chain(hamiltonian: Hamiltonian, vectors: FloatArray, orbitals: FloatArray, shells: FloatArray) -> FloatArray:
    orbitals = _localized(vectors, orbitals, shells)
    exchange = np.sum((orbitals.T @ vectors @ orbitals) ** 2, axis=0)
    hopping = np.abs(orbitals.T @ hamiltonian.one_body @ orbitals)
    # Hopping decides only where exchange vanishes, as in lattice models.
    return orbitals[:, _fiedler_order(exchange + 1e-7 * hopping)]


def _cholesky_vectors(hamiltonian: Hamiltonian) -> FloatArray:
    """L with V ≈ Σ_k L_k ⊗ L_k, (K, N, N)."""
    factor, pivots, rank, _ = dpstrf(hamiltonian.pair_matrix, tol=_CHOLESKY_TOLERANCE)
    return pairs.unpack(np.triu(factor[:rank])[:, np.argsort(pivots)])


def _localized(vectors: FloatArray, orbitals: FloatArray, shells: FloatArray) -> FloatArray:
    """Edmiston-Ruedenberg: maximize Σ (pp|pp) by Jacobi rotations between orbitals of equal `shells`."""
    leaves = np.ascontiguousarray((orbitals.T @ vectors @ orbitals).transpose(1, 2, 0))
    orbitals = orbitals.copy()
    free = [(p, q) for p, q in combinations(range(len(shells)), 2) if shells[p] == shells[q]]
    for _ in range(_MAX_JACOBI_SWEEPS):
        moved = False
        for p, q in free:
            difference, coupling = leaves[p, p] - leaves[q, q], 2 * leaves[p, q]
            sine, cosine = 2 * difference @ coupling, difference @ difference - coupling @ coupling
            if np.hypot(sine, cosine) - cosine < 1e-6:
                continue
            moved, angle = True, np.arctan2(sine, cosine) / 4
            rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            for rows in (leaves, leaves.transpose(1, 0, 2), orbitals.T):
                rows[[p, q]] = np.tensordot(rotation, rows[[p, q]], 1)
        if not moved:
            break
    return orbitals


def _fiedler_order(coupling: FloatArray) -> IntArray:
    """Sort by the second eigenvector of the graph's Laplacian, which keeps coupled orbitals close."""
    vectors = np.linalg.eigh(np.diag(coupling.sum(axis=1)) - coupling)[1]
    return np.argsort(vectors[:, min(1, len(coupling) - 1)], kind="stable")
