"""From an overlap with the DMRG state to one with the true ground state, which we do not have."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

NOTHING_DISCARDED = 1e-12
# The cosine allowed between the DMRG state's error and what a cut removes from it. At 1, the two would be parallel.
_ALIGNMENT = 0.25
# Against full CI, the true loss of overlap was up to 2.6 times the extrapolated one.
_LARGEST_UNDERESTIMATE = 3


class Overlap(NamedTuple):
    """A squared overlap and its uncertainty."""

    value: float
    uncertainty: float


def dmrg_fidelity(discarded_weight: float, lower_rungs: Sequence[tuple[float, float]]) -> Overlap:
    """The DMRG state's own squared overlap F with the ground state.

    Like the error of the energy, −ln F grows about in proportion to the discarded weight. Each smaller bond
    dimension gives that slope, and the median is carried to zero weight. It is rough, so the uncertainty
    reaches to three times that loss, or to the largest loss that a single rung gives if that is more.

    Args:
        discarded_weight: of the DMRG state.
        lower_rungs: for states swept at smaller bond dimensions, the discarded weight and the squared overlap
            with the DMRG state.
    """
    if discarded_weight <= NOTHING_DISCARDED:
        return Overlap(1.0, 0.0)
    if not lower_rungs:
        return Overlap(0.5, 0.5)
    weights, overlaps = np.transpose(lower_rungs)
    # A rung that discards hardly more than the state gives no slope, and is taken to discard half as much again.
    rises = np.maximum(weights / discarded_weight - 1, 0.5)
    losses = -np.log(np.clip(overlaps, 1e-12, 1)) / rises
    loss = float(np.median(losses))
    return Overlap(math.exp(-loss), math.exp(-loss) - math.exp(-max(_LARGEST_UNDERESTIMATE * loss, losses.max())))


def true_overlap(with_dmrg: float, fidelity: Overlap) -> Overlap:
    """The squared overlap with the ground state, of a state whose squared overlap with the DMRG state is given.

    It is the product of the two if what the cut removes is orthogonal to the DMRG state's error. The uncertainty
    adds, in quadrature to the fidelity's, the cross term that remains when it is not.
    """
    cross = 2 * _ALIGNMENT * math.sqrt(with_dmrg * (1 - with_dmrg) * fidelity.value * (1 - fidelity.value))
    return Overlap(with_dmrg * fidelity.value, math.hypot(with_dmrg * fidelity.uncertainty, cross))
