"""A DFTHC sum of squares."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray, IntArray
from dfthc.errors import DfthcError
from dfthc.factorization import trees
from dfthc.factorization.shape import Shape

# The entries of uuᵀ that are formed at a time. All at once, they would take 23 GB for (562, 150, 1).
_SQUARES_PER_BLOCK = 2**23


@dataclass(frozen=True)
class BitWidths:
    """How many bits the circuit holds of each weight and each Givens angle.

    Attributes:
        coefficient: b_coeff, the bits of an alias-sampled weight.
        rotation: b_rot, the bits of an angle. On a tree, it is the largest of `angle_bits`.
        angle_bits: for angles on a tree, the width of each node in the order of its `splits`. None stands for the
            paper's chain of angles, which all have `rotation` bits.
    """

    coefficient: int
    rotation: int
    angle_bits: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        if self.angle_bits is None:
            return
        least, most = trees.MIN_ANGLE_BITS, trees.MAX_BITS
        widths = tuple(self.angle_bits)
        if not widths or not all(isinstance(width, Integral) and least <= width <= most for width in widths):
            raise DfthcError(f"`angle_bits` must hold a whole number from {least} to {most} for each node.")
        if self.rotation != max(widths):
            raise DfthcError(f"`b_rot` is {self.rotation}, but the largest of `angle_bits` is {max(widths)}.")
        object.__setattr__(self, "angle_bits", tuple(map(int, widths)))

    @classmethod
    def graded(cls, coefficient: int, mean_rotation: float, num_orbitals: int) -> "BitWidths":
        """Widths for the balanced tree, in which a node over n of N orbitals has about ½ log₂(N/n) bits fewer.

        Args:
            coefficient: b_coeff.
            mean_rotation: the mean width of the N − 1 angles, which may be fractional. It is met to the nearest
                multiple of 1/(N − 1).
            num_orbitals: N, which must be 2 or more.

        Returns:
            Widths whose `angle_bits` follow the order of `trees.balanced_splits`.
        """
        if num_orbitals < 2:
            raise DfthcError("Angles on a tree need 2 orbitals or more.")
        widths = trees.graded_widths(trees.balanced_splits(num_orbitals), mean_rotation)
        return cls(coefficient, max(widths), widths)

    @property
    def mean_rotation(self) -> float:
        """The mean width of an angle."""
        return float(self.rotation if self.angle_bits is None else np.mean(self.angle_bits))

    def splits(self, num_orbitals: int) -> IntArray:
        """The tree on which a new fit takes its angles: the chain, or with `angle_bits` the balanced tree."""
        return (trees.chain_splits if self.angle_bits is None else trees.balanced_splits)(num_orbitals)

    def node_bits(self, num_orbitals: int) -> tuple[int, ...]:
        """The width of each of the N − 1 angles, on a tree or on the chain."""
        if self.angle_bits is None:
            return (self.rotation,) * (num_orbitals - 1)
        if len(self.angle_bits) != num_orbitals - 1:
            raise DfthcError(
                f"`angle_bits` holds {len(self.angle_bits)} widths, but {num_orbitals} orbitals have "
                f"{num_orbitals - 1} angles."
            )
        return self.angle_bits


@dataclass(frozen=True)
class EnergyOffset:
    """What to add to the energy of H′ to get that of H. Energies are in hartree.

    Attributes:
        value: the best classical value of E(H) − E(H′).
        uncertainty: how far that may be off; None where the correlation energy's part was not measured.
        method: the calculation that gave it: "DMRG", "CCSD(T)" or "Hartree-Fock".
        two_s: twice the spin of the state that it is for.
        bond_dimension: DMRG's.
    """

    value: float
    uncertainty: float | None
    method: str
    two_s: int
    bond_dimension: int | None = None

    @property
    def description(self) -> str:
        """A sentence on where it is from, and on what it leaves out."""
        size = f" with M = {self.bond_dimension}" if self.bond_dimension else ""
        source = f"The energy offset is E(H) - E(H') by {self.method}{size}, at 2S = {self.two_s}."
        if self.uncertainty is not None:
            return source
        return f"{source} It leaves out the fit's error in the correlation energy, which can be several mHa."


@dataclass(frozen=True, eq=False, kw_only=True)
class Factors:
    """H′ = Σ O†O + e_sos, with the generators √w₊ a_uσ, √w₋ a†_uσ and (w_B + Σ_b w_b (n_b − 1))/√2.

    Attributes:
        vectors: unit rows u, (R, B, N); `U` in the file.
        weights: w_b, (R, B, C); `W` in the file.
        identity_weights: w_B, (R, C).
        w_plus, u_plus, w_minus, u_minus: h1′ = Σ w₊uuᵀ − Σ w₋uuᵀ, with weights ≥ 0 and vectors as rows.
        e_sos: the constant, core energy included.
        h_sym, beta1: the symmetry shift (S, β) that the squares include.
        num_electrons: η, the sector in which the shift vanishes.
        bits: set when every angle and weight lies on the grids of these widths.
        splits: the tree of the angles, as rows (low, middle, high), (N − 1, 3). None for the chain.
        orbital_basis: an orthogonal matrix, (N, N). A tree's angles are those of x = u · `orbital_basis`, or of
            u itself if this is None. All other arrays stay in the orbitals of the integrals.
        offset: E(H) − E(H′), where it was measured for these very factors.
        metadata: how the factors were made, as plain JSON values. H′, Λ and the circuit do not depend on it, but
            `check` does: unless it is told otherwise, it takes the spin from `two_s` and the Hartree-Fock solution
            from `reference_energy`.
    """

    vectors: FloatArray
    weights: FloatArray
    identity_weights: FloatArray
    w_plus: FloatArray
    u_plus: FloatArray
    w_minus: FloatArray
    u_minus: FloatArray
    e_sos: float
    h_sym: FloatArray
    beta1: float
    num_electrons: int
    bits: BitWidths | None = None
    splits: IntArray | None = None
    orbital_basis: FloatArray | None = None
    offset: EnergyOffset | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)

    @property
    def shape(self) -> Shape:
        """(R, B, C)."""
        return Shape(*self.weights.shape)

    @property
    def num_orbitals(self) -> int:
        """N."""
        return self.vectors.shape[-1]

    @property
    def lambda_sos(self) -> float:
        """Λ = ‖h1′‖₁ + ¼ Σ_rc (|w_B| + Σ_b |w_b|)²."""
        return float(self.outer_weights().sum())

    def square_norms(self) -> FloatArray:
        """|w_B| + Σ_b |w_b|, (R, C)."""
        return np.abs(self.identity_weights) + np.abs(self.weights).sum(axis=1)

    def outer_weights(self) -> FloatArray:
        """Each outer index's share of Λ: w₊, then w₋, then the squares in the order rC + c."""
        return np.concatenate([self.w_plus, self.w_minus, self.square_norms().ravel() ** 2 / 4])

    def one_body(self) -> FloatArray:
        """h1′, (N, N)."""
        return (self.u_plus.T * self.w_plus) @ self.u_plus - (self.u_minus.T * self.w_minus) @ self.u_minus

    def angle_splits(self, bits: BitWidths | None = None) -> IntArray:
        """The tree on which the vectors' angles are taken.

        Args:
            bits: the widths to round to. By default they are the factors' own.

        Returns:
            Rows (low, middle, high), (N − 1, 3). They are the chain's for widths without `angle_bits`, and otherwise
            `splits`, or the balanced tree's if the factors have none.
        """
        bits = bits or self.bits
        if bits is None or bits.angle_bits is None:
            return trees.chain_splits(self.num_orbitals)
        return trees.balanced_splits(self.num_orbitals) if self.splits is None else self.splits

    def all_vectors(self) -> FloatArray:
        """u₊, u₋ and then u_rb in the order rB + b, as rows, (N + RB, N)."""
        return np.vstack([self.u_plus, self.u_minus, self.vectors.reshape(-1, self.num_orbitals)])

    def circuit_vectors(self) -> FloatArray:
        """`all_vectors` in the circuit's orbitals."""
        return self.all_vectors() if self.orbital_basis is None else self.all_vectors() @ self.orbital_basis

    def packed_leaves(self) -> FloatArray:
        """L_rc = Σ_b w_b u_b u_bᵀ over the pairs p ≥ q, (RC, M)."""
        return packed_leaves(self.vectors, self.weights)


def packed_leaves(vectors: FloatArray, weights: FloatArray) -> FloatArray:
    """L_rc = Σ_b w_rbc u_rb u_rbᵀ over the pairs p ≥ q, (RC, M)."""
    rows, columns = np.tril_indices(vectors.shape[-1])
    count = max(_SQUARES_PER_BLOCK // (vectors.shape[1] * rows.size), 1)
    blocks = (slice(first, first + count) for first in range(0, len(vectors), count))
    leaves = [
        weights[ranks].transpose(0, 2, 1) @ (vectors[ranks][..., rows] * vectors[ranks][..., columns])
        for ranks in blocks
    ]
    return np.concatenate(leaves).reshape(-1, rows.size)
