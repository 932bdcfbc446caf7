"""Putting Givens angles on their grids from the root of their tree down, while the others go on moving.

Fixing a node's angle fixes the lengths of its two halves. So the optimizer keeps its Cartesian parameters, and each
subtree that is still free moves on a sphere of its own. The paper's chain is one such tree.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dfthc.arrays import IntArray
from dfthc.factorization.optimizer.objective import Parameters

VECTOR_NAMES = ("vectors", "level_vectors")
# How much an angle gains in priority by lying near its grid point. Much more leaves only the far ones for last.
_NEARNESS = 4.0
# Keeps the length of a half above zero, so that it can be divided by.
_NUDGE = 1e-12


class Frozen(NamedTuple):
    """What no longer moves. Vectors are in the order of `stacked`.

    Attributes:
        counts: how many angles of each vector are on the grid, (V,).
        codes: those angles in grid steps, and −1 for the others, (V, N − 1).
        squares: which (r, c) have their weights on the grid, (R, C).
        lambda_sos: the Λ that the outer weights are shares of; 0 until the first of them is rounded.
    """

    counts: Any
    codes: Any
    squares: Any
    lambda_sos: Any


def nothing_frozen(parameters: Parameters) -> Frozen:
    """The start of rounding."""
    ranks, bases, size = parameters["vectors"].shape
    return Frozen(
        np.zeros(ranks * bases + size, np.int32),
        np.full((ranks * bases + size, size - 1), -1, np.int32),
        np.zeros(parameters["identity_weights"].shape, bool),
        np.zeros((), parameters["vectors"].dtype),
    )


def stacked(parameters: Parameters) -> Array:
    """Every unit vector as a row: the two-body ones, then the one-body ones."""
    size = parameters["vectors"].shape[-1]
    return jnp.concatenate([parameters[name].reshape(-1, size) for name in VECTOR_NAMES])


class Tree(NamedTuple):
    """A tree as run-time values.

    Attributes:
        lower, upper: 1 for the orbitals in each half of each node, (N − 1, N).
        parents: 1 where the row's node is the parent of the column's, (N − 1, N − 1).
    """

    lower: Any
    upper: Any
    parents: Any

    @classmethod
    def of(cls, splits: IntArray, dtype: str) -> "Tree":
        """From the rows (low, middle, high)."""
        orbitals = np.arange(len(splits) + 1)
        low, middle, high = splits.T[..., None]
        parents = ((low == low.T) & (middle == high.T)) | ((middle == low.T) & (high == high.T))
        halves = (low <= orbitals) & (orbitals < middle), (middle <= orbitals) & (orbitals < high)
        return cls._make(np.asarray(array, dtype) for array in (*halves, parents))


class UnitSphere(NamedTuple):
    """Where a vector moves before any of its angles is rounded."""

    free: None = None

    def tangent(self, gradient: Array, vectors: Array) -> Array:
        """The part of a gradient that keeps each vector's length."""
        along = jnp.sum(gradient * vectors, axis=-1, keepdims=True)
        return gradient - vectors * along / (_squared_lengths(vectors) + 1e-30)

    def retract(self, moved: Array, vectors: Array) -> Array:
        """The moved vectors, at unit length."""
        return moved * jnp.sqrt(1 / (_squared_lengths(moved) + 1e-30))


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


def free_spheres(parameters: Parameters, frozen: Frozen, tree: Tree) -> dict[str, Spheres]:
    """The spheres of each parameter that holds vectors."""
    members, roots = tree.lower + tree.upper, _next_nodes(frozen, tree)
    free = unstacked(roots.astype(members.dtype) @ members > 0, parameters)
    return {name: Spheres(members, part, free[name]) for name, part in unstacked(roots, parameters).items()}


def freeze_next(
    parameters: Parameters,
    frozen: Frozen,
    tree: Tree,
    steps: Array,
    *,
    rounds_left: Array,
    most_rounded: Array,
    level_weight: Array,
) -> tuple[Parameters, Frozen]:
    """Round this round's share of the angles, at most one a vector, and each after the angle above it.

    `steps` holds the spacing of each node's grid, and `most_rounded` the share of its angles that a vector
    may have on their grids by now.
    The angles that the error is most sensitive to go first, while there is most left to absorb their rounding.
    """
    vectors = stacked(parameters)
    nudged = jnp.where(jnp.abs(vectors) < _NUDGE, _NUDGE, vectors)
    lower, upper = (jnp.sqrt(nudged**2 @ half.T) for half in (tree.lower, tree.upper))
    in_steps = jnp.arctan2(upper, lower) / steps
    codes = jnp.round(in_steps)

    squared_length = lower**2 + upper**2
    curvature = squared_length * _curvatures(parameters, level_weight)[:, None]
    priority = jnp.log(curvature + 1e-30) - _NEARNESS * jnp.abs(in_steps - codes)
    priority = jnp.where(_next_nodes(frozen, tree), priority, -jnp.inf)
    is_due = frozen.counts <= most_rounded * len(steps)
    chosen = _choose_vectors(priority.max(axis=1), is_due, len(steps) - frozen.counts, rounds_left)
    node = priority.argmax(axis=1)

    def at_node(values: Array) -> Array:
        return jnp.take_along_axis(values, node[:, None], axis=1)

    angle, length = at_node(codes * steps), jnp.sqrt(at_node(squared_length))
    in_lower, in_upper = tree.lower[node], tree.upper[node]
    scale = length * (in_lower * jnp.cos(angle) / at_node(lower) + in_upper * jnp.sin(angle) / at_node(upper))
    vectors = jnp.where(chosen[:, None] & (in_lower + in_upper > 0), nudged * scale, vectors)
    recorded = chosen[:, None] & (jnp.arange(len(steps)) == node[:, None])
    frozen = frozen._replace(
        counts=frozen.counts + chosen, codes=jnp.where(recorded, codes.astype(jnp.int32), frozen.codes)
    )
    return parameters | unstacked(vectors, parameters), frozen


def _next_nodes(frozen: Frozen, tree: Tree) -> Array:
    """The free nodes whose parent is not, (V, N − 1)."""
    free = frozen.codes < 0
    return free & (free.astype(tree.parents.dtype) @ tree.parents == 0)


def free_weights(frozen: Frozen) -> Parameters:
    """Masks of the weights that still move."""
    return {"weights": ~frozen.squares[:, None], "identity_weights": ~frozen.squares}


def _choose_vectors(priority: Array, is_due: Array, angles_left: Array, rounds_left: Array) -> Array:
    """Which vectors round an angle now: an even share by priority, and any that would otherwise not finish."""
    place = jnp.argsort(jnp.argsort(-jnp.where(is_due & (angles_left > 0), priority, -jnp.inf)))
    share = angles_left.sum() / jnp.maximum(rounds_left, 1)
    return (angles_left > 0) & ((is_due & (place < share)) | (angles_left >= rounds_left))


def _curvatures(parameters: Parameters, level_weight: Array) -> Array:
    """The squared error that turning each vector by one radian would cause, to leading order."""
    vectors, weights = parameters["vectors"], parameters["weights"]
    gram = weights.mT @ ((vectors @ vectors.mT) ** 2 - 1 / vectors.shape[-1]) @ weights
    two_body = 4 * ((weights @ gram) * weights).sum(axis=-1)
    return jnp.abs(jnp.concatenate([two_body.ravel(), 2 * (level_weight * parameters["levels"]) ** 2]))


def unstacked(rows: Array, parameters: Parameters) -> Parameters:
    """The inverse of `stacked`, for rows of any length."""
    ranks, bases, size = parameters["vectors"].shape
    return {"vectors": rows[:-size].reshape(ranks, bases, -1), "level_vectors": rows[None, -size:]}


def _squared_lengths(vectors: Array) -> Array:
    return jnp.sum(vectors**2, axis=-1, keepdims=True)
