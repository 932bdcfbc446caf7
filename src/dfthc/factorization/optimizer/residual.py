"""The squared two-body residual ‖Ṽ − Σ L̃⊗L̃‖² and its hand-written gradient, over packed pairs.

A tilde marks a matrix made traceless; see `two_body`. Gradients with respect to u are right along the unit
sphere only. `work.Kernel` lists the orders of contraction, and `work.choose_kernel` picks one for a shape.
"""

import operator
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dfthc.factorization.optimizer.products import transposed
from dfthc.factorization.optimizer.two_body import TwoBody
from dfthc.factorization.optimizer.work import Kernel
from dfthc.hamiltonian import pairs

# XLA fuses a sum that is written term by term into one pass, where a reduction would first store every term.
_UNROLLED_TERMS = 9


class Residual(NamedTuple):
    """‖Ṽ − Ṽ′‖², or a term of it, and its gradients with respect to u, (R, B, N), and w, (R, B, C)."""

    squared: Array
    by_vectors: Array
    by_weights: Array


def residual_near(two_body: TwoBody, kernel: Kernel, vectors: Array, weights: Array) -> Callable[..., Residual]:
    """The residual as a function of u and w, for use near this point, where it is exact.

    The expanded kernels take ‖Ṽ‖² − 2⟨Ṽ, Ṽ′⟩ + ‖Ṽ′‖², and hold the term of `two_body.rest` at its value here.
    That term is the dearest by far, and small: no fit of rank K comes closer to Ṽ than its leading part does.
    """
    if kernel == "explicit":
        return lambda vectors, weights: _explicit(two_body.rest, vectors, weights)
    if kernel == "overlaps":
        held = _through_columns(lambda leaves: -2 * (two_body.rest @ leaves), vectors, weights)
    else:
        through = _through_squares if kernel == "vectors" else _through_leaves
        held = through(lambda leaves: -2 * (leaves @ two_body.rest), vectors, weights)

    def expanded(vectors: Array, weights: Array) -> Residual:
        total = jax.tree.map(operator.add, held, _EXPANDED[kernel](two_body, vectors, weights))
        # The value cancels, and is kept above its own rounding error. It only scales the gradient, whose
        # error is linear in the precision.
        floor = 8 * jnp.finfo(vectors.dtype).eps * two_body.norm_squared
        return total._replace(squared=jnp.maximum(two_body.norm_squared + total.squared, floor))

    return expanded


def _explicit(traceless: Array, vectors: Array, weights: Array) -> Residual:
    leaves = _traceless_leaves(vectors, weights)
    residual = traceless - transposed(leaves) @ leaves
    return Residual(jnp.sum(residual**2), *_pull_back(-4 * (leaves @ residual), vectors, weights))


def _by_leaves(two_body: TwoBody, vectors: Array, weights: Array) -> Residual:
    leaves = _traceless_leaves(vectors, weights)
    projected, gram = leaves @ two_body.leading_columns, leaves @ leaves.T
    scaled = -2 * two_body.values * projected
    squared = jnp.sum(scaled * projected) + jnp.sum(gram**2)
    return Residual(squared, *_pull_back(2 * scaled @ two_body.leading + 4 * gram @ leaves, vectors, weights))


def _by_overlaps(two_body: TwoBody, vectors: Array, weights: Array) -> Residual:
    def applied(leaves: Array) -> Array:
        return two_body.leading_columns @ (-2 * two_body.values[:, None] * (two_body.leading @ leaves))

    return jax.tree.map(operator.add, _through_columns(applied, vectors, weights), _own_norm(vectors, weights))


def _by_vectors(two_body: TwoBody, vectors: Array, weights: Array) -> Residual:
    projected = (two_body.leading @ _squares(vectors)).T.reshape(*weights.shape[:2], -1)
    of_leaves = transposed(weights) @ projected
    scaled = -4 * two_body.values * of_leaves
    by_squares = two_body.leading_columns @ (weights @ scaled).reshape(-1, len(two_body.values)).T
    cross = Residual(jnp.sum(scaled * of_leaves) / 2, _pull_back_squares(by_squares, vectors), projected @ scaled.mT)
    return jax.tree.map(operator.add, cross, _own_norm(vectors, weights))


_EXPANDED = {"leaves": _by_leaves, "overlaps": _by_overlaps, "vectors": _by_vectors}


def _through_leaves(applied: Callable[[Array], Array], vectors: Array, weights: Array) -> Residual:
    """Σ L̃·A·L̃, for the symmetric and traceless A that `applied` multiplies by."""
    leaves = _traceless_leaves(vectors, weights)
    images = applied(leaves)
    return Residual(jnp.sum(images * leaves), *_pull_back(2 * images, vectors, weights))


def _through_columns(applied: Callable[[Array], Array], vectors: Array, weights: Array) -> Residual:
    """The same, with each leaf as a column, so that packing copies C numbers at a time."""
    (ranks, bases, size), copies = vectors.shape, weights.shape[-1]
    (rows, columns), scale = np.tril_indices(size), _pair_scale(vectors)[:, None]
    full = transposed(vectors) @ (vectors[..., None] * weights[:, :, None]).reshape(ranks, bases, -1)
    leaves = full.reshape(ranks, -1, copies)[:, rows * size + columns].swapaxes(0, 1).reshape(len(rows), -1)
    identity = (rows == columns).astype(vectors.dtype)[:, None]
    leaves = leaves * scale - weights.sum(axis=1).ravel() * (identity / size)
    images = (applied(leaves) * (1 / scale)).reshape(-1, ranks, copies)
    unpacked = images.swapaxes(0, 1)[:, pairs.pair_index(size).ravel()]
    turned = (vectors @ unpacked.reshape(ranks, size, -1)).reshape(ranks, bases, size, copies)
    by_vectors, by_weights = jnp.einsum("rbpc,rbc->rbp", turned, weights), jnp.einsum("rbpc,rbp->rbc", turned, vectors)
    return Residual(jnp.sum(weights * by_weights), 4 * by_vectors, 2 * by_weights)


def _through_squares(applied: Callable[[Array], Array], vectors: Array, weights: Array) -> Residual:
    """As `_through_leaves`, with the leaves summed from packed squares, which is quicker where C is near B."""
    squares = transposed(_squares(vectors)).reshape(*weights.shape[:2], -1)
    leaves = transposed(weights) @ squares
    images = 2 * applied(leaves.reshape(-1, leaves.shape[-1])).reshape(leaves.shape)
    by_squares = transposed((weights @ images).reshape(-1, leaves.shape[-1]))
    return Residual(jnp.sum(images * leaves) / 2, _pull_back_squares(by_squares, vectors), squares @ images.mT)


def _squares(vectors: Array) -> Array:
    """Each uuᵀ, packed, as a column: (M, R·B). So every gather copies whole rows."""
    size = vectors.shape[-1]
    rows, columns = np.tril_indices(size)
    components = transposed(vectors.reshape(-1, size))
    return components[rows] * components[columns] * _pair_scale(vectors)[:, None]


def _pull_back_squares(by_squares: Array, vectors: Array) -> Array:
    size = vectors.shape[-1]
    components, index = transposed(vectors.reshape(-1, size)), pairs.pair_index(size)
    sources, factors = jnp.asarray(index), jnp.asarray(2 / _pair_scale(vectors)[index][..., None])

    def add(orbital: Array, total: Array) -> Array:
        return total + by_squares[sources[orbital]] * factors[orbital] * components[orbital]

    total = jax.lax.fori_loop(0, size, add, jnp.zeros_like(components), unroll=_UNROLLED_TERMS)
    return total.T.reshape(vectors.shape)


def _traceless_leaves(vectors: Array, weights: Array) -> Array:
    (ranks, bases, size), copies = vectors.shape, weights.shape[-1]
    rows, columns = np.tril_indices(size)
    identity = (rows == columns).astype(vectors.dtype)
    side_by_side = transposed(vectors) @ (weights[..., None] * vectors[:, :, None, :]).reshape(ranks, bases, -1)
    places = (rows * copies + np.arange(copies)[:, None]) * size + columns
    leaves = side_by_side.reshape(ranks, -1)[:, places.ravel()].reshape(ranks * copies, -1)
    return leaves * _pair_scale(vectors) - weights.sum(axis=1).reshape(-1, 1) * (identity / size)


def _pull_back(by_leaves: Array, vectors: Array, weights: Array) -> tuple[Array, Array]:
    # Written out because the derivative of a gather is a scatter, which XLA runs slowly.
    (ranks, bases, size), copies = vectors.shape, weights.shape[-1]
    places = pairs.pair_index(size)[:, None, :] + pairs.num_pairs(size) * np.arange(copies)[:, None]
    side_by_side = (by_leaves / _pair_scale(vectors)).reshape(ranks, -1)[:, places.ravel()].reshape(ranks, size, -1)
    applied = (vectors @ side_by_side).reshape(ranks, bases, copies, size)
    by_vectors = jax.lax.fori_loop(
        0,
        copies,
        lambda copy, total: total + applied[:, :, copy] * weights[:, :, copy, None],
        jnp.zeros_like(vectors),
        unroll=_UNROLLED_TERMS,
    )
    return 2 * by_vectors, jnp.einsum("rbcp,rbp->rbc", applied, vectors)


def _pair_scale(vectors: Array) -> np.ndarray:
    return np.sqrt(pairs.pair_multiplicity(vectors.shape[-1])).astype(vectors.dtype)


def _own_norm(vectors: Array, weights: Array) -> Residual:
    """‖Ṽ′‖² and its gradients without touching a pair, from ⟨ũũᵀ, ṽṽᵀ⟩ = (u·v)² − 1/N."""
    ranks, bases, size = vectors.shape
    flat, by_copies = vectors.reshape(-1, size), transposed(weights)
    cosines = flat @ flat.T
    with_leaves = by_copies @ (cosines**2 - 1 / size).reshape(ranks, bases, -1)
    with_leaves = transposed(with_leaves.reshape(-1, ranks * bases)).reshape(ranks, bases, -1)
    gram = by_copies @ with_leaves
    spread = transposed((weights @ gram).reshape(ranks * bases, -1)).reshape(ranks, -1, ranks * bases)
    by_cosines = (weights @ spread).reshape(cosines.shape) * cosines
    return Residual(jnp.sum(gram**2), 8 * (by_cosines @ flat).reshape(vectors.shape), 4 * with_leaves @ gram.mT)
