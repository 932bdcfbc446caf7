"""The squared two-body residual and its hand-written gradient, over packed pairs.

The shift (S⊗I + I⊗S)/2 reaches exactly those parts of V that have the identity on one side, so the best S
has a closed form, and what is left is ‖Ṽ − Σ L̃⊗L̃‖² with every matrix made traceless (the tilde). That also
removes the stiffest direction of the problem. Pairs carry √2 off the diagonal, so norms are those over all
N⁴ entries. Gradients with respect to u are right along the unit sphere only.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import DTypeLike

from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian

_ROWS_PER_BLOCK = 512


class Residual(NamedTuple):
    """‖Ṽ − Ṽ′‖² and its gradients with respect to u, (R, B, N), and w, (R, B, C)."""

    squared: Array
    by_vectors: Array
    by_weights: Array


def traceless_pair_matrix(hamiltonian: Hamiltonian, dtype: DTypeLike) -> tuple[np.ndarray, float]:
    """Ṽ and ‖Ṽ‖², built a block at a time so that no second 64-bit copy of V is made."""
    size = hamiltonian.num_orbitals
    scale = np.sqrt(pairs.pair_multiplicity(size))
    identity = pairs.pack(np.eye(size)) / np.sqrt(size)
    column = scale * (hamiltonian.pair_matrix @ identity)
    column -= identity * (identity @ column) / 2
    traceless = np.empty(hamiltonian.pair_matrix.shape, dtype)
    norm_squared = 0.0
    for start in range(0, scale.size, _ROWS_PER_BLOCK):
        rows = slice(start, start + _ROWS_PER_BLOCK)
        block = scale[rows, None] * hamiltonian.pair_matrix[rows] * scale
        block -= np.outer(column[rows], identity) + np.outer(identity[rows], column)
        traceless[rows] = block
        norm_squared += float(np.vdot(block, block))
    return traceless, norm_squared


def explicit_residual(traceless: Array, vectors: Array, weights: Array) -> Residual:
    """From the residual itself: two large products, and no cancellation in any precision."""
    leaves = _traceless_leaves(vectors, weights)
    residual = traceless - leaves.T @ leaves
    return Residual(jnp.sum(residual**2), *_pull_back(-4 * (leaves @ residual), vectors, weights))


def expanded_residual(traceless: Array, norm_squared: Array, vectors: Array, weights: Array) -> Residual:
    """From ‖Ṽ‖² − 2 Σ L̃·Ṽ·L̃ + ‖L̃L̃ᵀ‖²: one large product.

    The value cancels, and is held above its own rounding error. It only scales the gradient, which does not
    cancel as badly: its error is linear in the precision.
    """
    leaves = _traceless_leaves(vectors, weights)
    applied = leaves @ traceless
    by_vectors, by_weights = _pull_back(-4 * applied, vectors, weights)
    own = _own_norm(vectors, weights)
    squared = norm_squared - 2 * jnp.sum(applied * leaves) + own.squared
    floor = 8 * jnp.finfo(traceless.dtype).eps * norm_squared
    return Residual(jnp.maximum(squared, floor), by_vectors + own.by_vectors, by_weights + own.by_weights)


def _traceless_leaves(vectors: Array, weights: Array) -> Array:
    ranks, bases, size = vectors.shape
    rows, columns = np.tril_indices(size)
    scale = np.sqrt(pairs.pair_multiplicity(size)).astype(vectors.dtype)
    identity = (rows == columns).astype(vectors.dtype)
    weighted = (weights[..., None] * vectors[:, :, None, :]).reshape(ranks, bases, -1)
    leaves = (weighted.mT @ vectors).reshape(-1, size * size)[:, rows * size + columns]
    return leaves * scale - weights.sum(axis=1).reshape(-1, 1) * (identity / size)


def _pull_back(by_leaves: Array, vectors: Array, weights: Array) -> tuple[Array, Array]:
    # Written out because the derivative of a gather is a scatter, which XLA runs slowly.
    ranks, bases, size = vectors.shape
    scale = np.sqrt(pairs.pair_multiplicity(size)).astype(vectors.dtype)
    matrices = (by_leaves / scale)[:, pairs.pair_index(size).ravel()].reshape(ranks, -1, size)
    applied = (vectors @ matrices.mT).reshape(ranks, bases, -1, size)
    return 2 * (applied * weights[..., None]).sum(axis=2), (applied * vectors[:, :, None, :]).sum(axis=3)


def _own_norm(vectors: Array, weights: Array) -> Residual:
    """‖Ṽ′‖² and its gradients without touching a pair, from ⟨ũũᵀ, ṽṽᵀ⟩ = (u·v)² − 1/N."""
    ranks, bases, size = vectors.shape
    flat = vectors.reshape(-1, size)
    cosines = flat @ flat.T
    with_leaves = weights.mT @ (cosines**2 - 1 / size).reshape(ranks, bases, -1)
    with_leaves = with_leaves.reshape(-1, ranks * bases).T.reshape(ranks, bases, -1)
    gram = weights.mT @ with_leaves
    spread = (weights @ gram).reshape(ranks * bases, -1).T.reshape(ranks, -1, ranks * bases)
    by_cosines = (weights @ spread).reshape(cosines.shape) * cosines
    return Residual(jnp.sum(gram**2), 8 * (by_cosines @ flat).reshape(vectors.shape), 4 * with_leaves @ gram.mT)
