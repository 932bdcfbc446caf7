"""The paper's recipe as one would write it: the dense N⁴ residual, autodiff and Adam, compiled as one loop."""

from functools import partial

import jax
import jax.numpy as jnp
import optax

from dfthc.factorization.optimizer.phases import random_start


def loss(parameters, one_body, two_body, electrons, weights):
    """`weights` is (ε_reg, λ_reg, E_reg, E_gs without the core energy), and `one_body` is h = t − K[V]/2."""
    eps_reg, lambda_reg, e_reg, e_gs = weights
    u = parameters["vectors"] / jnp.linalg.norm(parameters["vectors"], axis=-1, keepdims=True)
    w, w_B, beta = parameters["weights"], parameters["identity_weights"], parameters["beta1"]
    size = len(one_body)
    shift, identity = (parameters["h_sym"] + parameters["h_sym"].T) / 2, jnp.eye(size, dtype=u.dtype)
    leaves = jnp.einsum("rbc,rbp,rbq->rcpq", w, u, u).reshape(-1, size**2)
    # The shift rides in the same product as two more rows, which spares the baseline two passes over N⁴ numbers.
    left = jnp.vstack([leaves, -shift.ravel() / 2, -identity.ravel() / 2])
    right = jnp.vstack([leaves, identity.ravel(), shift.ravel()])
    eps_fro = jnp.sqrt(jnp.sum((two_body["matrix"] - jnp.einsum("xa,xb->ab", left, right)) ** 2))
    coulomb = two_body["coulomb"] + (size * shift + jnp.trace(shift) * identity) / 2
    h_shifted = one_body - electrons * shift / 2 + beta * identity
    one_norm = jnp.abs(jnp.linalg.eigvalsh(h_shifted + coulomb - (w_B.ravel() @ leaves).reshape(size, size))).sum()
    lambda_sos = one_norm + jnp.sum((jnp.abs(w_B) + jnp.abs(w).sum(axis=1)) ** 2) / 4
    e_sos = -electrons * beta - one_norm + jnp.trace(h_shifted + coulomb / 2) - jnp.sum(w_B**2) / 2
    return eps_fro / eps_reg + lambda_sos / lambda_reg + jax.nn.relu((e_gs - e_sos) / e_reg - 1)


def prepared(hamiltonian, shape, weights, precision):
    """A function that runs that many steps from the random start, and returns the last loss."""
    size, dense = hamiltonian.num_orbitals, hamiltonian.two_body()
    cast = partial(jnp.asarray, dtype=precision)
    two_body = {"matrix": cast(dense.reshape(size**2, -1)), "coulomb": cast(dense.trace(axis1=2, axis2=3))}
    problem = (cast(hamiltonian.reordered_one_body()), two_body, hamiltonian.num_electrons, weights)
    start = random_start(size, shape, 0, "adam", precision)
    return lambda steps: float(_descend(start, problem, steps))


@jax.jit
def _descend(start, problem, steps):
    optimizer = optax.scale_by_adam()

    def step(number, carried):
        parameters, state, _ = carried
        value, gradient = jax.value_and_grad(loss)(parameters, *problem)
        direction, state = optimizer.update(gradient, state)
        rate = (0.1 * 1e-4 ** (number / steps)).astype(value.dtype)
        return jax.tree.map(lambda leaf, move: leaf - rate * move, parameters, direction), state, value

    return jax.lax.fori_loop(0, steps, step, (start, optimizer.init(start), jnp.zeros((), start["beta1"].dtype)))[2]
