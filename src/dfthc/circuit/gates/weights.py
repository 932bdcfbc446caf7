"""The alias tables of the gate-level circuit, over a power of two of indices each."""

from dataclasses import dataclass, replace

import numpy as np

from dfthc.arrays import IntArray
from dfthc.circuit.counting.dimensions import Dimensions
from dfthc.circuit.tables import AliasTable, CircuitTables, alias_table


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightTables:
    """The factors' shares, each multiplied by a whole number, with the draws that are left over.

    The outer labels count the squares at rC + c, then the zero square if any draw is wasted. The one-body terms
    count down from the highest label. The inner label b = B is the identity. Wasted inner draws give it with either
    sign equally: by `Dimensions.highest_label`, or where the index is redrawn, by the indices above B in turn.

    Attributes:
        outer: (2^k,).
        inner: (rows + 1, 2^k). The last row serves every one-body term.
        negative: 1 where the Z or the identity of an inner label takes a minus sign, (rows + 1, 2^k).
        alternates: 1 for the inner indices that take a further minus sign, so that their neighbour cancels them.
    """

    outer: AliasTable
    inner: AliasTable
    negative: IntArray
    alternates: IntArray


def weight_tables(tables: CircuitTables, sizes: Dimensions) -> WeightTables:
    """Spread the shares of `tables` over the draws of the two samplers."""
    outer, inner, bases, squares = sizes.outer, sizes.inner, sizes.bases, sizes.ranks * sizes.copies
    outer_shares = np.zeros(1 << outer.index_bits, np.int64)
    one_body, of_squares = np.split(tables.outer.shares() * outer.multiplier, [sizes.orbitals])
    outer_shares[: squares + 1] = *of_squares, outer.wasted_draws
    outer_shares[-sizes.orbitals :] = one_body[::-1]

    used = (1 << inner.entry_bits) - inner.wasted_draws
    shares = np.zeros((sizes.rows + 1, 1 << inner.index_bits), np.int64)
    negative = np.zeros_like(shares)
    shares[:squares, : bases + 1] = tables.inner.shares().reshape(squares, -1) * inner.multiplier
    # n_b − 1 is the mean of −Z over the two spins.
    negative[:squares, : bases + 1] = tables.signs.reshape(squares, -1) ^ (np.arange(bases + 1) < bases)
    if inner.wasted_draws:
        # a†a and aa† are projectors (1 ∓ Z)/2, and so are their own square roots.
        shares[-1, [0, bases]] = used // 2
    else:
        shares[-1, 0] = used
    if sizes.highest_label > bases:
        shares[:, [bases, sizes.highest_label]] += inner.wasted_draws // 2
        negative[:, sizes.highest_label] = 1 - negative[:, bases]

    indices = np.arange(shares.shape[1])
    drawn = inner.terms if inner.redrawn_bits else len(indices)
    # The zero square is the identity throughout, with signs that cancel.
    shares[squares:-1] = (indices == bases) * (drawn << inner.keep_bits)
    alternates = np.tile(indices % 2 * (indices >= drawn), (len(shares), 1))
    alternates[squares:-1] = indices % 2
    table, spare = alias_table(shares[:, :drawn], keep_bits=inner.keep_bits), [(0, 0), (0, len(indices) - drawn)]
    return WeightTables(
        outer=alias_table(outer_shares, keep_bits=outer.keep_bits),
        inner=replace(table, alt=np.pad(table.alt, spare, constant_values=bases), keep=np.pad(table.keep, spare)),
        negative=negative,
        alternates=alternates,
    )
