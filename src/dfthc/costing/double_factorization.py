"""The double-factorization baseline, truncated and priced as in Lee et al., PRX Quantum 2, 030305 (2021).

V = Σ_l ± L_l ⊗ L_l from one eigendecomposition, and L_l = Σ_m f_lm u_lm u_lmᵀ from a second.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from dfthc.arrays import FloatArray
from dfthc.costing._checks import MAX_ORBITALS, real_number, whole_number
from dfthc.costing.baseline import (
    SUPERPOSITION_BITS,
    Baseline,
    BaselineCost,
    checked_bits,
    one_body_norm,
    qubitized_cost,
)
from dfthc.costing.lookup import ceil_log2, cheapest_erasure, cheapest_lookup
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian


@dataclass(frozen=True, eq=False, kw_only=True)
class DoubleFactorization(Baseline):
    """A truncated double factorization.

    Attributes:
        one_norm: λ = ‖h + J[V]‖₁ + ¼ Σ_l (Σ_m |f_lm|)², in hartree.
        num_eigenvectors: the u_lm kept, over all leaves.
        leaves, signs: the truncated L_l over the pairs p ≥ q, (rank, M), and their signs, (rank,).
    """

    threshold: float
    one_norm: float
    num_eigenvectors: int
    leaves: FloatArray = field(repr=False)
    signs: FloatArray = field(repr=False)

    @property
    def rank(self) -> int:
        """The leaves kept."""
        return len(self.leaves)

    def cost(self, *, bits: BitWidths, sigma_pea: float = 1e-3) -> BaselineCost:
        return double_factorization_cost(
            num_orbitals=self.exact.num_orbitals,
            rank=self.rank,
            num_eigenvectors=self.num_eigenvectors,
            one_norm=self.one_norm,
            bits=bits,
            sigma_pea=sigma_pea,
        )

    def _pair_matrix(self) -> FloatArray:
        return (self.leaves.T * self.signs) @ self.leaves


class DoubleFactorizer:
    """Diagonalizes V once, and each leaf once when a threshold first reaches it, for a scan of thresholds.

    It holds one more (M, M) array than the Hamiltonian does, and two while it diagonalizes.

    Args:
        hamiltonian: the exact integrals.
    """

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._exact = hamiltonian
        self._one_body_norm = one_body_norm(hamiltonian)
        # With √2 off the diagonal, the packed matrix has the nonzero spectrum of the (N², N²) one.
        self._scale = np.sqrt(pairs.pair_multiplicity(hamiltonian.num_orbitals))
        weighted = hamiltonian.pair_matrix * self._scale
        weighted *= self._scale[:, None]
        # The transpose is in Fortran order, which LAPACK overwrites without a copy.
        self._levels, self._vectors = linalg.eigh(weighted.T, overwrite_a=True, driver="evr")
        self._order = np.argsort(-np.abs(self._levels), kind="stable")
        self._spectra: list[tuple[FloatArray, FloatArray]] = []

    def truncate(self, threshold: float) -> DoubleFactorization:
        """Keep each f_lm with |f_lm| Σ_m′ |f_lm′| > `threshold` hartree, until a leaf has none."""
        threshold = real_number("The double-factorization threshold", threshold, 0, 1e9, "hartree")
        leaves, one_norm, num_eigenvectors = [], self._one_body_norm, 0
        for position in range(len(self._order)):
            weights, orbitals = self._spectrum(position)
            kept = np.abs(weights) * np.abs(weights).sum() > threshold
            if not kept.any():
                break
            leaves.append(pairs.pack((orbitals[:, kept] * weights[kept]) @ orbitals[:, kept].T))
            one_norm += float(np.abs(weights[kept]).sum()) ** 2 / 4
            num_eigenvectors += int(kept.sum())
        if not leaves:
            raise DfthcError(
                f"A threshold of {threshold:g} hartree leaves nothing of the two-body integrals: lower it."
            )
        return DoubleFactorization(
            threshold=threshold,
            one_norm=one_norm,
            num_eigenvectors=num_eigenvectors,
            leaves=np.array(leaves),
            signs=np.sign(self._levels[self._order[: len(leaves)]]),
            exact=self._exact,
        )

    def _spectrum(self, position: int) -> tuple[FloatArray, FloatArray]:
        if position == len(self._spectra):
            index = self._order[position]
            leaf = np.sqrt(abs(self._levels[index])) * self._vectors[:, index] / self._scale
            self._spectra.append(np.linalg.eigh(pairs.unpack(leaf)))
        return self._spectra[position]


def double_factorize(hamiltonian: Hamiltonian, threshold: float) -> DoubleFactorization:
    """Factorize at one threshold. For several, use one `DoubleFactorizer`."""
    return DoubleFactorizer(hamiltonian).truncate(threshold)


def double_factorization_cost(
    *,
    num_orbitals: int,
    rank: int,
    num_eigenvectors: int,
    one_norm: float,
    bits: BitWidths,
    sigma_pea: float = 1e-3,
    superposition_bits: int = SUPERPOSITION_BITS,
) -> BaselineCost:
    """The count of Lee et al.'s appendix C. `superposition_bits` is that of the outer register."""
    orbitals = whole_number("The number of orbitals", num_orbitals, 1, MAX_ORBITALS)
    outer = whole_number("The rank", rank, 1, 10**12) + 1  # the one-body term is one more leaf
    two_body = whole_number("The number of eigenvectors", num_eigenvectors, rank, rank * orbitals)
    keep_bits, angle_bits, superposition_bits = checked_bits(bits, superposition_bits)
    # The inner walk runs twice, and only its first run includes the one-body term.
    tables = (two_body + orbitals, two_body)
    outer_bits, inner_bits, address_bits = ceil_log2(outer), ceil_log2(orbitals), ceil_log2(tables[0])
    factors_of_two = (outer & -outer).bit_length() - 1

    outer_alias = outer_bits + keep_bits
    leaf_header = inner_bits + address_bits + SUPERPOSITION_BITS + 1
    inner_alias = inner_bits + keep_bits + 2
    angles = orbitals * angle_bits

    def read_and_erase(entries: int, width: int) -> int:
        return cheapest_lookup(entries, width)[0] + cheapest_erasure(entries)[0]

    toffolis = {
        "outer superposition": 2 * max(3 * (outer_bits - factors_of_two) + 2 * superposition_bits - 9, 0),
        "outer alias sampling": read_and_erase(outer, outer_alias) + 2 * outer_alias,
        "each leaf's size and offset": read_and_erase(outer, leaf_header),
        "inner superposition": 4 * (7 * inner_bits + 2 * SUPERPOSITION_BITS - 6),
        "adding offsets": 8 * (address_bits - 1),
        "inner alias sampling": sum(read_and_erase(entries, inner_alias) for entries in tables)
        + 4 * (inner_bits + keep_bits),
        "angle look-ups": sum(read_and_erase(entries, angles) for entries in tables),
        "spin swaps": 4 * orbitals,
        "Givens rotations": 8 * orbitals * (angle_bits - 2),
        "controlled Z": 3,
        "inner reflection": inner_bits + keep_bits + 2,
        "walk reflection and its control": outer_bits + inner_bits + keep_bits + 3,
    }
    qubits = {
        "system": 2 * orbitals,
        "outer index and alias data": (outer_bits + 2) + outer_alias + (keep_bits + 1),
        "leaf's size and offset": leaf_header,
        "inner index and alias data": (inner_bits + 2) + inner_alias + (keep_bits + 1),
        "angles": 2 ** cheapest_lookup(tables[0], angles)[1] * angles,
        "phase gradient, spin and T state": angle_bits + 2,
    }
    return qubitized_cost(
        step_toffolis=sum(toffolis.values()),
        step_qubits=sum(qubits.values()),
        one_norm=one_norm,
        sigma_pea=sigma_pea,
    )
