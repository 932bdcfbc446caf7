"""The exact two-body integrals, in the form that the kernels of `residual` read.

The shift (S⊗I + I⊗S)/2 reaches exactly those parts of V that have the identity on one side, so the best S
has a closed form, and what is left to fit is Ṽ: V with every matrix made traceless. That also removes the
stiffest direction of the problem. Pairs carry √2 off the diagonal, so norms are those over all N⁴ entries.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian

_ROWS_PER_BLOCK = 512
_POWER_STEPS = 2


class TwoBody(NamedTuple):
    """Ṽ = Xᵀ diag(`values`) X + `rest`, exactly. The arrays are NumPy's until they move to a device.

    Attributes:
        leading: X, orthonormal rows near Ṽ's leading eigenvectors, (K, M). K may be 0.
        leading_columns: Xᵀ, stored as well because XLA is slow to multiply by a transpose.
        values: (K,).
        rest: (M, M).
        norm_squared: ‖Ṽ‖².
    """

    leading: Any
    leading_columns: Any
    values: Any
    rest: Any
    norm_squared: Any


def split_two_body(hamiltonian: Hamiltonian, rank: int, dtype: DTypeLike) -> TwoBody:
    """Ṽ with a leading part of this rank split off. No second 64-bit copy of V is made."""
    matrix, norm_squared = _traceless_pair_matrix(hamiltonian, dtype)
    values, leading = _leading_part(matrix, rank)
    for start in range(0, len(matrix) if rank else 0, _ROWS_PER_BLOCK):
        rows = slice(start, start + _ROWS_PER_BLOCK)
        matrix[rows] -= (leading[:, rows].T * values) @ leading
    return TwoBody(leading, np.ascontiguousarray(leading.T), values, matrix, norm_squared)


def _traceless_pair_matrix(hamiltonian: Hamiltonian, dtype: DTypeLike) -> tuple[np.ndarray, float]:
    size = hamiltonian.num_orbitals
    scale = np.sqrt(pairs.pair_multiplicity(size))
    identity = pairs.pack(np.eye(size)) / np.sqrt(size)
    column = scale * (hamiltonian.pair_matrix @ identity)
    column -= identity * (identity @ column) / 2
    traceless = np.empty(hamiltonian.pair_matrix.shape, dtype)
    norm_squared = 0.0
    for start in range(0, scale.size, _ROWS_PER_BLOCK):
        rows = slice(start, start + _ROWS_PER_BLOCK)
        block = scale[rows, None] * hamiltonian.pair_matrix[rows] * scale
        block -= np.outer(column[rows], identity) + np.outer(identity[rows], column)
        traceless[rows] = block
        norm_squared += float(np.vdot(block, block))
    return traceless, norm_squared


def _leading_part(matrix: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """By subspace iteration. It need not converge, since `rest` keeps whatever it misses."""
    size = round((np.sqrt(8 * len(matrix) + 1) - 1) / 2)
    identity = (pairs.pack(np.eye(size)) / np.sqrt(size)).astype(matrix.dtype)
    basis = np.random.default_rng(0).normal(size=(len(matrix), rank)).astype(matrix.dtype)
    if not rank:
        return np.zeros(0, matrix.dtype), basis.T
    for _ in range(_POWER_STEPS):
        # With the identity first, the other columns are traceless even where Ṽ has too low a rank to fill them.
        basis = np.linalg.qr(np.column_stack([identity, matrix @ basis]))[0][:, 1:]
    values, rotation = np.linalg.eigh(basis.T @ (matrix @ basis))
    return values, rotation.T @ basis.T
