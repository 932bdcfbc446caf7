"""Phase estimation of several states, for a weighted sum of their energies: how to share its error among them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.costing.kaiser_window import best_kaiser_windows, kaiser_distribution
from dfthc.costing.repeats import Repeats, phase_half_width
from dfthc.errors import DfthcError

# Each term's weighted error is followed to this many half-widths of the sum. Beyond that it counts as a failure.
_FOLLOWED, _BINS = 2.0, 1024
# What is tried: the share of the allowed failures that goes to missing a state in all its runs, and the windows' β.
_MISS_SHARES = (0.15, 0.3, 0.5, 0.7)
_BETAS = (0.5, 1.25, 2.0, 2.5, 3.0, 3.5, 4.25, 5.0, 6.0, 7.5, 9.0)


def shared_sigmas(costs: Sequence[float], weights: Sequence[float], sigma: float) -> list[float]:
    """The σᵢ with Σ (wᵢσᵢ)² = σ² for which Σ costsᵢ / σᵢ is least. They go as (costsᵢ / wᵢ²)^⅓."""
    shares = np.cbrt(np.array(costs) / np.square(weights))
    return (sigma * shares / np.linalg.norm(shares * weights)).tolist()


@dataclass(frozen=True, kw_only=True)
class Walk:
    """One state of a sum.

    Attributes:
        weight: of its energy.
        lambda_eff, lambda_sos: of its circuit, in hartree.
        step_toffolis, preparation_toffolis: of one step, and of what each run does before its first.
        overlap, leak: as for `plan_repeats`.
    """

    weight: float
    lambda_eff: float
    lambda_sos: float
    step_toffolis: int
    preparation_toffolis: int
    overlap: float
    leak: float


def plan_sum(walks: Sequence[Walk], half_width: float, confidence: float) -> list[Repeats]:
    """The cheapest runs of each state for which the weighted sum of their lowest results is within ±`half_width`.

    Whatever the spectrum, a state's lowest result is no lower than if all its runs had found the target, and no higher
    than the lowest of those that did. The states' errors are independent, so each tail of the sum is bounded by a
    convolution of those two extremes. That takes about a third fewer steps than adding up half-widths.

    Returns:
        A plan for each state. Its `confidence` is that of the sum, and its tails are those beyond the sum's half-width.

    Raises:
        DfthcError: if no window reaches the confidence.
    """
    reach = _FOLLOWED * half_width
    # The energy's error over the phase's, at the largest error that is followed, where the slope is steepest.
    slopes = np.array(
        [reach / phase_half_width(one.lambda_eff, min(reach / abs(one.weight), 0.5), one.lambda_sos) for one in walks]
    )
    best: tuple[float, list[Repeats]] = math.inf, []
    for miss_share, beta in product(_MISS_SHARES, _BETAS):
        miss = miss_share * (1 - confidence) / len(walks)
        runs = [max(math.ceil(math.log(miss) / math.log(max(1 - one.overlap, 1e-300))), 1) for one in walks]
        costs = [count * one.step_toffolis * slope for count, one, slope in zip(runs, walks, slopes, strict=True)]
        lengths = slopes / shared_sigmas(costs, [1.0] * len(walks), half_width)
        if (plans := _shortest(walks, runs, lengths, slopes / half_width, beta, confidence)) is not None:
            toffolis = sum(
                plan.runs * (plan.walk_queries * one.step_toffolis + one.preparation_toffolis)
                for plan, one in zip(plans, walks, strict=True)
            )
            best = min(best, (toffolis, plans), key=lambda pair: pair[0])
    if not best[1]:
        raise DfthcError(f"No runs from these initial states reach a confidence of {confidence:g}.")
    return best[1]


def _shortest(
    walks: Sequence[Walk], runs: Sequence[int], lengths: FloatArray, slopes: FloatArray, beta: float, confidence: float
) -> list[Repeats] | None:
    """The least multiple of `lengths` that reaches the confidence. `slopes` are in half-widths of the sum."""
    below = kaiser_distribution(beta)
    low, high = 0.1, 2 * float(best_kaiser_windows().reaches[-1])

    def success(scale: float) -> float:
        return _success(walks, runs, np.ceil(scale * lengths) / slopes, below)

    if success(high) < confidence:
        return None
    while high > 1.005 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if success(middle) >= confidence else (middle, high)
    return [
        Repeats(
            runs=count,
            walk_queries=int(queries),
            kaiser_beta=beta,
            tail_probability=float(2 * below(-queries / slope)),
            confidence=success(high),
        )
        for count, queries, slope in zip(runs, np.ceil(high * lengths), slopes, strict=True)
    ]


def _success(
    walks: Sequence[Walk], runs: Sequence[int], reaches: FloatArray, below: Callable[[FloatArray], FloatArray]
) -> float:
    """A bound on the chance that the sum is right. A term's `reach` is its window's u at one half-width of the sum."""
    edges = np.linspace(-_FOLLOWED, _FOLLOWED, _BINS + 1)
    size = len(walks) * _BINS
    within = []
    for sign in (1, -1):
        spectrum = np.ones(size // 2 + 1, complex)
        for one, count, reach in zip(walks, runs, reaches, strict=True):
            run_below = below(reach * edges)
            if sign * one.weight > 0:
                # Only a run that finds the target brings the result down. An error under the range moves up into it.
                term_below = 1 - (1 - one.overlap * run_below) ** count
            else:
                # The negative of the lowest result, for which every run might have found the target, or leaked.
                term_below = ((1 - one.leak) * run_below) ** count
            spectrum *= np.fft.rfft(np.diff(term_below[1:], prepend=0), size)
        # Each error counts as the upper edge of its bin.
        totals = len(walks) * edges[1] + (edges[1] - edges[0]) * np.arange(size)
        within.append(float(np.fft.irfft(spectrum, size)[totals <= 1 + 1e-9].sum()))
    return sum(within) - 1
