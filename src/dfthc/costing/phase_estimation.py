"""How many steps of the walk phase estimation takes."""

import math
from bisect import bisect_left

from dfthc.costing._checks import real_number
from dfthc.errors import DfthcError

NEGLIGIBLE_CORRECTION = 1e-3
"""A relative correction below this does not reach the three digits in which costs are quoted."""


def walk_queries(lambda_eff: float, sigma_pea: float) -> int:
    """⌈π λ_eff / (2σ)⌉: the steps that give the energy with standard deviation σ. Both in hartree."""
    lambda_eff, sigma_pea = _checked(lambda_eff, sigma_pea)
    return math.ceil(math.pi * lambda_eff / (2 * sigma_pea))


def derivative_correction(lambda_eff: float, sigma_pea: float, lambda_sos: float) -> float:
    """√(1 + Λ²σ² / (2λ_eff⁴)) − 1: by what fraction `walk_queries` steps overshoot σ.

    The energy is Λ(1 + cos θ), whose slope λ_eff vanishes with the gap. Its curvature then sets the error.
    This is the paper's appendix, which takes the error in θ to be Gaussian.
    """
    curvature = _curvature(lambda_eff, sigma_pea, lambda_sos)
    return curvature / (math.sqrt(1 + curvature) + 1)


def sine_window_correction(lambda_eff: float, sigma_pea: float, lambda_sos: float) -> float:
    """√(1 + Λ²σ / (πλ_eff³)) − 1: `derivative_correction` for the sine window's error, not a Gaussian one.

    The sine window is what gives the factor π/2, and its heavy tails weigh the curvature more.
    """
    gaussian = _curvature(lambda_eff, sigma_pea, lambda_sos)
    curvature = gaussian * 2 * lambda_eff / (math.pi * sigma_pea)
    return curvature / (math.sqrt(1 + curvature) + 1)


def corrected_walk_queries(lambda_eff: float, sigma_pea: float, lambda_sos: float) -> int:
    """⌈π / (2s)⌉ for the phase error s that solves σ² = λ_eff² s² + Λ² s⁴ / 2."""
    curvature = _curvature(lambda_eff, sigma_pea, lambda_sos)
    stretch = math.sqrt((1 + math.sqrt(1 + 4 * curvature)) / 2)
    return math.ceil(math.pi * lambda_eff * stretch / (2 * sigma_pea))


def sine_window_spread(queries: int, lambda_eff: float, lambda_sos: float) -> float:
    """The exact standard deviation of the exported run's energy, from an eigenstate."""
    levels = 2 * queries + 1
    return math.tan(math.pi / levels) * math.sqrt(lambda_eff**2 + (lambda_sos**2 - 2 * lambda_eff**2) / levels)


def sine_window_queries(lambda_eff: float, sigma_pea: float, lambda_sos: float) -> int:
    """`walk_queries`, or more if `sine_window_spread` would exceed σ by more than `NEGLIGIBLE_CORRECTION`."""
    least = most = walk_queries(lambda_eff, sigma_pea)
    lambda_sos = _checked_lambda_sos(lambda_sos, lambda_eff)

    def suffices(queries: int) -> bool:
        return sine_window_spread(queries, lambda_eff, lambda_sos) <= sigma_pea * (1 + NEGLIGIBLE_CORRECTION)

    while not suffices(most):
        least, most = most, 2 * most
    return least + bisect_left(range(least, most), True, key=suffices)


def scaled_normalization(lambda_eff: float, lambda_sos: float | None, factor: float) -> tuple[float, float | None]:
    """λ_eff and Λ of a circuit whose failed preparations raise Λ by `factor`, at the same gap.

    As λ_eff² = E_gap (2Λ − E_gap), it becomes f λ_eff² + (f − 1) E_gap². Without Λ, the gap is taken as small.
    """
    if factor == 1:
        return lambda_eff, lambda_sos
    lambda_eff = _checked_lambda_eff(lambda_eff)
    if lambda_sos is None:
        return math.sqrt(factor) * lambda_eff, None
    lambda_sos = _checked_lambda_sos(lambda_sos, lambda_eff)
    gap = lambda_sos - math.sqrt(max(lambda_sos**2 - lambda_eff**2, 0))
    return math.sqrt(factor * lambda_eff**2 + (factor - 1) * gap**2), factor * lambda_sos


def _checked_lambda_eff(lambda_eff: float) -> float:
    return real_number("lambda_eff", lambda_eff, 1e-12, 1e9, "hartree")


def _checked(lambda_eff: float, sigma_pea: float) -> tuple[float, float]:
    return (
        _checked_lambda_eff(lambda_eff),
        real_number("sigma_pea", sigma_pea, 1e-12, 0.5, "hartree (1 mHa is 0.001)"),
    )


def _curvature(lambda_eff: float, sigma_pea: float, lambda_sos: float) -> float:
    lambda_eff, sigma_pea = _checked(lambda_eff, sigma_pea)
    return (_checked_lambda_sos(lambda_sos, lambda_eff) * sigma_pea / lambda_eff**2) ** 2 / 2


def _checked_lambda_sos(lambda_sos: float, lambda_eff: float) -> float:
    lambda_sos = real_number("lambda_sos", lambda_sos, 1e-12, 1e9, "hartree")
    if lambda_eff > lambda_sos * (1 + 1e-12):
        raise DfthcError(
            f"lambda_eff = {lambda_eff:g} cannot exceed lambda_sos = {lambda_sos:g}, "
            "as λ_eff = √(E_gap (2Λ − E_gap)). Are the two swapped?"
        )
    return lambda_sos
