"""The integer tables that the block encoding looks up."""

from dataclasses import dataclass

import numpy as np

from dfthc.arrays import FloatArray, IntArray
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths, Factors
from dfthc.factorization.rounding import randomized as rounding
from dfthc.factorization.rounding.tree_angles import to_codes
from dfthc.factorization.shape import Shape


@dataclass(frozen=True, eq=False, kw_only=True)
class AliasTable:
    """Draw an index i and a `keep_bits`-bit number s uniformly; give i if s < keep[i], else alt[i].

    Attributes:
        alt, keep: (..., size), with keep < 2^keep_bits. An index that always stays is its own `alt`.
    """

    alt: IntArray
    keep: IntArray
    keep_bits: int

    def shares(self) -> IntArray:
        """How many of the size·2^keep_bits draws give each index, (..., size)."""
        shares = self.keep.copy()
        rows = np.indices(self.alt.shape)[:-1]
        np.add.at(shares, (*rows, self.alt), (1 << self.keep_bits) - self.keep)
        return shares


@dataclass(frozen=True, eq=False, kw_only=True)
class TreeTables:
    """What angles on a tree need besides their codes.

    Attributes:
        splits, orbital_basis: as in `Factors`.
        negative: 1 for each negative component of u₊, u₋ and then u_rb in the order rB + b, (N + RB, N).
    """

    splits: IntArray
    negative: IntArray
    orbital_basis: FloatArray | None


@dataclass(frozen=True, eq=False, kw_only=True)
class CircuitTables:
    """All that the circuit knows of a molecule. Its block is (Σ O†O)/Λ − 1, and H′ = Σ O†O + e_sos.

    The outer index x counts the `num_plus` generators a_u, then the a†_u, then the squares at rC + c.
    The inner index b = B is a square's identity term. An angle k of width b stands for k·2π / 2^(b − 1).

    Attributes:
        outer: the alias table over x, (X,), with b_coeff keep bits.
        inner: the alias tables over b, (R, C, B + 1), with b_coeff − 1 keep bits.
        signs: 1 where w_b is negative and 0 elsewhere, (R, C, B + 1), for the b that alias sampling gives.
        one_body_angles: those of u₊ and then u₋, (N, N − 1).
        square_angles: those of u_rb, (R, B, N − 1).
        tree: None if the angles form the paper's chain, in which they carry the vectors' signs themselves.
    """

    bits: BitWidths
    outer: AliasTable
    inner: AliasTable
    signs: IntArray
    one_body_angles: IntArray
    square_angles: IntArray
    num_plus: int
    lambda_sos: float
    e_sos: float
    num_electrons: int
    tree: TreeTables | None = None

    @property
    def num_orbitals(self) -> int:
        """N."""
        return self.square_angles.shape[-1] + 1

    @property
    def shape(self) -> Shape:
        """(R, B, C)."""
        ranks, copies, terms = self.signs.shape
        return Shape(ranks, terms - 1, copies)


def circuit_tables(factors: Factors) -> CircuitTables:
    """The tables of factors that lie on the grids of `factors.bits`."""
    bits = checked_bits(factors)
    angles, inner, outer = (np.rint(part).astype(np.int64) for part in rounding.grid_coordinates(factors, bits))
    angles %= 1 << (bits.rotation - 1)
    tree = None
    if bits.angle_bits is not None:
        splits = factors.angle_splits()
        _, negative = to_codes(factors.circuit_vectors(), splits, bits.angle_bits)
        tree = TreeTables(splits=splits, negative=negative, orbital_basis=factors.orbital_basis)
    ranks, bases, _ = factors.shape.as_tuple()
    # The outer table never selects a square that is zero, but its row must still be a valid table.
    inner[~inner.any(axis=-1), bases] = rounding.inner_bins(bases, bits.coefficient)
    one_body_angles, square_angles = np.split(angles, [factors.w_plus.size + factors.w_minus.size])
    return CircuitTables(
        bits=bits,
        outer=alias_table(outer, keep_bits=bits.coefficient),
        inner=alias_table(inner, keep_bits=bits.coefficient - 1),
        signs=(rounding.inner_weights(factors) < 0).astype(np.int64),
        one_body_angles=one_body_angles,
        square_angles=square_angles.reshape(ranks, bases, factors.num_orbitals - 1),
        num_plus=factors.w_plus.size,
        lambda_sos=factors.lambda_sos,
        e_sos=factors.e_sos,
        num_electrons=factors.num_electrons,
        tree=tree,
    )


def alias_table(shares: IntArray, *, keep_bits: int) -> AliasTable:
    """Walker's tables for whole `shares`, (..., size), that sum to size·2^keep_bits along the last axis."""
    size, capacity = shares.shape[-1], 1 << keep_bits
    if (shares < 0).any() or (shares.sum(axis=-1) != size * capacity).any():
        raise DfthcError(f"An alias table needs shares of 0 or more that sum to {size}·2^{keep_bits}.")
    alt = np.broadcast_to(np.arange(size), shares.shape).copy()
    keep = np.zeros_like(alt)
    for row in np.ndindex(shares.shape[:-1]):
        left = shares[row].tolist()
        short = [index for index in range(size) if left[index] < capacity]
        over = [index for index in range(size) if left[index] > capacity]
        while short:
            index, donor = short.pop(), over.pop()
            keep[row][index], alt[row][index] = left[index], donor
            left[donor] -= capacity - left[index]
            if left[donor] != capacity:
                (short if left[donor] < capacity else over).append(donor)
    return AliasTable(alt=alt, keep=keep, keep_bits=keep_bits)


def checked_bits(factors: Factors) -> BitWidths:
    """The factors' widths. Factors that no circuit holds are refused."""
    bits = factors.bits
    if bits is None:
        raise DfthcError("The factors are not rounded, so no circuit holds them: round them first.")
    if not factors.lambda_sos > 0:
        raise DfthcError(f"The factors have Λ = {factors.lambda_sos}, so there is nothing to encode.")
    distance = rounding.grid_distance(factors, bits)
    finest = (factors.outer_weights().size + factors.shape.bases) << max(bits.coefficient, bits.rotation)
    # The second term is the floating-point error of a coordinate on the finest grid.
    if not distance <= 1e-6 + 1e-14 * finest:
        raise DfthcError(
            f"The factors lie {distance:.2g} steps off the grids of b_coeff = {bits.coefficient} and "
            f"b_rot = {bits.rotation}, so no circuit of these widths holds them: round them first."
        )
    return bits
