"""Orbital bases for DMRG: localized, and ordered along the chain."""

from itertools import combinations

import numpy as np
from scipy.linalg.lapack import dpstrf

from dfthc.arrays import FloatArray, IntArray
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.mean_field import quick_mean_field

_CHOLESKY_TOLERANCE = 1e-4
_MAX_JACOBI_SWEEPS = 30


def candidate_bases(hamiltonian: Hamiltonian) -> dict[str, FloatArray]:
    """Orthogonal (N, N) matrices by name, their columns in chain order.

    "given" suits integrals that were prepared for DMRG, "localized" suits strong correlation, and
    "split" (localized within the closed, open and empty shells) suits a state near one determinant.
    """
    identity = np.eye(hamiltonian.num_orbitals)
    bases = {"given": identity}
    vectors, mean_field = _cholesky_vectors(hamiltonian), quick_mean_field(hamiltonian)
    starts = {
        "localized": (identity, np.zeros(len(identity))),
        "split": (mean_field.orbitals, mean_field.occupations),
    }
    for name, (orbitals, shells) in starts.items():
        orbitals = _localized(vectors, orbitals, shells)
        exchange = np.sum((orbitals.T @ vectors @ orbitals) ** 2, axis=0)
        hopping = np.abs(orbitals.T @ hamiltonian.one_body @ orbitals)
        # Hopping decides only where exchange vanishes, as in lattice models.
        bases[name] = orbitals[:, _fiedler_order(exchange + 1e-7 * hopping)]
    return bases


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
