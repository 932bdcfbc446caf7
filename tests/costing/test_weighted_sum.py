"""The plan for a sum of energies, against draws from the discrete window's own transform."""

import numpy as np
import pytest

from dfthc.costing.kaiser_window import kaiser_window
from dfthc.costing.repeats import plan_repeats
from dfthc.costing.weighted_sum import Walk, plan_sum, shared_sigmas
from dfthc.errors import DfthcError

HALF_WIDTH, DRAWS = 0.02, 40_000


def walk(weight, overlap, leak=0.0, lambda_eff=2.0):
    fixed = {"lambda_sos": 6.0, "step_toffolis": 500, "preparation_toffolis": 0}
    return Walk(weight=weight, overlap=overlap, leak=leak, lambda_eff=lambda_eff, **fixed)


def lowest_results(one, plan, excitation, rng, shortening=1.0):
    """The error of the lowest of its runs, where all that misses the target lies `excitation` above it."""
    levels = 2 * round(shortening * plan.walk_queries)
    density = np.abs(np.fft.fft(kaiser_window(levels, plan.kaiser_beta), 64 * levels)) ** 2
    phases = rng.choice(2 * np.pi * np.fft.fftfreq(len(density)), (DRAWS, plan.runs), p=density / density.sum())
    own = np.arcsin(one.lambda_eff / one.lambda_sos)
    found = rng.choice([0, -1, excitation], phases.shape, p=[one.overlap, one.leak, max(1 - one.overlap - one.leak, 0)])
    return (one.lambda_sos * (np.cos(own) - np.cos(own + phases)) + found).min(axis=1)


def success(walks, plans, excitations, shortening=1.0):
    rng = np.random.default_rng(0)
    parts = zip(walks, plans, excitations, strict=True)
    total = sum(one.weight * lowest_results(one, plan, gap, rng, shortening) for one, plan, gap in parts)
    return np.mean(np.abs(total) <= HALF_WIDTH)


@pytest.mark.parametrize(
    "walks",
    [
        [walk(1, 1.0), walk(-1, 1.0)],
        [walk(1, 0.3), walk(-1, 0.9, lambda_eff=4.0)],
        [walk(1, 0.9, leak=0.004), walk(-1, 0.95)],
        [walk(2, 0.6), walk(-1, 0.8), walk(-0.5, 1.0)],
    ],
)
def test_the_sum_has_its_confidence_whatever_lies_above_each_target(walks):
    plans = plan_sum(walks, HALF_WIDTH, 0.95)
    for excitations in ([1, 1, 1], [0, 1, 0], [1, 0, 1], [HALF_WIDTH / 2] * 3):
        assert success(walks, plans, excitations[: len(walks)]) >= 0.95 - 0.004
    assert success(walks, plans, [1] * len(walks), shortening=0.6) < 0.95


def test_it_is_cheaper_than_half_the_width_for_each():
    alone = plan_repeats(overlap=1, lambda_eff=2, lambda_sos=6, half_width=HALF_WIDTH / 2, confidence=0.95)
    assert all(plan.walk_queries < 0.9 * alone.walk_queries for plan in plan_sum([walk(1, 1), walk(-1, 1)], 0.02, 0.95))


def test_a_state_that_leaks_too_much_gets_no_plan():
    with pytest.raises(DfthcError, match="confidence"):
        plan_sum([walk(1, 0.5, leak=0.05), walk(-1, 1)], HALF_WIDTH, 0.95)
    with pytest.raises(DfthcError, match="higher spin"):
        plan_repeats(overlap=0.5, lambda_eff=2, half_width=HALF_WIDTH, leak=0.05)


def test_one_state_that_leaks_keeps_its_confidence():
    one = walk(1, 0.7, leak=0.008)
    same = {"overlap": 0.7, "lambda_eff": 2, "lambda_sos": 6, "half_width": HALF_WIDTH}
    assert success([one], [plan_repeats(**same, leak=one.leak)], [1]) >= 0.95 - 0.004
    assert success([one], [plan_repeats(**same)], [1]) < 0.94


def test_no_other_split_of_sigma_is_cheaper():
    rng = np.random.default_rng(1)
    costs, weights = rng.uniform(1, 30, 3), np.array([2, -1, -0.5])
    sigmas = np.array(shared_sigmas(costs, weights, 1e-3))
    others = sigmas * rng.lognormal(0, 0.2, (2000, 3))
    others *= 1e-3 / np.linalg.norm(others * weights, axis=1, keepdims=True)
    assert np.linalg.norm(sigmas * weights) == pytest.approx(1e-3)
    assert (costs / sigmas).sum() <= (costs / others).sum(axis=1).min()
