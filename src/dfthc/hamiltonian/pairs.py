"""Symmetric orbital pairs (pq), p ≥ q, in PySCF's lower-triangle order: M = N(N+1)/2 of them."""

import numpy as np

from dfthc.arrays import FloatArray, IntArray


def num_pairs(num_orbitals: int) -> int:
    """M = N(N+1)/2."""
    return num_orbitals * (num_orbitals + 1) // 2


def pair_index(num_orbitals: int) -> IntArray:
    """The (N, N) table of each pair's position."""
    rows, columns = np.tril_indices(num_orbitals)
    index = np.empty((num_orbitals, num_orbitals), dtype=np.int64)
    index[rows, columns] = index[columns, rows] = np.arange(rows.size)
    return index


def pairs_among(orbitals: IntArray, num_orbitals: int) -> IntArray:
    """The positions of the pairs that some of the orbitals form, in their own packed order."""
    rows, columns = np.tril_indices(len(orbitals))
    return pair_index(num_orbitals)[orbitals[rows], orbitals[columns]]


def pair_multiplicity(num_orbitals: int) -> FloatArray:
    """How many ordered pairs each packed pair stands for: 1 on the diagonal, 2 off it."""
    rows, columns = np.tril_indices(num_orbitals)
    return np.where(rows == columns, 1.0, 2.0)


def pack(symmetric: FloatArray) -> FloatArray:
    """(..., N, N) → (..., M)."""
    rows, columns = np.tril_indices(symmetric.shape[-1])
    return symmetric[..., rows, columns]


def unpack(packed: FloatArray) -> FloatArray:
    """(..., M) → (..., N, N)."""
    return packed[..., pair_index(orbitals_from_pairs(packed.shape[-1]))]


def orbitals_from_pairs(count: int) -> int:
    """N from M."""
    return int(np.sqrt(2 * count))


def coulomb_and_exchange(pair_matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The (N, N) matrices (pp|qq) and (pq|pq)."""
    index = pair_index(orbitals_from_pairs(len(pair_matrix)))
    return pair_matrix[np.ix_(np.diagonal(index), np.diagonal(index))], np.diagonal(pair_matrix)[index]


def coulomb_trace(pair_matrix: FloatArray) -> FloatArray:
    """J[V]_pq = Σ_r V_pqrr, from the (M, M) matrix."""
    diagonal = np.diagonal(pair_index(orbitals_from_pairs(len(pair_matrix))))
    return unpack(pair_matrix[:, diagonal].sum(axis=1))


def exchange_trace(pair_matrix: FloatArray) -> FloatArray:
    """K[V]_pq = Σ_r V_prrq, from the (M, M) matrix."""
    index = pair_index(orbitals_from_pairs(len(pair_matrix)))
    return pair_matrix[index[:, :, None], index[:, None, :]].sum(axis=0)
