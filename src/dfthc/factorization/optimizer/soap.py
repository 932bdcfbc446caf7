"""SOAP (Vyas et al., arXiv:2409.11321): Adam in the eigenbases of each matrix's gradient covariances.

A leaf with three axes is a stack of matrices, one a rank, each with its own bases. Other leaves get plain Adam.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jax import Array

from dfthc.factorization.optimizer.products import transposed
from dfthc.factorization.optimizer.work import STEPS_PER_BLOCK

_VARIANCE_DECAY = 0.99
_COVARIANCE_DECAY = 0.98**STEPS_PER_BLOCK
# Neighbouring gradients are much alike, so the covariances take one in this many.
_SAMPLE_SPACING = 4

Leaves = dict[str, Array]
Sides = dict[str, tuple[Array, Array]]


class SoapState(NamedTuple):
    """The moments live in the eigenbases. `recent` holds the gradients that are not yet in the covariances."""

    steps: Array
    momentum: Leaves
    variance: Leaves
    recent: Leaves
    covariances: Sides
    bases: Sides


def scale_by_soap(memory: Any) -> optax.GradientTransformation:
    """The preconditioned direction. Call `refresh_bases` on its state after each block of steps."""
    return optax.GradientTransformation(_start, partial(_update, memory))


def refresh_bases(state: SoapState) -> SoapState:
    """Diagonalize the covariances. Sorted eigenvalues keep the variances roughly in their places."""

    def updated(covariance: Array, samples: Array) -> Array:
        samples = samples.reshape(*covariance.shape[:2], -1)
        return _COVARIANCE_DECAY * covariance + samples @ samples.mT

    def basis(covariance: Array) -> Array:
        return jnp.linalg.eigh(covariance, symmetrize_input=False)[1]

    covariances = {
        name: (
            updated(left, state.recent[name].transpose(1, 2, 0, 3)),
            updated(right, state.recent[name].transpose(1, 3, 0, 2)),
        )
        for name, (left, right) in state.covariances.items()
    }
    bases = {name: (basis(left), basis(right)) for name, (left, right) in covariances.items()}
    momentum = _into(bases, _out_of(state.bases, state.momentum))
    return SoapState(state.steps, momentum, state.variance, optax.tree.zeros_like(state.recent), covariances, bases)


def _start(parameters: Leaves) -> SoapState:
    def sides(leaf: Array, diagonal: float) -> tuple[Array, Array]:
        left, right = (
            jnp.tile(diagonal * jnp.eye(size, dtype=leaf.dtype), (len(leaf), 1, 1)) for size in leaf.shape[1:]
        )
        return left, right

    samples = STEPS_PER_BLOCK // _SAMPLE_SPACING
    stacks = {name: leaf for name, leaf in parameters.items() if leaf.ndim == 3}
    return SoapState(
        steps=jnp.zeros((), jnp.int32),
        momentum=optax.tree.zeros_like(parameters),
        variance=optax.tree.zeros_like(parameters),
        recent={name: jnp.zeros((samples, *leaf.shape), leaf.dtype) for name, leaf in stacks.items()},
        covariances={name: sides(leaf, 0.0) for name, leaf in stacks.items()},
        bases={name: sides(leaf, 1.0) for name, leaf in stacks.items()},
    )


def _update(memory: Any, gradients: Leaves, state: SoapState, _parameters: Any = None) -> tuple[Leaves, SoapState]:
    steps, rotated = state.steps + 1, _into(state.bases, gradients)
    momentum = optax.tree.update_moment(rotated, state.momentum, memory, 1)
    variance = optax.tree.update_moment(rotated, state.variance, _VARIANCE_DECAY, 2)
    unbias = jnp.sqrt(1 - _VARIANCE_DECAY**steps) / (1 - memory**steps)
    direction = {
        name: unbias.astype(mean.dtype) * mean / (jnp.sqrt(variance[name]) + 1e-12) for name, mean in momentum.items()
    }
    slot = state.steps % STEPS_PER_BLOCK // _SAMPLE_SPACING
    recent = {name: past.at[slot].set(gradients[name]) for name, past in state.recent.items()}
    return _out_of(state.bases, direction), SoapState(steps, momentum, variance, recent, state.covariances, state.bases)


def _into(bases: Sides, leaves: Leaves) -> Leaves:
    return leaves | {name: transposed(left) @ leaves[name] @ right for name, (left, right) in bases.items()}


def _out_of(bases: Sides, leaves: Leaves) -> Leaves:
    return leaves | {name: left @ leaves[name] @ right.mT for name, (left, right) in bases.items()}
