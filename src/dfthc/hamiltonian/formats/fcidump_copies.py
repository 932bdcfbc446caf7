"""Which symmetric copies of its integrals an FCIDUMP lists. That can show complex orbitals behind real integrals.

Over complex orbitals (pq|rs) = (qp|sr), but (qp|rs) = (pq|sr) is another integral, which symmetry often makes zero.
"""

import numpy as np

from dfthc.arrays import FloatArray, IntArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED

COMPLEX_ORBITALS = "complex orbitals, such as plane waves or eigenfunctions of L_z"
# A bit for each way to write an integral: with neither pair turned round, with both, and with one or the other.
_ALIKE, _CROSSED = 0b1001, 0b0110
_NEGLIGIBLE = 1e-6


class Copies:
    """The ways in which each integral (pq|rs) with p ≠ q and r ≠ s has been written so far."""

    def __init__(self, size: int) -> None:
        self._count = pairs.num_pairs(size)
        self._seen = np.zeros(self._count**2, dtype=np.uint8)
        self._has_turned_pairs = False

    def add(self, places: IntArray, indices: tuple[IntArray, ...], is_swapped: np.ndarray) -> None:
        """Record integrals at their places in the flat pair matrix; `is_swapped` where (rs) comes first there."""
        p, q, r, s = indices
        left, right = p < q, r < s
        self._has_turned_pairs = self._has_turned_pairs or bool((left != right).any())
        ways = np.where(is_swapped, right + 2 * left, left + 2 * right)
        ways[(p == q) | (r == s)] = -1
        for way in range(4):
            self._seen[places[ways == way]] |= 1 << way

    def has_both_kinds(self, place: int) -> bool:
        """Whether an integral was written both as (pq|rs) and as (qp|rs)."""
        return bool(self._seen[place] & _ALIKE and self._seen[place] & _CROSSED)

    def doubts(self, pair_matrix: FloatArray) -> bool:
        """Refuse the pattern of complex orbitals, and return whether the file has its weaker sign.

        That sign is one copy of each integral, with exchange integrals only ever written as (pq|qp).
        """
        if not self._has_turned_pairs:
            return False
        counts = np.zeros(16, dtype=np.int64)
        seen = self._seen.reshape(self._count, self._count)
        for ways, values in zip(seen, pair_matrix, strict=True):
            counts += np.bincount(ways[np.abs(values) > _NEGLIGIBLE], minlength=16)
        repeated = sum(count for ways, count in enumerate(counts) if ways.bit_count() > 1)
        if 4 * (counts[_ALIKE] + counts[_CROSSED]) > repeated:
            raise DfthcError(
                f"it lists (pq|rs) and (qp|sr) but not (qp|rs), so it is over {COMPLEX_ORBITALS}. {NEEDS_RESTRICTED}"
            )
        exchange = np.diagonal(seen)[np.abs(np.diagonal(pair_matrix)) > _NEGLIGIBLE]
        return bool(((exchange & _CROSSED != 0) & (exchange & _ALIKE == 0)).any())
