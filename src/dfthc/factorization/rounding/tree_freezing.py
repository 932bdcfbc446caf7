"""Putting the angles of a tree on their grids from the root down, while the others go on moving.

Fixing a node's angle fixes the lengths of its two halves. So the optimizer keeps its Cartesian parameters, and each
subtree that is still free moves on a sphere of its own.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dfthc.arrays import IntArray
from dfthc.factorization.optimizer.objective import Parameters
from dfthc.factorization.rounding.freezing import Frozen, choose_vectors, curvatures, priorities, stacked, unstacked
from dfthc.factorization.rounding.tree_angles import angle_steps

# Keeps the length of a half above zero, so that it can be divided by.
_NUDGE = 1e-12


class TreeGrid(NamedTuple):
    """A tree and its widths as run-time values, so that other widths compile nothing.

    Attributes:
        lower, upper: 1 for the orbitals in each half of each node, (N − 1, N).
        parents: 1 where the row's node is the parent of the column's, (N − 1, N − 1).
        steps: the spacing of each node's grid, (N − 1,).
    """

    lower: Any
    upper: Any
    parents: Any
    steps: Any


def tree_grid(splits: IntArray, angle_bits: Sequence[int], dtype: str) -> TreeGrid:
    """The arrays that the compiled loop reads."""
    orbitals = np.arange(len(splits) + 1)
    low, middle, high = splits.T[..., None]
    parents = ((low == low.T) & (middle == high.T)) | ((middle == low.T) & (high == high.T))
    halves = (low <= orbitals) & (orbitals < middle), (middle <= orbitals) & (orbitals < high)
    arrays = (*halves, parents, angle_steps(angle_bits))
    return TreeGrid._make(np.asarray(array, dtype) for array in arrays)


class Spheres(NamedTuple):
    """The subtrees on which the vectors of one parameter still move.

    Attributes:
        members: 1 for the orbitals under each node, (N − 1, N).
        roots: the nodes that are free and have no free node above them, (..., N − 1).
        free: which components move, (..., N).
    """

    members: Array
    roots: Array
    free: Array

    def tangent(self, gradient: Array, vectors: Array) -> Array:
        """The part of a gradient that lies along the spheres."""
        return self.free * (gradient - vectors * self._ratios(gradient * vectors, vectors**2))

    def retract(self, moved: Array, vectors: Array) -> Array:
        """The moved vectors, put back on the spheres of `vectors`."""
        return jnp.where(self.free, moved * jnp.sqrt(self._ratios(vectors**2, moved**2)), moved)

    def _ratios(self, above: Array, below: Array) -> Array:
        """For each component, the ratio of two sums over its own sphere."""
        columns = self.members.T
        return jnp.where(self.roots, (above @ columns) / (below @ columns + 1e-30), 0) @ self.members


def free_spheres(parameters: Parameters, frozen: Frozen, grid: TreeGrid) -> dict[str, Spheres]:
    """The spheres of each parameter that holds vectors."""
    members, roots = grid.lower + grid.upper, _next_nodes(frozen, grid)
    free = unstacked(roots.astype(members.dtype) @ members > 0, parameters)
    return {name: Spheres(members, part, free[name]) for name, part in unstacked(roots, parameters).items()}


def freeze_next(
    parameters: Parameters, frozen: Frozen, grid: TreeGrid, *, rounds_left: Array, level_weight: Array
) -> tuple[Parameters, Frozen]:
    """Round this round's share of the angles, at most one a vector, and each after the angle above it.

    The angles that the error is most sensitive to go first, while there is most left to absorb their rounding.
    """
    vectors = stacked(parameters)
    nudged = jnp.where(jnp.abs(vectors) < _NUDGE, _NUDGE, vectors)
    lower, upper = (jnp.sqrt(nudged**2 @ half.T) for half in (grid.lower, grid.upper))
    in_steps = jnp.arctan2(upper, lower) / grid.steps
    codes = jnp.round(in_steps)

    squared_length = lower**2 + upper**2
    priority = priorities(squared_length * curvatures(parameters, level_weight)[:, None], in_steps - codes)
    priority = jnp.where(_next_nodes(frozen, grid), priority, -jnp.inf)
    chosen = choose_vectors(priority.max(axis=1), len(grid.steps) - frozen.counts, rounds_left)
    node = priority.argmax(axis=1)

    def at_node(values: Array) -> Array:
        return jnp.take_along_axis(values, node[:, None], axis=1)

    angle, length = at_node(codes * grid.steps), jnp.sqrt(at_node(squared_length))
    in_lower, in_upper = grid.lower[node], grid.upper[node]
    scale = length * (in_lower * jnp.cos(angle) / at_node(lower) + in_upper * jnp.sin(angle) / at_node(upper))
    vectors = jnp.where(chosen[:, None] & (in_lower + in_upper > 0), nudged * scale, vectors)
    recorded = chosen[:, None] & (jnp.arange(len(grid.steps)) == node[:, None])
    frozen = frozen._replace(
        counts=frozen.counts + chosen, codes=jnp.where(recorded, codes.astype(jnp.int32), frozen.codes)
    )
    return parameters | unstacked(vectors, parameters), frozen


def _next_nodes(frozen: Frozen, grid: TreeGrid) -> Array:
    """The free nodes whose parent is not, (V, N − 1)."""
    free = frozen.codes < 0
    return free & (free.astype(grid.parents.dtype) @ grid.parents == 0)
