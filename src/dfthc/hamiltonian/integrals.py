"""A spin-free electronic Hamiltonian in an orthonormal basis."""

from dataclasses import dataclass, replace

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs


@dataclass(frozen=True, eq=False, kw_only=True)
class Hamiltonian:
    """H = E0 + Σ t_pq E_pq + ½ Σ V_pqrs (E_pq E_rs − δ_qr E_ps), in hartree.

    Attributes:
        one_body: t, (N, N).
        pair_matrix: V = (pq|rs) over the pairs p ≥ q and r ≥ s, (M, M): PySCF's four-fold packing.
        core_energy: E0.
        num_electrons: η.
        two_s: n_α − n_β of the state that mean field and CCSD(T) describe.
        notes: what was confirmed, ignored or assumed as the integrals were read or built, a sentence each.
    """

    one_body: FloatArray
    pair_matrix: FloatArray
    core_energy: float
    num_electrons: int
    two_s: int
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        size = pairs.num_pairs(self.num_orbitals)
        if self.one_body.shape != (self.num_orbitals,) * 2 or self.pair_matrix.shape != (size, size):
            raise DfthcError(
                f"One-body integrals of shape {self.one_body.shape} do not go with "
                f"a pair matrix of shape {self.pair_matrix.shape}."
            )
        check_sector(self.num_orbitals, self.num_electrons, self.two_s)

    @property
    def num_orbitals(self) -> int:
        """N."""
        return len(self.one_body)

    @property
    def electrons_by_spin(self) -> tuple[int, int]:
        """(n_α, n_β)."""
        return (self.num_electrons + self.two_s) // 2, (self.num_electrons - self.two_s) // 2

    def two_body(self) -> FloatArray:
        """V as a new (N, N, N, N) array in chemists' order."""
        index = pairs.pair_index(self.num_orbitals)
        return self.pair_matrix[index[:, :, None, None], index]

    def reordered_one_body(self) -> FloatArray:
        """h = t − K[V]/2, with which H = E0 + Σ h_pq E_pq + ½ Σ V_pqrs E_pq E_rs."""
        return self.one_body - pairs.exchange_trace(self.pair_matrix) / 2

    def rotated(self, orbitals: FloatArray) -> "Hamiltonian":
        """The same operator in other orbitals.

        Args:
            orbitals: an orthogonal (N, N) matrix, whose columns are the new orbitals in terms of the present ones.

        Returns:
            A Hamiltonian with the same spectrum.
        """
        one_body, pair_matrix = transformed(self.one_body, self.pair_matrix, orbitals)
        return replace(self, one_body=one_body, pair_matrix=pair_matrix)


def transformed(one_body: FloatArray, pair_matrix: FloatArray, orbitals: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The one-body integrals and the pair matrix over the columns of `orbitals`."""
    half = np.stack([pairs.pack(orbitals.T @ pairs.unpack(row) @ orbitals) for row in pair_matrix])
    whole = np.stack([pairs.pack(orbitals.T @ pairs.unpack(row) @ orbitals) for row in half.T])
    one_body = orbitals.T @ one_body @ orbitals
    # Exactly symmetric: block2 crashes where rounding has left an integral zero and its mirror image not.
    return (one_body + one_body.T) / 2, (whole + whole.T) / 2


def is_sector(num_orbitals: int, num_electrons: int, two_s: int) -> bool:
    """Whether `num_orbitals` orbitals can hold this electron count and spin."""
    return num_electrons >= 1 and two_s in range(
        num_electrons % 2, min(num_electrons, 2 * num_orbitals - num_electrons) + 1, 2
    )


def check_sector(num_orbitals: int, num_electrons: int, two_s: int) -> None:
    """Refuse an electron count or spin that `num_orbitals` orbitals cannot hold."""
    if not 1 <= num_electrons <= 2 * num_orbitals:
        raise DfthcError(f"{num_electrons} electrons cannot be: {num_orbitals} orbitals hold 1 to {2 * num_orbitals}.")
    if not is_sector(num_orbitals, num_electrons, two_s):
        highest = min(num_electrons, 2 * num_orbitals - num_electrons)
        parity = "odd" if num_electrons % 2 else "even"
        raise DfthcError(
            f"The spin 2S = {two_s} cannot be: for {num_electrons} electrons in {num_orbitals} orbitals "
            f"it is {parity}, from {num_electrons % 2} to {highest}."
        )
