"""DMRG energies, and differences of them, carried to zero discarded weight."""

from collections.abc import Sequence

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.validation.dmrg.state import Rung

_NOTHING_DISCARDED = 1e-12


def extrapolate_energy(ladder: Sequence[Rung]) -> tuple[float, float]:
    """The energy and its uncertainty.

    The uncertainty adds in quadrature a fifth of the distance extrapolated, which is the customary
    estimate, the error of the fitted line, its disagreement with the line through the top two rungs,
    and the last sweep's change.
    """
    weights = np.array([rung.discarded_weight for rung in ladder])
    energies = np.array([rung.energy for rung in ladder])
    shift, line_error = _shift_to_zero(weights, energies)
    bend = shift - _shift_to_zero(weights[:2], energies[:2])[0]
    # More states cannot raise the energy; a slope that says so is noise, and counts in full.
    distance = shift / 5 if shift < 0 else shift
    uncertainty = np.linalg.norm([distance, line_error, bend, ladder[0].last_change])
    return ladder[0].energy + min(shift, 0.0), float(uncertainty)


def extrapolate_difference(exact: Sequence[Rung], fitted: Sequence[Rung]) -> tuple[float, float]:
    """E(H) − E(H′) from two ladders of the same bond dimensions, and its uncertainty.

    The uncertainty adds in quadrature the larger of the distance extrapolated and the difference's range
    over the ladder, the error of the fitted line, and the difference's change in the last sweep.
    """
    rungs = list(zip(exact, fitted, strict=True))
    weights = np.array([(one.discarded_weight + other.discarded_weight) / 2 for one, other in rungs])
    differences = np.array([one.energy - other.energy for one, other in rungs])
    shift, line_error = _shift_to_zero(weights, differences)
    spread = float(np.ptp(differences)) if weights[0] > _NOTHING_DISCARDED else 0.0
    drift = exact[0].last_change - fitted[0].last_change
    return float(differences[0] + shift), float(np.linalg.norm([max(abs(shift), spread), line_error, drift]))


def _shift_to_zero(weights: FloatArray, values: FloatArray) -> tuple[float, float]:
    """How far the least-squares slope moves the first value to zero weight, and the standard error."""
    centred = weights - weights.mean()
    if weights[0] <= _NOTHING_DISCARDED or np.ptp(weights) <= _NOTHING_DISCARDED:
        return 0.0, 0.0
    values = values - values.mean()
    slope = centred @ values / (centred @ centred)
    variance = np.sum((values - slope * centred) ** 2) / max(len(values) - 2, 1) / (centred @ centred)
    return float(-slope * weights[0]), float(np.sqrt(variance) * weights[0])
