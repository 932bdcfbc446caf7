"""SOAP (Vyas et al., arXiv:2409.11321): Adam in the eigenbases of each matrix's gradient covariances.

A leaf with three axes is a stack of matrices, one a rank, each with its own bases. Other leaves get plain Adam.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jax import Array

_MOMENTUM = 0.993
_VARIANCE_DECAY = 0.99
_COVARIANCE_DECAY = 0.98

Leaves = dict[str, Array]
Sides = dict[str, tuple[Array, Array]]


class SoapState(NamedTuple):
    """The momentum lives in the original basis, and the variance in the eigenbases."""

    steps: Array
    momentum: Leaves
    variance: Leaves
    covariances: Sides
    bases: Sides


def scale_by_soap() -> optax.GradientTransformation:
    """The preconditioned direction. Call `refresh_bases` on its state every few steps."""
    return optax.GradientTransformation(_start, _update)


def refresh_bases(state: SoapState) -> SoapState:
    """Diagonalize the covariances. Sorted eigenvalues keep the variances roughly in their places."""

    def basis(covariance: Array) -> Array:
        return jnp.linalg.eigh(covariance, symmetrize_input=False)[1]

    return state._replace(
        bases={name: (basis(left), basis(right)) for name, (left, right) in state.covariances.items()}
    )


def _start(parameters: Leaves) -> SoapState:
    def sides(leaf: Array, diagonal: float) -> tuple[Array, Array]:
        left, right = (
            jnp.tile(diagonal * jnp.eye(size, dtype=leaf.dtype), (len(leaf), 1, 1)) for size in leaf.shape[1:]
        )
        return left, right

    stacks = {name: leaf for name, leaf in parameters.items() if leaf.ndim == 3}
    return SoapState(
        steps=jnp.zeros((), jnp.int32),
        momentum=optax.tree.zeros_like(parameters),
        variance=optax.tree.zeros_like(parameters),
        covariances={name: sides(leaf, 0.0) for name, leaf in stacks.items()},
        bases={name: sides(leaf, 1.0) for name, leaf in stacks.items()},
    )


def _update(gradients: Leaves, state: SoapState, _parameters: Any = None) -> tuple[Leaves, SoapState]:
    def into_basis(leaves: Leaves) -> Leaves:
        return leaves | {name: left.mT @ leaves[name] @ right for name, (left, right) in state.bases.items()}

    steps = state.steps + 1
    momentum = optax.tree.update_moment(gradients, state.momentum, _MOMENTUM, 1)
    variance = optax.tree.update_moment(into_basis(gradients), state.variance, _VARIANCE_DECAY, 2)
    unbias = jnp.sqrt(1 - _VARIANCE_DECAY**steps) / (1 - _MOMENTUM**steps)
    direction = {
        name: unbias.astype(mean.dtype) * mean / (jnp.sqrt(variance[name]) + 1e-12)
        for name, mean in into_basis(momentum).items()
    }
    direction |= {name: left @ direction[name] @ right.mT for name, (left, right) in state.bases.items()}
    covariances = {
        name: (
            _COVARIANCE_DECAY * left + gradients[name] @ gradients[name].mT,
            _COVARIANCE_DECAY * right + gradients[name].mT @ gradients[name],
        )
        for name, (left, right) in state.covariances.items()
    }
    return direction, SoapState(steps, momentum, variance, covariances, state.bases)
