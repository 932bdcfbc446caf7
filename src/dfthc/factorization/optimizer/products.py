"""Small matrix products, written so that XLA runs them fast on a CPU."""

import jax
from jax import Array


def transposed(stack: Array) -> Array:
    """A real copy of the transpose. XLA would fold a view into the next product, and take a slower kernel."""
    return jax.lax.optimization_barrier(stack.mT)
