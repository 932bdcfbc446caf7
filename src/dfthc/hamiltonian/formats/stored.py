"""Integrals as a file gives them, and the checks that every format shares."""

from dataclasses import dataclass

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs

# Copies of one integral may differ by this times 1 + |value|: files with eight decimals pass.
COPY_TOLERANCE = 1e-7
NEEDS_RESTRICTED = "DFTHC needs real integrals over restricted spatial orbitals (RHF, ROHF or CASSCF)."
_TILE = 256


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredIntegrals:
    """The fields of a Hamiltonian, where the file may lack the electron count and the spin."""

    one_body: FloatArray
    pair_matrix: FloatArray
    core_energy: float
    num_electrons: int | None
    two_s: int | None
    sector_line: int | None = None


def disagree(first: np.ndarray, second: np.ndarray, tolerance: float = COPY_TOLERANCE) -> np.ndarray:
    """Where two copies of the same integrals differ by more than rounding."""
    return np.abs(first - second) > tolerance * (1 + np.abs(first))


def mirror_lower_triangle(matrix: FloatArray) -> None:
    """Copy the lower triangle onto the upper, in place and a tile at a time."""
    for start in range(0, len(matrix), _TILE):
        rows = slice(start, start + _TILE)
        matrix[rows, rows] = np.tril(matrix[rows, rows]) + np.tril(matrix[rows, rows], -1).T
        for left in range(0, start, _TILE):
            tile = matrix[rows, left : left + _TILE]
            tile += 0.0  # −0 becomes 0, so that equal integrals have equal bytes
            matrix[left : left + _TILE, rows] = tile.T


def refuse_spin_orbitals(one_body: FloatArray, pair_matrix: FloatArray) -> None:
    """Recognize spin orbitals that no header declares, with spins interleaved or in two blocks.

    No integral joins the two halves, yet they repel each other as strongly as themselves. Two distant
    molecules share the first property, but not the second.
    """
    size = len(one_body)
    if size % 2:
        return
    index = pairs.pair_index(size)
    coulomb = pair_matrix[np.ix_(np.diagonal(index), np.diagonal(index))]
    exchange = np.diagonal(pair_matrix)[index]
    for spin in (np.arange(size) % 2, np.arange(size) // (size // 2)):
        mixed = spin[:, None] != spin
        apart = max(np.abs(one_body[mixed]).max(), np.abs(exchange[mixed]).max()) < 1e-12
        if apart and coulomb[mixed].mean() > 0.95 * coulomb[~mixed].mean() > 0:
            raise DfthcError(f"the integrals are over {size} spin orbitals (GHF). {NEEDS_RESTRICTED}")
