"""Integrals that a file lists by their indices, with any subset of their symmetric copies."""

import numpy as np

from dfthc.arrays import FloatArray, IntArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits, pairs
from dfthc.hamiltonian.formats.entries import real_numbers
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, disagree


def dense(indices: np.ndarray, values: np.ndarray, shape: tuple[int, ...], name: str) -> FloatArray:
    """The array that has `values` at the rows of `indices`, and zeros elsewhere."""
    limits.check_size(8 * int(np.prod(shape, dtype=object)), limits.MAX_UNPACKED_BYTES, what=f"`{name}`")
    array = np.zeros(shape)
    array[tuple(checked_indices(indices, shape, name).T)] = real_numbers(values, name)
    return array


def checked_indices(indices: np.ndarray, shape: tuple[int, ...], name: str) -> IntArray:
    """Rows of indices, counted from 0, that all lie inside `shape`."""
    indices = real_numbers(indices, name).reshape(-1, len(shape))
    if ((indices < 0) | (indices >= shape) | (indices % 1 != 0)).any():
        raise DfthcError(f"`{name}` has an index outside the shape {shape}.")
    return indices.astype(np.int64)


def add_integrals(pair_matrix: FloatArray, indices: np.ndarray, values: np.ndarray, name: str) -> None:
    """Enter the integrals (pq|rs) at the rows of `indices`, and refuse copies that disagree."""
    size = pairs.orbitals_from_pairs(len(pair_matrix))
    p, q, r, s = checked_indices(indices, (size,) * 4, name).T
    index, values = pairs.pair_index(size), real_numbers(values, name)
    left, right = np.maximum(index[p, q], index[r, s]), np.minimum(index[p, q], index[r, s])
    before = pair_matrix[left, right]
    pair_matrix[left, right] = np.where(before == 0, values, before)
    if disagree(pair_matrix[left, right], values).any():
        raise DfthcError(
            f"copies of one integral in `{name}` disagree, as with complex orbitals or another order of the indices. "
            f"{NEEDS_RESTRICTED}"
        )
    pair_matrix[right, left] = pair_matrix[left, right]
