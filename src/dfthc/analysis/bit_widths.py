"""Bit widths: scanning the error of randomized rounding, and the cheapest pair that fits a budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dfthc.costing.block_encoding import step_cost
from dfthc.factorization.factors import BitWidths, Factors
from dfthc.factorization.rounding.randomized import MAX_BITS, round_angles, round_weights
from dfthc.factorization.shape import Shape
from dfthc.tables.rows import BitScanRow
from dfthc.tables.statuses import FitStatus

Kind = Literal["b_coeff", "b_rot"]
KINDS: tuple[Kind, ...] = ("b_coeff", "b_rot")
# Rounding that changes the integrals by this much, in hartree, moves ε_corr by roughly the budget.
_TELLING_CHANGE = 0.01
_PROBE_BITS = 14


@dataclass(frozen=True)
class Scaling:
    """σ_trunc = `scale`·2^−b, trusted from `least_bits` up."""

    scale: float
    least_bits: int

    def sigma(self, bits: int) -> float:
        """σ_trunc at this width."""
        return self.scale / 2**bits


def rounded_sample(factors: Factors, kind: Kind, bits: int, sample: int, *, one_body: bool) -> Factors:
    """One seeded rounding of the angles alone, or of the weights alone."""
    rng = np.random.default_rng([KINDS.index(kind), bits, sample])
    if kind == "b_rot":
        return round_angles(factors, bits, rng, one_body=one_body)
    return round_weights(factors, bits, rng, outer=one_body)


def widths_to_scan(factors: Factors, kind: Kind, *, one_body: bool) -> list[int]:
    """Three widths around the one at which rounding changes the integrals by 0.01 Ha."""
    rounded = rounded_sample(factors, kind, _PROBE_BITS, 0, one_body=one_body)
    leaves = factors.packed_leaves()
    moved = rounded.packed_leaves() - leaves
    two_body_squared = 8 * np.vdot(leaves @ leaves.T, moved @ moved.T)
    change = math.sqrt(two_body_squared + np.sum((rounded.one_body() - factors.one_body()) ** 2))
    middle = _PROBE_BITS + round(math.log2(max(change, 1e-12) / _TELLING_CHANGE))
    first = int(np.clip(middle - 1, 3, MAX_BITS - 2))
    return [first, first + 1, first + 2]


def fit_scaling(samples: Sequence[BitScanRow]) -> Scaling | None:
    """Fit σ_trunc ∝ 2^−b to one kind's samples, by their mean square about zero, so that a bias counts too.

    A width at which a validation failed is not trusted, nor are those below it. None if no width is left.
    """
    failed = max((row["bits"] for row in samples if row["status"] != FitStatus.OK), default=0)
    trusted = [row for row in samples if row["bits"] > failed]
    if not trusted:
        return None
    scale = math.sqrt(np.mean([(row["eps_trunc"] * 2 ** row["bits"]) ** 2 for row in trusted]))
    # One bit beyond the scan is a safe extrapolation; further down, second-order errors take over.
    return Scaling(scale, max(min(row["bits"] for row in trusted) - 1, failed + 1, 2))


def cheapest_widths(
    coefficient: Scaling, rotation: Scaling, *, allowed: float, num_orbitals: int, shape: Shape, model: str
) -> tuple[BitWidths, float]:
    """The pair with the cheapest step whose errors, added in quadrature, are within `allowed`; and that error."""
    options = []
    for b_rot in range(rotation.least_bits, MAX_BITS + 1):
        for b_coeff in range(coefficient.least_bits, MAX_BITS + 1):
            sigma = math.hypot(coefficient.sigma(b_coeff), rotation.sigma(b_rot))
            if sigma <= allowed or b_rot == b_coeff == MAX_BITS:
                bits = BitWidths(b_coeff, b_rot)
                options.append((step_cost(num_orbitals, shape, bits, model=model).toffolis, sigma, bits))
                break
    _, sigma, bits = min(options, key=lambda option: option[:2])
    return bits, sigma
