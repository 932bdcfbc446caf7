"""The loss, given the two-body residual: the one-body matrix, Λ, the gap and their penalties.

Parameters are a dict. `vectors`, `weights` and `identity_weights` are always there. The one-body part is either
diagonalized, with `level_shift` standing for β, or held as `level_vectors` (1, N, N) and signed `levels`, so
that it can be rounded. Where `h_sym` and `beta1` are given, they are varied themselves.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dfthc.factorization.optimizer.probes import Probes, prepare_probes, probe_errors_squared
from dfthc.factorization.optimizer.two_body import TwoBody, split_two_body
from dfthc.factorization.settings import CostLoss, Loss
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian

# JAX arrays inside the compiled loop, and NumPy arrays between its calls.
Parameters = dict[str, Any]
# Keeps the derivative of a norm finite at zero.
_TINY = 1e-20
# Rounding leaves the identity weights free to soak up its errors, at the gap's expense, and log λ_eff pulls less the
# further the gap has run. A spring of this stiffness keeps λ_eff within 3% of the free fit's.
_HOLD = 120.0


class Problem(NamedTuple):
    """The integrals and the loss's weights on the device. `probes` is None for the paper's loss."""

    two_body: TwoBody
    one_body: Array
    coulomb: Array
    electrons: Array
    gap_offset: Array
    eps_reg: Array
    lambda_reg: Array
    gap_floor: Array
    probe_weight: Array
    # energy_weight² − κ²
    energy_surcharge: Array
    probes: Probes | None


class Figures(NamedTuple):
    """The loss and its parts."""

    loss: Array
    eps_fro: Array
    lambda_sos: Array
    e_gap: Array


class LossScales(NamedTuple):
    """How a schedule bends the loss that is differentiated; the defaults leave it as it is.

    Attributes:
        boost: multiplies the terms in Λ and the gap.
        softness: rounds off the corner at the gap's floor, in units of the floor.
        pinned_lambda: where positive, the distance of Λ from this value counts as an error.
        surcharge_share: multiplies `Problem.energy_surcharge`.
        held_lambda_eff: while the factors are rounded, a spring pulls λ_eff back to this value.
    """

    boost: Array | float = 1.0
    softness: Array | float = 1e-6
    pinned_lambda: Array | float = 0.0
    surcharge_share: Array | float = 1.0
    held_lambda_eff: Array | float = jnp.inf


def prepare_problem(hamiltonian: Hamiltonian, loss: Loss, dtype: str, leading_rank: int) -> Problem:
    """Move what the loss needs to the device. Large constants cancel here, in 64 bits."""
    one_body, coulomb = hamiltonian.reordered_one_body(), pairs.coulomb_trace(hamiltonian.pair_matrix)
    two_body = split_two_body(hamiltonian, leading_rank, dtype)
    gap_offset = loss.e_gs - hamiltonian.core_energy - np.trace(one_body) - np.trace(coulomb) / 2
    if isinstance(loss, CostLoss):
        probes = Probes._make(prepare_probes(hamiltonian, loss.probes))
        surcharge = 0.0 if loss.energy_weight is None else loss.energy_weight**2 - loss.probe_weight**2
        penalties = (loss.eps_reg, 1.0, loss.gap_floor, loss.probe_weight, surcharge)
    else:
        probes, penalties = None, (loss.eps_reg, loss.lambda_reg, loss.e_reg, 0.0, 0.0)
    problem = Problem._make([two_body, one_body, coulomb, hamiltonian.num_electrons, gap_offset, *penalties, probes])
    return jax.tree.map(lambda value: jax.device_put(np.asarray(value, dtype)), problem)


def evaluate(
    parameters: Parameters, residual_squared: Array, problem: Problem, scales: LossScales
) -> tuple[Array, Figures]:
    """The loss to differentiate, and the figures of the loss as it is."""
    vectors, weights, constants = (parameters[name] for name in ("vectors", "weights", "identity_weights"))
    size = vectors.shape[-1]
    identity = jnp.eye(size, dtype=vectors.dtype)

    def combined(coefficients: Array) -> Array:
        flat = vectors.reshape(-1, size)
        return flat.T @ ((weights * coefficients[:, None]).sum(axis=-1).reshape(-1, 1) * flat)

    # h1′ = `unshifted` + (β + tr S/2) I
    holes, traces = size - problem.electrons, weights.sum(axis=1)
    mean_excess = (jnp.sum(traces**2) - jnp.trace(problem.coulomb)) / size
    h_sym = best_shift = (2 * (combined(traces) - problem.coulomb) - mean_excess * identity) / size
    unshifted = problem.one_body + problem.coulomb
    if "h_sym" in parameters:
        h_sym = (parameters["h_sym"] + parameters["h_sym"].T) / 2
        offset = h_sym - best_shift
        residual_squared += (size * jnp.sum(offset**2) + jnp.trace(offset) ** 2) / 2
        unshifted += holes * h_sym / 2 - combined(constants)
    else:
        # The same with the best S written out, so that the paper's loss takes one sum over the vectors, not two.
        share = holes / size
        unshifted += combined(share * traces - constants) - share * (problem.coulomb + mean_excess * identity / 2)
    center = jnp.trace(unshifted) / size
    misfit = jnp.zeros_like(unshifted)
    if "levels" in parameters:
        levels, orbitals = parameters["levels"], parameters["level_vectors"][0]
        lift = levels.mean() - center
        misfit = unshifted + lift * identity - (orbitals.T * levels) @ orbitals
    else:
        if "beta1" in parameters:
            lift = parameters["beta1"] + jnp.trace(h_sym) / 2
        else:
            lift = parameters["level_shift"] - center
        # Eigenvalues alone: the derivative of eigenvectors is not finite at a degeneracy.
        levels = jnp.linalg.eigvalsh(unshifted + lift * identity, symmetrize_input=False)

    one_norm = jnp.abs(levels).sum()
    lambda_sos = one_norm + jnp.sum((jnp.abs(constants) + jnp.abs(weights).sum(axis=1)) ** 2) / 4
    e_gap = problem.gap_offset - holes * lift + one_norm + jnp.sum(constants**2) / 2
    above_floor = e_gap / problem.gap_floor - 1

    error_squared = residual_squared
    if problem.probes is not None:
        fock, energies = probe_errors_squared(problem.probes, vectors, weights, h_sym, misfit)
        drift = jnp.where(scales.pinned_lambda > 0, lambda_sos - scales.pinned_lambda, 0)
        error_squared += problem.probe_weight**2 * (fock + energies) + jnp.sum(misfit**2) + drift**2
        error_squared += scales.surcharge_share * problem.energy_surcharge * energies
    error = jnp.sqrt(error_squared + _TINY) / problem.eps_reg

    def penalty(excess_gap: Array) -> Array:
        if problem.probes is None:
            return lambda_sos / problem.lambda_reg + excess_gap
        gap = problem.gap_floor * (1 + excess_gap)
        return jnp.log(gap * jnp.maximum(2 * lambda_sos - gap, lambda_sos)) / 2

    softened = scales.softness * jax.nn.softplus(above_floor / scales.softness)
    loss = error + penalty(jax.nn.relu(above_floor))
    figures = Figures(loss, jnp.sqrt(residual_squared), lambda_sos, e_gap)
    pull = penalty(softened)
    if "levels" in parameters:
        # In proportion to the error's own term, so that it holds for any integrals, widths and ε_reg.
        stiffness = _HOLD * (1 + jax.lax.stop_gradient(error))
        error += stiffness * jax.nn.relu(pull - jnp.log(scales.held_lambda_eff)) ** 2 / 2
    return error + scales.boost * pull, figures
