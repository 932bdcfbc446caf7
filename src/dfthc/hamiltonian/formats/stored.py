"""Integrals as a file gives them, and the checks that every format shares."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.claims import Claim
from dfthc.hamiltonian.integrals import Hamiltonian

# Copies of one integral may differ by this times 1 + |value|: files with eight decimals pass.
COPY_TOLERANCE = 1e-7
NEEDS_RESTRICTED = "DFTHC needs real integrals over restricted spatial orbitals (RHF, ROHF or CASSCF)."
SAVE_ARRAYS = "Save the arrays with numpy.savez(file, h0=…, eri=…, ecore=…, n_electrons=…, two_s=…)."
NO_CORE_ENERGY = "No core energy was found, so 0 is assumed."
_SINGLE_PRECISION_TOLERANCE = 1e-5
_TILE = 256


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredIntegrals:
    """The fields of a Hamiltonian, where the file may lack the core energy, the electron count and the spin.

    Attributes:
        sector_line: the line of a text file that gives the electron count.
        claims: what the source says of itself, the most telling first.
        rivals: the other ways to read the source, each as a change to this reading.
        assumption: what the user must know about this reading, unless its first claim bears it out.
        doubts: what the source leaves open, each as the option that settles it and a sentence.
    """

    one_body: FloatArray
    pair_matrix: FloatArray
    core_energy: float | None = None
    num_electrons: int | None = None
    two_s: int | None = None
    notes: tuple[str, ...] = ()
    sector_line: int | None = None
    claims: tuple[Claim, ...] = ()
    rivals: tuple[Callable[["StoredIntegrals"], "StoredIntegrals"], ...] = ()
    assumption: str = ""
    doubts: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, hamiltonian: Hamiltonian) -> "StoredIntegrals":
        """A whole Hamiltonian's fields."""
        return cls(**vars(hamiltonian))

    def hamiltonian(self, electrons: int, two_s: int) -> Hamiltonian:
        """The integrals and their notes, for this electron count and spin."""
        return Hamiltonian(
            one_body=self.one_body,
            pair_matrix=self.pair_matrix,
            core_energy=self.core_energy or 0.0,
            num_electrons=electrons,
            two_s=two_s,
            notes=self.notes,
        )

    def doubted(self, option: str, doubt: str) -> "StoredIntegrals":
        """With a doubt that a claim or the option `--electrons` or `--two-s` must settle."""
        return replace(self, doubts=(*self.doubts, (option, doubt)))


def tolerance_for(array: np.ndarray) -> float:
    """How far symmetric copies may differ at the precision in which `array` is stored."""
    return _SINGLE_PRECISION_TOLERANCE if array.real.dtype.itemsize <= 4 else COPY_TOLERANCE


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
