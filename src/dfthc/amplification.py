"""Spectrum amplification's effective normalization."""

import math


def effective_lambda(lambda_sos: float, e_gap: float) -> float:
    """λ_eff = √(E_gap (2Λ − E_gap)), for the gap E_gap = E − e_sos of a state.

    A sum of squares has its spectrum in 0 ≤ E_gap ≤ 2Λ, so a product below zero is round-off and gives 0.
    """
    return math.sqrt(max(e_gap * (2 * lambda_sos - e_gap), 0.0))
