import numpy as np
import pytest

from dfthc.circuit.amplified import hermitian_walk, rectangular_walk
from dfthc.circuit.matrices import BlockEncoding
from dfthc.circuit.phase_estimation import estimate_energy, sine_window
from dfthc.circuit.simulation import simulate_circuit
from dfthc.circuit.tables import circuit_tables
from dfthc.costing.phase_estimation import derivative_correction, walk_queries
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.rounding.randomized import round_factors
from tests.support import hydrogen_chain, random_factors

LAMBDA = 100.0


def one_level(gap, make_walk=rectangular_walk):
    return make_walk([[[np.sqrt(gap)]]], [np.sqrt(2 * LAMBDA)])


def lambda_eff(gap):
    return np.sqrt(gap * (2 * LAMBDA - gap))


def gaussian_window(queries, phase_spread):
    return np.exp(-((phase_spread * (np.arange(2 * queries) - queries)) ** 2))


@pytest.mark.parametrize("gap", [0.5, 5.0, 100.0, 190.0])
@pytest.mark.parametrize("queries", [4096, 20001])
def test_the_spread_is_pi_lambda_eff_over_twice_the_queries(gap, queries):
    estimate = estimate_energy(one_level(gap), [1], queries)
    assert estimate.spread * queries / lambda_eff(gap) == pytest.approx(np.pi / 2, rel=0.01)
    assert estimate.mean == pytest.approx(gap, abs=estimate.spread / 100)


def test_the_priced_queries_reach_the_accuracy_asked_for():
    queries = walk_queries(lambda_eff(1.0), 1e-3)
    assert estimate_energy(one_level(1.0), [1], queries).spread == pytest.approx(1e-3, rel=1e-3)


def test_the_hermitian_walk_needs_twice_the_queries():
    hermitian = estimate_energy(one_level(5.0, hermitian_walk), [1], 2000)
    assert hermitian.spread == pytest.approx(estimate_energy(one_level(5.0), [1], 1000).spread, rel=0.01)


def test_a_superposition_collapses_with_its_overlaps():
    estimate = estimate_energy(rectangular_walk([np.diag([1.0, 2.0])], [3.0]), [0.6, 0.8j], 256)
    assert estimate.probabilities[np.abs(estimate.energies - 1) < 1].sum() == pytest.approx(0.36, abs=1e-4)


def test_the_ground_states_plane_stands_for_the_whole_circuit():
    factors = random_factors(hydrogen_chain(2), (1, 2, 2))
    factors = round_factors(factors, BitWidths(10, 10), np.random.default_rng(0))
    circuit, result, queries = BlockEncoding(circuit_tables(factors)), simulate_circuit(factors), 6
    levels, vectors = np.linalg.eigh(circuit.block())
    states = [circuit.prepare(vectors[:, np.argmin(np.abs(levels - np.cos(result.eigenphase)))])]
    while len(states) < 2 * queries:
        states.append(circuit.step(states[-1]))
    estimate = estimate_energy(result.ground_walk, [1], queries)
    fourier = np.exp(-1j * np.outer(estimate.phases, np.arange(2 * queries))) / np.sqrt(2 * queries)
    amplitudes = fourier * sine_window(2 * queries) @ np.reshape(states, (2 * queries, -1))
    np.testing.assert_allclose(estimate.probabilities, (np.abs(amplitudes) ** 2).sum(axis=1), atol=1e-12)


@pytest.mark.parametrize("gap", [0.0, 1e-5, 1e-4, 1e-3, 1e-1])
def test_the_divergent_derivative_with_a_gaussian_phase_error(gap):
    """σ_E² = λ_eff² s² + (Λ − E)² s⁴/2. The appendix prints (2Λ − E)², which doubles σ_E at E = 0."""
    s, queries = 1e-3, 8192
    estimate = estimate_energy(one_level(gap), [1], queries, window=gaussian_window(queries, s))
    assert estimate.spread**2 == pytest.approx((lambda_eff(gap) * s) ** 2 + (LAMBDA - gap) ** 2 * s**4 / 2, rel=1e-4)
    assert estimate.mean - gap == pytest.approx((LAMBDA - gap) * s**2 / 2, rel=1e-4)
    if gap:
        first_order = lambda_eff(gap) * s
        correction = derivative_correction(lambda_eff(gap), first_order, LAMBDA)
        assert estimate.spread / first_order == pytest.approx(1 + correction, rel=1e-4)


@pytest.mark.parametrize("gap", [0.0, 1e-4, 1e-2, 0.5])
@pytest.mark.parametrize("queries", [2000, 15708])
def test_the_divergent_derivative_with_the_sine_window(gap, queries):
    """The window's heavy tails put s³/π in place of s⁴/2."""
    s = np.pi / (2 * queries)
    excess = estimate_energy(one_level(gap), [1], queries).spread ** 2 - (lambda_eff(gap) * s) ** 2
    # Where the phase falls between two outcomes moves the excess by up to this fraction.
    ripple = 4 * lambda_eff(gap) / LAMBDA
    assert excess == pytest.approx((LAMBDA - gap) ** 2 * s**3 / np.pi, rel=0.02 + ripple)


@pytest.mark.parametrize(
    ("state", "queries", "message"),
    [([1], 0, "queries"), ([1], 10**9, "queries"), ([1, 0], 4, "state"), ([0], 4, "state")],
)
def test_bad_input_is_refused(state, queries, message):
    with pytest.raises(DfthcError, match=message):
        estimate_energy(one_level(1.0), state, queries)
