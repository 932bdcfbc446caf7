"""Binary trees over the orbitals, which build a unit vector from N − 1 Givens rotations.

A tree is a table of `splits`, one row (low, middle, high) for each node. The node divides the orbitals from low up
to high into those below `middle` and the rest. The rows may stand in any order.
"""

import heapq
import math
from numbers import Real

import numpy as np

from dfthc.arrays import IntArray
from dfthc.errors import DfthcError

# With 3 bits a step of the grid is a right angle, and a node could not mix its two halves.
MIN_ANGLE_BITS = 4
# With more bits, 64-bit floats no longer tell which bin of a large table a weight stands for.
MAX_BITS = 30


def balanced_splits(num_orbitals: int) -> IntArray:
    """The tree that halves every range of orbitals, (N − 1, 3), listed level by level from the root."""
    ranges, rows = [(0, num_orbitals)], []
    for low, high in ranges:
        if high - low > 1:
            middle = (low + high) // 2
            rows.append((low, middle, high))
            ranges += [(low, middle), (middle, high)]
    return np.array(rows, np.int64).reshape(-1, 3)


def chain_splits(num_orbitals: int) -> IntArray:
    """The paper's chain, which is the tree that splits off one orbital at a time, (N − 1, 3)."""
    return np.array([(low, low + 1, num_orbitals) for low in range(num_orbitals - 1)], np.int64).reshape(-1, 3)


def check_splits(splits: IntArray, num_orbitals: int) -> None:
    """Refuse a table that is not a binary tree over exactly these orbitals."""
    if np.shape(splits) != (num_orbitals - 1, 3):
        raise DfthcError(f"`splits` has the shape {np.shape(splits)}, not ({num_orbitals - 1}, 3).")
    middles = {(low, high): middle for low, middle, high in np.asarray(splits).tolist()}
    pending = [(0, num_orbitals)]
    while pending:
        low, high = pending.pop()
        if high - low > 1:
            middle = middles.get((low, high), low)
            if not low < middle < high:
                raise DfthcError(f"`splits` is not a tree: no row divides the orbitals from {low} up to {high}.")
            pending += [(low, middle), (middle, high)]


def graded_widths(splits: IntArray, mean_bits: float) -> tuple[int, ...]:
    """A width for each node, with the mean that is nearest to `mean_bits`.

    A node over n orbitals, with b bits, adds about n·4^(−b) to a vector's squared rounding error. Each bit goes to
    the node whose term is largest, so a node gets about ½ log₂(N/n) fewer bits than the root.
    """
    if not isinstance(mean_bits, Real) or not MIN_ANGLE_BITS <= mean_bits <= MAX_BITS:
        raise DfthcError(
            f"A mean angle width of {mean_bits} bits cannot be: choose a number from {MIN_ANGLE_BITS} to {MAX_BITS}."
        )
    widths = [MIN_ANGLE_BITS] * len(splits)
    errors = [(float(low - high), node) for node, (low, _, high) in enumerate(splits.tolist())]
    heapq.heapify(errors)
    for _ in range(math.floor(mean_bits * len(widths) + 0.5) - sum(widths)):
        error, node = heapq.heappop(errors)
        widths[node] += 1
        if widths[node] < MAX_BITS:
            heapq.heappush(errors, (error / 4, node))
    return tuple(widths)
