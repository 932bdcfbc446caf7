"""How often phase estimation must run, and for how long, for its lowest result to be right."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dfthc.arrays import FloatArray
from dfthc.costing._checks import real_number
from dfthc.costing.kaiser_window import best_kaiser_windows
from dfthc.errors import DfthcError

DEFAULT_CONFIDENCE = 0.95
LEAST_OVERLAP = 1e-6
_MAX_ITERATIONS = 100


@dataclass(frozen=True, kw_only=True)
class Repeats:
    """Runs of phase estimation with a Kaiser window, of which the lowest result is kept.

    Attributes:
        runs: how many, each from a newly prepared state.
        walk_queries: the steps of the walk in each.
        kaiser_beta: the window's parameter β.
        tail_probability: the chance that one run misses its own eigenvalue by more than the half-width.
        confidence: the least chance that the lowest result is within the half-width of the ground state.
    """

    runs: int
    walk_queries: int
    kaiser_beta: float
    tail_probability: float
    confidence: float


def plan_repeats(
    *,
    overlap: float,
    lambda_eff: float,
    half_width: float,
    confidence: float = DEFAULT_CONFIDENCE,
    lambda_sos: float | None = None,
    preparation_steps: float = 0.0,
    leak: float = 0.0,
) -> Repeats:
    """The cheapest number and length of runs whose lowest result lies within ±`half_width` of the ground state.

    With the overlap p and a window whose tails hold δ, each of n runs falls too low with probability δ/2 at
    most, whatever state it collapses to, and is right with probability p(1 − δ) at least. The lowest result
    is right if no run is too low and one is right, which has a probability of at least

        (1 − δ/2)ⁿ − (1 − δ/2 − p(1 − δ))ⁿ

    for any spectrum. More runs make a hit likelier, but also an outlier, so they need thinner tails and
    each must be longer. The method is the sampling of Berry et al., arXiv:2409.11748.

    Args:
        overlap: p, the squared overlap of the initial state with the ground state.
        lambda_eff: the slope of the energy in the walk's phase, in hartree.
        half_width: the largest error that counts as right, in hartree.
        confidence: the probability to reach.
        lambda_sos: Λ, in hartree. With it, the energy's curvature in the phase is counted as well.
        preparation_steps: what each run costs before its first step, in units of one step.
        leak: the most weight that the initial state has on states below the target. Such a run is too low as well.

    Returns:
        The plan with the least runs × (steps + `preparation_steps`).
    """
    overlap = real_number("The squared overlap", overlap, LEAST_OVERLAP, 1)
    confidence = real_number("The confidence", confidence, 0.5, 0.999999, "(95% is 0.95)")
    windows = best_kaiser_windows()
    queries = np.ceil(windows.reaches / phase_half_width(lambda_eff, half_width, lambda_sos))
    runs = _least_runs(overlap, windows.tails, confidence, leak)
    best = int(np.argmin(runs * (queries + preparation_steps)))
    if not np.isfinite(runs[best]):
        cause = "one may find the state of higher spin that lies lower" if leak else "no window's tails are thin enough"
        raise DfthcError(
            f"An overlap of {overlap:g} needs so many runs for a confidence of {confidence:g} that {cause}. "
            "Start from a better state, or ask for less confidence."
        )
    return Repeats(
        runs=int(runs[best]),
        walk_queries=int(queries[best]),
        kaiser_beta=float(windows.betas[best]),
        tail_probability=float(windows.tails[best]),
        confidence=float(success_probability(overlap, windows.tails[best], runs[best], leak)),
    )


def success_probability(overlap: float, tails: ArrayLike, runs: ArrayLike, leak: float = 0.0) -> FloatArray:
    """The bound of `plan_repeats` on the chance that the lowest of `runs` results is right."""
    not_low, too_high = _one_run(overlap, np.asarray(tails), leak)
    return not_low ** np.asarray(runs) - too_high ** np.asarray(runs)


def _one_run(overlap: float, tails: FloatArray, leak: float) -> tuple[FloatArray, FloatArray]:
    not_low = (1 - leak) * (1 - tails / 2)
    return not_low, np.maximum(not_low - overlap * (1 - tails), 1e-300)


def _least_runs(overlap: float, tails: FloatArray, confidence: float, leak: float) -> FloatArray:
    """For each window; infinite where outliers spoil the confidence before enough runs have hit."""
    not_low, too_high = _one_run(overlap, tails, leak)
    runs = np.ones_like(tails)
    # Each pass allows for the outliers of the runs so far, and so climbs to the least solution from below.
    for _ in range(_MAX_ITERATIONS):
        allowed_misses = np.maximum(not_low**runs - confidence, 1e-300)
        runs = np.maximum(runs, np.ceil(np.log(allowed_misses) / np.log(too_high)))
    return np.where(success_probability(overlap, tails, runs, leak) >= confidence, runs, np.inf)


def phase_half_width(lambda_eff: float, half_width: float, lambda_sos: float | None) -> float:
    """How far the phase φ may err, where the energy is Λ(1 − cos φ) and λ_eff = Λ sin φ."""
    lambda_eff = real_number("lambda_eff", lambda_eff, 1e-12, 1e9, "hartree")
    half_width = real_number("The half-width", half_width, 1e-12, 0.5, "hartree (1 mHa is 0.001)")
    if lambda_sos is None:
        return half_width / lambda_eff
    lambda_sos = real_number("lambda_sos", lambda_sos, lambda_eff * (1 - 1e-12), 1e9, "hartree")
    phase = math.asin(min(lambda_eff / lambda_sos, 1))
    # The slope grows with the energy, so an error upwards leaves the interval first.
    above = math.sin(phase / 2) ** 2 + half_width / (2 * lambda_sos)
    return 2 * math.asin(math.sqrt(min(above, 1))) - phase
