import math

import numpy as np
import pytest

from dfthc.analysis.error_budget import ErrorSample

BUDGET = 1.6e-3


@pytest.mark.parametrize(
    ("mean", "spread", "count"), [(3e-4, 3e-4, 8), (-5e-4, 1e-4, 8), (3e-4, 5e-4, 16), (2e-4, 2e-4, 12)]
)
def test_the_budget_holds_as_often_as_promised_and_not_without_the_allowance(mean, spread, count):
    true_limit = math.sqrt((BUDGET - abs(mean)) ** 2 - spread**2)
    samples = [ErrorSample.of(errors) for errors in np.random.default_rng(0).normal(mean, spread, (300, count))]
    held = np.mean([sample.probability_within(BUDGET, true_limit) <= 0.9 for sample in samples])
    naive = np.mean([(BUDGET - abs(sample.mean)) ** 2 - sample.spread**2 <= true_limit**2 for sample in samples])
    assert held > 0.85 and naive < 0.8


def test_sigma_pea_is_the_largest_that_is_probable_enough():
    sample = ErrorSample(mean=2e-4, spread=3e-4, count=10)
    sigma = sample.largest_sigma_pea(BUDGET, 0.9)
    rng = np.random.default_rng(1)
    spreads = sample.spread * np.sqrt(9 / rng.chisquare(9, 200_000))
    means = rng.normal(sample.mean, spreads / math.sqrt(10))
    assert np.mean(abs(means) + np.hypot(sigma, spreads) <= BUDGET) == pytest.approx(0.9, abs=0.004)


def test_the_allowance_shrinks_as_restarts_are_added():
    sigmas = [ErrorSample(mean=2e-4, spread=3e-4, count=n).largest_sigma_pea(BUDGET, 0.9) for n in (4, 16, 10**6)]
    assert sigmas == sorted(sigmas) and sigmas[-1] == pytest.approx(math.sqrt(1.4e-3**2 - 3e-4**2), rel=1e-3)


def test_no_error_leaves_all_and_a_large_one_nothing():
    assert ErrorSample.of([0.0] * 8).largest_sigma_pea(BUDGET, 0.9) == pytest.approx(BUDGET)
    assert ErrorSample.of([2e-3, 2.1e-3]).largest_sigma_pea(BUDGET, 0.9) == 0
