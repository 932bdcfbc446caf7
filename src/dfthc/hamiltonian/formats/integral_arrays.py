"""Stored arrays of integrals in any packing, with their symmetry checked. The two-body one is read in slabs."""

import math
from collections.abc import Iterator

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits, pairs
from dfthc.hamiltonian.formats.entries import StoredArray, real_numbers
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, disagree, mirror_lower_triangle, tolerance_for

_ROWS = 128


def read_one_body(array: StoredArray, name: str) -> FloatArray:
    """The symmetric (N, N) matrix, which may be stored flat."""
    shape = array.shape
    size = math.isqrt(math.prod(shape))
    if len(shape) == 3 and shape[0] == 2:
        raise DfthcError(f"`{name}` has a matrix for each spin: unrestricted orbitals. {NEEDS_RESTRICTED}")
    if shape not in ((size, size), (size**2,)):
        raise DfthcError(f"`{name}` has the shape {shape}, not (N, N).")
    limits.check_orbitals(size)
    raw = array.read()
    one_body = np.array(real_numbers(raw, name).reshape(size, size), order="C")
    if disagree(one_body, one_body.T, tolerance_for(raw)).any():
        raise DfthcError(f"the one-body integrals `{name}` are not symmetric.")
    mirror_lower_triangle(one_body)
    return one_body


def read_pair_matrix(array: StoredArray, name: str, size: int, *, openfermion_order: bool = False) -> FloatArray:
    """(pq|rs) over pairs, (M, M), from a full, four-fold or eight-fold array.

    With `openfermion_order`, a full array may also be OpenFermion's g[p, q, r, s] = (ps|qr).
    """
    count, shape = pairs.num_pairs(size), array.shape
    if shape in ((size,) * 4, (size**2,) * 2, (size**4,)):
        matrix = _from_full(array, name, size, axes=(0, 1, 2))
        if matrix is None and openfermion_order:
            matrix = _from_full(array, name, size, axes=(2, 0, 1))
        if matrix is None:
            raise DfthcError(f"`{name}` {_diagnose_order(array, name, size)}")
    elif shape in ((count, count), (count**2,)):
        matrix = _from_four_fold(array, name, count)
    elif shape == (pairs.num_pairs(count),):
        matrix = _from_eight_fold(array, name, count)
    elif len(shape) in (3, 5) and shape[0] in (2, 3, 4) and shape[-1] in (size, count):
        raise DfthcError(f"`{name}` has a block for each pair of spins: unrestricted orbitals. {NEEDS_RESTRICTED}")
    elif shape == (2 * size,) * 4:
        raise DfthcError(f"`{name}` is over {2 * size} spin orbitals (GHF). {NEEDS_RESTRICTED}")
    else:
        raise DfthcError(
            f"`{name}` has the shape {shape}. For {size} orbitals it must be {(size,) * 4}, "
            f"four-fold packed {(count, count)} or eight-fold packed {(pairs.num_pairs(count),)}."
        )
    mirror_lower_triangle(matrix)
    return matrix


def _slabs(array: StoredArray, name: str, size: int) -> Iterator[tuple[FloatArray, float]]:
    for piece in array.pieces([array.shape[0] // size] * size):
        yield real_numbers(piece, name).reshape(size, size, size), tolerance_for(piece)


def _differ(first: FloatArray, second: FloatArray, tolerance: float) -> bool:
    return not np.array_equal(first, second) and bool(disagree(first, second, tolerance).any())


def _from_full(array: StoredArray, name: str, size: int, *, axes: tuple[int, ...]) -> FloatArray | None:
    """None where (pq|rs) = (pq|sr) = (qp|rs) fails."""
    index, (rows, columns) = pairs.pair_index(size), np.tril_indices(size)
    lower, upper = rows * size + columns, columns * size + rows
    matrix = np.empty((rows.size, rows.size))
    for p, (slab, tolerance) in enumerate(_slabs(array, name, size)):
        flat = slab.transpose(axes).reshape(size, -1)
        packed = flat.take(lower, axis=1)
        if _differ(packed, flat.take(upper, axis=1), tolerance):
            return None
        if _differ(packed[:p], matrix[index[p, :p]], tolerance):
            return None
        matrix[index[p, p:]] = packed[p:]
    _check_pair_exchange(matrix, name, tolerance)
    return matrix


def _from_four_fold(array: StoredArray, name: str, count: int) -> FloatArray:
    matrix, starts, per_row = np.empty((count, count)), range(0, count, _ROWS), array.shape[0] // count
    lengths = [min(_ROWS, count - start) * per_row for start in starts]
    for start, piece in zip(starts, array.pieces(lengths), strict=True):
        matrix[start : start + _ROWS] = real_numbers(piece, name).reshape(-1, count)
    _check_pair_exchange(matrix, name, tolerance_for(piece))
    return matrix


def _from_eight_fold(array: StoredArray, name: str, count: int) -> FloatArray:
    matrix = np.zeros((count, count))
    blocks = [range(start, min(start + _ROWS, count)) for start in range(0, count, _ROWS)]
    lengths = [pairs.num_pairs(block.stop) - pairs.num_pairs(block.start) for block in blocks]
    for block, piece in zip(blocks, array.pieces(lengths), strict=True):
        in_triangle = np.tri(len(block), count, block.start, dtype=bool)
        matrix[block.start : block.stop][in_triangle] = real_numbers(piece, name)
    return matrix


def _check_pair_exchange(matrix: FloatArray, name: str, tolerance: float) -> None:
    for start in range(0, len(matrix), _ROWS):
        stop = start + _ROWS
        if _differ(matrix[start:stop, :stop], matrix[:stop, start:stop].T.copy(), tolerance):
            raise DfthcError(
                f"`{name}` lacks the symmetry (pq|rs) = (rs|pq), as the αβ block of unrestricted orbitals "
                f"does. {NEEDS_RESTRICTED}"
            )


def _diagnose_order(array: StoredArray, name: str, size: int) -> str:
    """Each convention leaves another pair of the last three indices symmetric."""
    physicists = openfermion = antisymmetric = True
    for slab, tolerance in _slabs(array, name, size):
        physicists = physicists and not _differ(slab, slab.transpose(2, 1, 0), tolerance)
        openfermion = openfermion and not _differ(slab, slab.transpose(1, 0, 2), tolerance)
        antisymmetric = antisymmetric and not _differ(slab, -slab.transpose(0, 2, 1), tolerance)
    mend = "Chemists' order (pq|rs) is needed: save"
    if physicists:
        return f"is in physicists' order ⟨pq|rs⟩. {mend} {name}.transpose(0, 2, 1, 3)."
    if openfermion:
        return f"is in OpenFermion's physicists' order ⟨pq|sr⟩. {mend} {name}.transpose(0, 3, 1, 2)."
    if antisymmetric:
        return f"is antisymmetrized, ⟨pq||rs⟩, as over spin orbitals (GHF). {NEEDS_RESTRICTED}"
    return f"lacks the symmetry (pq|rs) = (qp|rs) in any index order, as complex orbitals do. {NEEDS_RESTRICTED}"
