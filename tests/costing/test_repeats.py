import numpy as np
import pytest

from dfthc.circuit.amplified import rectangular_walk
from dfthc.circuit.phase_estimation import estimate_energy, sine_window
from dfthc.costing.kaiser_window import best_kaiser_windows, kaiser_window
from dfthc.costing.repeats import plan_repeats, success_probability
from dfthc.errors import DfthcError
from tests.support import fock_matrix, hydrogen_chain

LAMBDA, GAP, HALF_WIDTH = 6.0, 0.3, 0.01
LAMBDA_EFF = np.sqrt(GAP * (2 * LAMBDA - GAP))
OFFSETS = 24


@pytest.fixture(scope="module")
def levels():
    """The distinct levels of stretched H4 with two electrons of each spin, the lowest at `GAP`."""
    states = [state for state in range(256) if (state >> 4).bit_count() == 2 == (state & 15).bit_count()]
    energies = np.linalg.eigvalsh(fock_matrix(hydrogen_chain(4, spacing=2.0))[np.ix_(states, states)])
    return np.unique(np.round(energies - energies[0], 9))[:12] + GAP


def one_run(levels, weights, queries, window):
    """The chances of a result below and above the interval, from the walk's own matrix.

    Each run shifts the grid of outcomes by a known random phase, which is averaged over here.
    """
    walk = rectangular_walk([np.diag(np.sqrt(levels))], [np.sqrt(2 * LAMBDA)])
    low = high = 0.0
    for offset in np.pi / queries * (np.arange(OFFSETS) + 0.5) / OFFSETS:
        shifted = window * np.exp(-1j * offset * np.arange(2 * queries))
        outcomes = estimate_energy(walk, np.sqrt(weights), queries, window=shifted)
        # An outcome stands for a cell of the finer grid of all offsets, and the interval's ends cut through cells.
        phases = np.abs(np.angle(-np.exp(1j * (outcomes.phases + offset))))
        ends = np.arccos(1 - (levels[0] + np.array([-HALF_WIDTH, HALF_WIDTH])) / LAMBDA)
        below = np.clip((ends[:, None] - phases) * queries * OFFSETS / np.pi + 0.5, 0, 1) @ outcomes.probabilities
        low, high = low + below[0] / OFFSETS, high + (1 - below[1]) / OFFSETS
    return low, high


def lowest_is_right(low, high, runs):
    return (1 - low) ** runs - high**runs


def spread_over(levels, overlap):
    return np.append(overlap, np.full(len(levels) - 1, (1 - overlap) / (len(levels) - 1)))


def plan(overlap, confidence=0.95, **more):
    return plan_repeats(
        overlap=overlap, confidence=confidence, lambda_eff=LAMBDA_EFF, half_width=HALF_WIDTH, lambda_sos=LAMBDA, **more
    )


@pytest.mark.parametrize(
    ("overlap", "confidence"), [(0.1, 0.95), (0.3, 0.95), (0.5, 0.99), (0.7, 0.8), (0.9, 0.95), (1.0, 0.95)]
)
def test_a_molecules_spectrum_meets_the_confidence_and_a_cheaper_plan_misses_it(levels, overlap, confidence):
    repeats, weights = plan(overlap, confidence), spread_over(levels, overlap)
    queries = repeats.walk_queries
    low, high = one_run(levels, weights, queries, kaiser_window(2 * queries, repeats.kaiser_beta))
    assert confidence <= repeats.confidence <= lowest_is_right(low, high, repeats.runs) + 1e-4
    if repeats.runs > 1:
        assert lowest_is_right(low, high, int(0.75 * repeats.runs)) < confidence
    else:
        shorter = int(0.9 * queries)
        assert sum(one_run(levels, weights, shorter, kaiser_window(2 * shorter, repeats.kaiser_beta))) > 1 - confidence


@pytest.mark.parametrize("splitting", [0.0, 0.5, 1.0, 2.0, 4.0])
def test_an_excited_state_at_any_distance_does_no_harm(splitting):
    repeats = plan(0.1)
    window = kaiser_window(2 * repeats.walk_queries, repeats.kaiser_beta)
    low, high = one_run(GAP + np.array([0, splitting * HALF_WIDTH]), [0.1, 0.9], repeats.walk_queries, window)
    assert lowest_is_right(low, high, repeats.runs) >= 0.95


def test_repeating_the_run_of_total_toffolis_would_fall_short(levels):
    """Its lowest result is biased low, however many runs there are."""
    queries = round(np.pi * LAMBDA_EFF / (2 * HALF_WIDTH))
    low, high = one_run(levels, spread_over(levels, 0.5), queries, sine_window(2 * queries))
    assert max(lowest_is_right(low, high, runs) for runs in range(1, 50)) < 0.7


def test_the_tails_are_those_of_the_discrete_window():
    windows, queries, padding = best_kaiser_windows(), 500, 512
    for reach, beta, tail in list(zip(*windows, strict=True))[200:601:100]:
        density = np.abs(np.fft.fft(kaiser_window(2 * queries, beta), 2 * queries * padding)) ** 2
        beyond = np.abs(2 * np.pi * np.fft.fftfreq(len(density))) * queries > reach
        assert density[beyond].sum() / density.sum() == pytest.approx(tail, rel=0.03)


@pytest.mark.parametrize("preparation", [0, 10**4])
@pytest.mark.parametrize("overlap", [0.05, 0.6, 0.96])
def test_no_other_number_of_runs_is_cheaper(overlap, preparation):
    windows, runs = best_kaiser_windows(), np.arange(1, 200)[:, None]
    costs = runs * (np.ceil(windows.reaches * 1000) + preparation)
    least = costs[success_probability(overlap, windows.tails, runs) >= 0.95].min()
    repeats = plan_repeats(overlap=overlap, lambda_eff=1.0, half_width=1e-3, preparation_steps=preparation)
    assert repeats.runs * (repeats.walk_queries + preparation) == least


@pytest.mark.parametrize(
    ("overlap", "confidence", "cause"),
    [(0, 0.95, "overlap"), (1.2, 0.95, "overlap"), (0.5, 95, "95% is 0.95"), (1e-6, 0.999999, "better state")],
)
def test_what_cannot_be_planned_is_refused(overlap, confidence, cause):
    with pytest.raises(DfthcError, match=cause):
        plan(overlap, confidence)
