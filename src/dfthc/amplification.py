"""Spectrum amplification's effective normalization."""

import math

# A determinant can be exact, and then λ_eff is 0; phase estimation still takes a step.
LEAST_LAMBDA_EFF = 1e-9


def effective_lambda(lambda_sos: float, e_gap: float) -> float:
    """λ_eff = √(E_gap (2Λ − E_gap)), for the gap E_gap = E − e_sos of a state.

    A sum of squares has its spectrum in 0 ≤ E_gap ≤ 2Λ, so a product below zero is round-off and gives 0.
    """
    return math.sqrt(max(e_gap * (2 * lambda_sos - e_gap), 0.0))


def least_lambda_eff(lambda_sos: float, sigma_pea: float) -> float:
    """The λ_eff at which a state of a smaller gap is priced.

    At a gap of zero the energy is quadratic in the walk's phase, so its error does not vanish with λ_eff. At this
    λ_eff, that curvature adds a tenth to the spread, and a run that is long enough here is so for any smaller gap.
    """
    return min((lambda_sos**2 * sigma_pea / (0.21 * math.pi)) ** (1 / 3), lambda_sos)
