from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.rounding.givens import to_angles
from dfthc.factorization.rounding.randomized import (
    grid_distance,
    inner_weights,
    round_angles,
    round_factors,
    round_weights,
)
from tests.support import hydrogen_chain, random_factors

DRAWS = 1500


@pytest.fixture(scope="module")
def factors():
    return random_factors(hydrogen_chain(4), (2, 3, 2))


def assert_whole(values):
    np.testing.assert_allclose(values, np.rint(values), rtol=0, atol=1e-6)


def assert_unbiased_between_neighbours(draws, exact):
    """In grid steps. Rounding to the nearest point would miss the mean by up to 0.5; we allow 0.06."""
    assert_whole(draws)
    assert np.abs(draws - exact).max() < 1
    np.testing.assert_allclose(np.mean(draws, axis=0), exact, rtol=0, atol=4.5 * 0.5 / np.sqrt(DRAWS))


def test_angles_are_unbiased(factors):
    def steps(some):
        return to_angles(np.vstack([some.u_plus, some.u_minus, *some.vectors])) * 2**9 / (2 * np.pi)

    rng = np.random.default_rng(0)
    draws = np.array([steps(round_angles(factors, 10, rng, one_body=True)) for _ in range(DRAWS)])
    assert_unbiased_between_neighbours(draws, steps(factors))


def test_inner_weights_are_unbiased_and_keep_their_sum(factors):
    rng = np.random.default_rng(1)
    step = factors.square_norms()[..., None] / (4 * 2**2)
    draws = np.array([inner_weights(round_weights(factors, 3, rng, outer=False)) for _ in range(DRAWS)])
    assert_unbiased_between_neighbours(draws / step, inner_weights(factors) / step)
    np.testing.assert_allclose(np.abs(draws / step).sum(axis=-1), 16)


def test_outer_weights_are_unbiased_and_keep_lambda(factors):
    rng = np.random.default_rng(2)
    step = factors.lambda_sos / (8 * 2**3)
    draws = np.array([round_weights(factors, 3, rng, outer=True).outer_weights() for _ in range(DRAWS)])
    assert_unbiased_between_neighbours(draws / step, factors.outer_weights() / step)
    np.testing.assert_allclose(draws.sum(axis=-1), factors.lambda_sos)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(1, 24), st.integers(2, 24), st.integers(0, 99))
def test_rounding_lands_on_the_grid_and_stays_there(b_coeff, b_rot, seed):
    factors, bits = random_factors(hydrogen_chain(4), (2, 3, 2), seed), BitWidths(b_coeff, b_rot)
    rng = np.random.default_rng(seed)
    rounded = round_factors(factors, bits, rng)
    assert grid_distance(rounded, bits) < 1e-6 < 0.1 < grid_distance(factors, bits)
    assert (rounded.bits, rounded.e_sos) == (bits, factors.e_sos)
    again = round_factors(rounded, bits, rng)
    for name in ("vectors", "weights", "identity_weights", "w_plus", "u_plus", "w_minus", "u_minus"):
        np.testing.assert_allclose(getattr(again, name), getattr(rounded, name), rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", ["vectors", "weights", "identity_weights", "w_minus", "u_minus"])
def test_grid_distance_sees_every_part(factors, name):
    bits = BitWidths(8, 8)
    rounded = round_factors(factors, bits, np.random.default_rng(0))
    assert grid_distance(replace(rounded, **{name: getattr(rounded, name) * 1.001}), bits) > 0.01


def test_the_papers_convention_holds_the_outer_level_exact(factors):
    rng = np.random.default_rng(0)
    on_grid = round_factors(factors, BitWidths(12, 12), rng)
    rounded = round_weights(round_angles(on_grid, 4, rng, one_body=False), 4, rng, outer=False)
    np.testing.assert_array_equal(rounded.one_body(), on_grid.one_body())
    np.testing.assert_allclose(rounded.outer_weights(), on_grid.outer_weights())
    assert rounded.bits is None


@pytest.mark.filterwarnings("error")
def test_zero_weights_and_zero_squares_stay_zero(factors):
    weights, constants = factors.weights.copy(), factors.identity_weights.copy()
    weights[0, 0, 0] = constants[0, 0] = weights[1, :, 1] = constants[1, 1] = 0
    sparse, bits = replace(factors, weights=weights, identity_weights=constants), BitWidths(2, 5)
    for seed in range(50):
        rounded = round_factors(sparse, bits, np.random.default_rng(seed))
        assert not inner_weights(rounded)[inner_weights(sparse) == 0].any()
        assert grid_distance(rounded, bits) < 1e-9


@pytest.mark.parametrize(
    ("bits", "name"), [((0, 8), "b_coeff"), ((31, 8), "b_coeff"), ((8, 1), "b_rot"), ((8, 2.5), "b_rot")]
)
def test_impossible_widths_are_refused(factors, bits, name):
    with pytest.raises(DfthcError, match=name):
        round_factors(factors, BitWidths(*bits), np.random.default_rng(0))
