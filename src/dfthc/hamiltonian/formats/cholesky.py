"""Two-body integrals from Cholesky or density-fitting vectors: (pq|rs) = Σ_x L^x_pq L^x_rs."""

from collections.abc import Iterator

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.formats.entries import real_numbers
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, disagree, mirror_lower_triangle, tolerance_for


def pair_matrix_from_vectors(raw: np.ndarray, name: str, size: int) -> tuple[FloatArray, str]:
    """(pq|rs) over pairs, and a note on where it came from.

    The vectors may be numbered by the first axis or the last, and each may be a matrix, a flat matrix or a lower
    triangle. Only the right reading of the axes makes the matrices symmetric.
    """
    vectors = real_numbers(raw, name)
    readings = list(_as_matrices(vectors, size))
    symmetric = (pairs.pack(one) for one in readings if _is_symmetric(one, tolerance_for(raw)))
    packed = next(symmetric, None)
    if packed is None and vectors.ndim == 2 and pairs.num_pairs(size) in vectors.shape:
        packed = vectors if vectors.shape[1] == pairs.num_pairs(size) else vectors.T
    if packed is None and readings:
        raise DfthcError(f"the vectors `{name}` are not symmetric, as with complex orbitals. {NEEDS_RESTRICTED}")
    if packed is None or not packed.size:
        raise DfthcError(f"`{name}` has the shape {raw.shape}, which is not that of vectors over {size} orbitals.")
    matrix = packed.T @ packed
    mirror_lower_triangle(matrix)
    return (
        matrix,
        f"The two-body integrals were rebuilt from {len(packed)} Cholesky vectors.",
    )


def _as_matrices(vectors: FloatArray, size: int) -> Iterator[FloatArray]:
    if not vectors.size or vectors.size % size**2:
        return
    if vectors.shape[1:] in ((), (size**2,), (size, size)):
        yield vectors.reshape(-1, size, size)
    if vectors.shape[:-1] in ((), (size**2,), (size, size)):
        yield np.moveaxis(vectors.reshape(size, size, -1), -1, 0)


def _is_symmetric(matrices: FloatArray, tolerance: float) -> bool:
    # The last Cholesky vectors are divided by the root of a tiny pivot, which magnifies their rounding.
    return not any(disagree(matrix, matrix.T, 10 * tolerance).any() for matrix in matrices)
