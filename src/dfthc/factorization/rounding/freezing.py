"""Putting Givens angles on their grid one at a time, while the others go on moving.

Fixing the first k angles of a vector fixes its first k components and the length of the rest. So the optimizer
keeps its Cartesian parameters, and moves each vector's free tail on a smaller sphere.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dfthc.factorization.optimizer.objective import Parameters

VECTOR_NAMES = ("vectors", "level_vectors")
# How much an angle gains in priority by lying near its grid point. Much more leaves only the far ones for last.
_NEARNESS = 4.0


class Frozen(NamedTuple):
    """What no longer moves. Vectors are in the order of `stacked`.

    Attributes:
        counts: how many angles of each vector are on the grid, (V,). On the chain, they are the leading ones.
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


class Tails(NamedTuple):
    """The trailing components on which the vectors of one parameter still move. None stands for all of them."""

    free: Array | None

    def tangent(self, gradient: Array, vectors: Array) -> Array:
        """The part of a gradient that keeps each tail's length."""
        if self.free is not None:
            gradient, vectors = gradient * self.free, vectors * self.free
        along = jnp.sum(gradient * vectors, axis=-1, keepdims=True)
        return gradient - vectors * along / (_squared_lengths(vectors) + 1e-30)

    def retract(self, moved: Array, vectors: Array) -> Array:
        """The moved vectors, with the tails as long as those of `vectors`."""
        if self.free is None:
            return moved * jnp.sqrt(1 / (_squared_lengths(moved) + 1e-30))
        scale = jnp.sqrt(_squared_lengths(vectors * self.free) / (_squared_lengths(moved * self.free) + 1e-30))
        return jnp.where(self.free, moved * scale, moved)


def free_tails(parameters: Parameters, frozen: Frozen) -> dict[str, Tails]:
    """The tails of each parameter that holds vectors."""
    size = parameters["vectors"].shape[-1]
    counts = frozen.counts[:, None]
    masks = unstacked((jnp.arange(size) >= counts) & (counts < size - 1), parameters)
    return {name: Tails(mask) for name, mask in masks.items()}


def free_weights(frozen: Frozen) -> Parameters:
    """Masks of the weights that still move."""
    return {"weights": ~frozen.squares[:, None], "identity_weights": ~frozen.squares}


def freeze_next(
    parameters: Parameters, frozen: Frozen, *, angle_step: Array, rounds_left: Array, level_weight: Array
) -> tuple[Parameters, Frozen]:
    """Round this round's share of the angles, at most one a vector.

    The angles that the error is most sensitive to go first, while there is most left to absorb their rounding.
    """
    vectors = stacked(parameters)
    size = vectors.shape[1]
    position = jnp.arange(size) - frozen.counts[:, None]
    head = jnp.sum(vectors * (position == 0), axis=1)
    tail = jnp.sqrt(jnp.sum(vectors**2 * (position > 0), axis=1))
    is_last = frozen.counts == size - 2
    tail = jnp.where(is_last, vectors[:, -1], tail)
    length = jnp.hypot(head, tail)
    in_steps = jnp.arctan2(tail, head) / angle_step
    codes = jnp.round(in_steps)

    priority = priorities(length**2 * curvatures(parameters, level_weight), in_steps - codes)
    chosen = choose_vectors(priority, size - 1 - frozen.counts, rounds_left)

    angle = (codes * angle_step)[:, None]
    direction = jnp.where(is_last[:, None], 1, vectors / jnp.maximum(tail, 1e-30)[:, None])
    rounded = length[:, None] * jnp.where(position == 0, jnp.cos(angle), jnp.sin(angle) * direction)
    vectors = jnp.where(chosen[:, None] & (position >= 0), rounded, vectors)
    recorded = chosen[:, None] & (position[:, :-1] == 0)
    frozen = frozen._replace(
        counts=frozen.counts + chosen,
        codes=jnp.where(recorded, codes[:, None].astype(jnp.int32), frozen.codes),
    )
    return parameters | unstacked(vectors, parameters), frozen


def priorities(curvature: Array, steps_off_grid: Array) -> Array:
    """Highest for the angles that the error is most sensitive to, and that lie near a grid point."""
    return jnp.log(curvature + 1e-30) - _NEARNESS * jnp.abs(steps_off_grid)


def choose_vectors(priority: Array, angles_left: Array, rounds_left: Array) -> Array:
    """Which vectors round an angle now: an even share by priority, and any that would otherwise not finish."""
    place = jnp.argsort(jnp.argsort(-jnp.where(angles_left > 0, priority, -jnp.inf)))
    share = angles_left.sum() / jnp.maximum(rounds_left, 1)
    return (angles_left > 0) & ((place < share) | (angles_left >= rounds_left))


def curvatures(parameters: Parameters, level_weight: Array) -> Array:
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
