"""The packed kernels and the loss, against the equations written as plain einsums."""

from functools import partial
from typing import get_args

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy.stats import ortho_group

from dfthc.factorization.encoding import best_shift, complete_factors, encoded_hamiltonian
from dfthc.factorization.optimizer.objective import LossScales, evaluate, prepare_problem
from dfthc.factorization.optimizer.probes import Probes, prepare_probes, probe_errors_squared
from dfthc.factorization.optimizer.residual import residual_near
from dfthc.factorization.optimizer.two_body import split_two_body
from dfthc.factorization.optimizer.work import Kernel
from dfthc.factorization.settings import CostLoss, PaperLoss
from dfthc.hamiltonian import pairs
from tests.support import hydrogen_chain

LOSS = PaperLoss(eps_reg=0.01, lambda_reg=3.0, e_reg=0.4, e_gs=-2.0)


@pytest.fixture(autouse=True)
def in_64_bits():
    with jax.enable_x64(True):
        yield


def random_parameters(size, seed):
    rng = np.random.default_rng(seed)
    vectors = rng.normal(size=(2, 3, size))
    return {
        "vectors": vectors / np.linalg.norm(vectors, axis=-1, keepdims=True),
        "weights": 0.3 * rng.normal(size=(2, 3, 2)),
        "identity_weights": 0.3 * rng.normal(size=(2, 2)),
        "h_sym": 0.2 * rng.normal(size=(size, size)),
        "beta1": rng.normal(),
    }


@partial(jax.jit, static_argnames="kernel")
def squared_residual(two_body, kernel, start, point):
    return residual_near(two_body, kernel, *start)(*point).squared


def plain_loss(parameters, exact):
    size, electrons, two_body = exact.num_orbitals, exact.num_electrons, exact.two_body()
    u = parameters["vectors"] / jnp.linalg.norm(parameters["vectors"], axis=-1, keepdims=True)
    w, w_B, beta = parameters["weights"], parameters["identity_weights"], parameters["beta1"]
    shift, identity = (parameters["h_sym"] + parameters["h_sym"].T) / 2, jnp.eye(size)
    v_s = two_body + (jnp.einsum("pq,rs->pqrs", shift, identity) + jnp.einsum("pq,rs->pqrs", identity, shift)) / 2
    h_s = exact.one_body - np.einsum("prrq->pq", two_body) / 2 - electrons * shift / 2 + beta * identity
    leaves = jnp.einsum("rbc,rbp,rbq->rcpq", w, u, u)
    eps_fro = jnp.sqrt(jnp.sum((v_s - jnp.einsum("xypq,xyrs->pqrs", leaves, leaves)) ** 2))
    coulomb = jnp.einsum("pqrr->pq", v_s)
    one_norm = jnp.abs(jnp.linalg.eigvalsh(h_s + coulomb - jnp.einsum("rc,rcpq->pq", w_B, leaves))).sum()
    lambda_sos = one_norm + jnp.sum((jnp.abs(w_B) + jnp.abs(w).sum(axis=1)) ** 2) / 4
    e_sos = exact.core_energy - electrons * beta - one_norm + jnp.trace(h_s + coulomb / 2) - jnp.sum(w_B**2) / 2
    gap_term = jnp.maximum((LOSS.e_gs - e_sos - LOSS.e_reg) / LOSS.e_reg, 0)
    return eps_fro / LOSS.eps_reg + lambda_sos / LOSS.lambda_reg + gap_term


@pytest.mark.parametrize("kernel", get_args(Kernel))
def test_the_fast_loss_and_its_gradient_equal_a_plain_einsum(kernel):
    exact = hydrogen_chain(5)
    problem = prepare_problem(exact, LOSS, "float64", 0 if kernel == "explicit" else 4)

    @jax.jit
    def fast(parameters):
        point = parameters["vectors"], parameters["weights"]
        two_body = residual_near(problem.two_body, kernel, *point)(*point)
        (gradient, by_residual), figures = jax.grad(evaluate, (0, 1), has_aux=True)(
            parameters, two_body.squared, problem, LossScales()
        )
        by_vectors = gradient["vectors"] + by_residual * two_body.by_vectors
        gradient["vectors"] = by_vectors - point[0] * jnp.sum(by_vectors * point[0], axis=-1, keepdims=True)
        gradient["weights"] += by_residual * two_body.by_weights
        return figures.loss, gradient

    plain = jax.jit(jax.value_and_grad(lambda parameters: plain_loss(parameters, exact)))
    for seed in range(3):
        parameters = random_parameters(5, seed)
        (loss, gradient), (expected_loss, expected) = jax.device_get((fast(parameters), plain(parameters)))
        assert loss == pytest.approx(expected_loss, rel=1e-11)
        for name in parameters:
            np.testing.assert_allclose(gradient[name], expected[name], rtol=1e-7, atol=1e-8)


def test_the_loss_with_a_solved_shift_is_the_plain_loss_at_that_shift():
    exact, parameters = hydrogen_chain(5), random_parameters(5, 2)
    point = parameters["vectors"], parameters["weights"]
    parameters["h_sym"] = best_shift(exact, *point)
    level = np.trace(complete_factors(exact, **parameters).one_body()) / 5
    solved = {name: parameters[name] for name in ("vectors", "weights", "identity_weights")} | {"level_shift": level}
    problem = prepare_problem(exact, LOSS, "float64", 0)
    squared = squared_residual(problem.two_body, "explicit", point, point)
    assert evaluate(solved, squared, problem, LossScales())[1].loss == pytest.approx(plain_loss(parameters, exact))


@pytest.mark.parametrize("rank", [0, 3, 14])
def test_the_split_of_the_integrals_loses_nothing(rank):
    exact = hydrogen_chain(5)
    traceless = np.eye(25) - np.outer(np.eye(5), np.eye(5)) / 5
    expected = (traceless @ exact.two_body().reshape(25, 25) @ traceless).reshape((5,) * 4)
    split = split_two_body(exact, rank, np.float64)
    scale, index = np.sqrt(pairs.pair_multiplicity(5)), pairs.pair_index(5)
    whole = ((split.leading_columns * split.values) @ split.leading + split.rest) / np.outer(scale, scale)
    np.testing.assert_allclose(whole[index][..., index], expected, atol=1e-12)
    assert split.norm_squared == pytest.approx(np.sum(expected**2))


@pytest.mark.parametrize("kernel", ["leaves", "overlaps", "vectors"])
def test_away_from_its_start_a_block_errs_only_by_what_the_leading_part_misses(kernel):
    exact = hydrogen_chain(5)
    start, later = ((point["vectors"], point["weights"]) for point in (random_parameters(5, seed) for seed in (0, 1)))

    def squared(kernel, rank):
        return float(squared_residual(split_two_body(exact, rank, np.float64), kernel, start, later))

    expected = squared("explicit", 0)
    assert abs(squared(kernel, 2) - expected) > 1e-4
    assert squared(kernel, 14) == pytest.approx(expected, abs=1e-9)


def test_the_closed_form_shift_leaves_no_gradient_in_the_error():
    exact, parameters = hydrogen_chain(5), random_parameters(5, 0)
    h_sym = best_shift(exact, parameters["vectors"], parameters["weights"])
    leaves = np.einsum("rbc,rbp,rbq->rcpq", parameters["weights"], parameters["vectors"], parameters["vectors"])
    shift = np.einsum("pq,rs->pqrs", h_sym, np.eye(5))
    difference = exact.two_body() + (shift + shift.T) / 2 - np.einsum("xypq,xyrs->pqrs", leaves, leaves)
    np.testing.assert_allclose(np.einsum("pqrr->pq", difference), 0, atol=1e-12)


@pytest.mark.parametrize("counts", [(2, 2), (3, 1)])
def test_the_probe_error_is_that_of_the_fock_matrices_and_energies(counts):
    exact, parameters = hydrogen_chain(4), random_parameters(4, 1)
    parameters["h_sym"] += parameters["h_sym"].T
    encoded = encoded_hamiltonian(exact, complete_factors(exact, **parameters))
    bases = ortho_group.rvs(4, size=2, random_state=0)
    densities = np.array([[basis[:, :count] @ basis[:, :count].T for count in counts] for basis in bases])

    one_body, two_body = exact.one_body - encoded.one_body, exact.two_body() - encoded.two_body()
    coulomb = np.einsum("pqrs,kxrs->kpq", two_body, densities)[:, None]
    fock = one_body + coulomb - np.einsum("prsq,kxrs->kxpq", two_body, densities)
    energies = np.einsum("kxpq,kxpq->k", one_body + fock, densities) / 2
    fock -= np.einsum("kxpp->k", fock)[:, None, None, None] * np.eye(4) / 8
    expected = np.sum(fock**2) / 4, (energies[1] - energies[0]) ** 2

    point = parameters["vectors"], parameters["weights"], parameters["h_sym"], np.zeros((4, 4))
    assert jax.jit(probe_errors_squared)(Probes(*prepare_probes(exact, densities)), *point) == pytest.approx(expected)

    def error_squared(**weights):
        # With so small an eps_reg, the loss is the error alone.
        loss = CostLoss(eps_reg=1e-12, e_gs=-2.0, gap_floor=0.4, probes=densities, **weights)
        problem = prepare_problem(exact, loss, "float64", 0)
        return (1e-12 * jax.jit(evaluate)(parameters, 0.0, problem, LossScales())[1].loss) ** 2

    unguarded = error_squared(probe_weight=0)
    assert error_squared(probe_weight=2) - unguarded == pytest.approx(np.dot([4, 4], expected))
    assert error_squared(probe_weight=2, energy_weight=5) - unguarded == pytest.approx(np.dot([4, 25], expected))


@pytest.mark.parametrize("spins", [1, 2])
def test_the_written_gradient_of_the_probe_error_is_its_slope(spins):
    rng = np.random.default_rng(spins)
    matrices = rng.normal(size=(2, 3, spins, 5, 5))
    probes, (h_sym, misfit) = Probes(*(matrices + matrices.mT)), np.eye(5) * rng.normal(size=(2, 1, 5))
    point = rng.normal(size=(2, 4, 5)), rng.normal(size=(2, 4, 3))
    error = jax.jit(lambda vectors, weights: sum(probe_errors_squared(probes, vectors, weights, h_sym, misfit)))
    check_grads(error, point, order=1, modes=["rev"], eps=1e-6, rtol=1e-6)
