"""What a few restarts say about a setting's error, and how much of the budget that leaves to phase estimation.

A setting's errors are taken to be normal, with an unknown mean μ and spread σ. Its budget holds if
|μ| + √(σ_PEA² + σ²) ≤ ε_chem. From n restarts, that is a statement with a probability: Fisher's distribution of μ and
σ, which is also their posterior under Jeffreys's prior, gives it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_QUANTILES = (np.arange(400) + 0.5) / 400


@dataclass(frozen=True, kw_only=True)
class ErrorSample:
    """The mean and the sample standard deviation of `count` errors, in hartree."""

    mean: float
    spread: float
    count: int

    @classmethod
    def of(cls, errors: Sequence[float]) -> "ErrorSample":
        """The summary of two errors or more."""
        return cls(mean=float(np.mean(errors)), spread=float(np.std(errors, ddof=1)), count=len(errors))

    def probability_within(self, eps_chem: float, sigma_pea: float) -> float:
        """The probability that |μ| + √(σ_PEA² + σ²) ≤ `eps_chem`."""
        from scipy import special

        freedom = self.count - 1
        sigma = max(self.spread, 1e-15) * np.sqrt(freedom / special.chdtri(freedom, _QUANTILES))
        reach = np.maximum(eps_chem - np.hypot(sigma_pea, sigma), 0)
        scale = sigma / math.sqrt(self.count)
        return float(np.mean(special.ndtr((reach - self.mean) / scale) - special.ndtr((-reach - self.mean) / scale)))

    def largest_sigma_pea(self, eps_chem: float, confidence: float) -> float:
        """The largest σ_PEA at which the budget holds with this probability; 0 if there is none."""
        low, high = 0.0, math.sqrt(max(max(eps_chem - abs(self.mean), 0) ** 2 - self.spread**2, 0))
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (middle, high) if self.probability_within(eps_chem, middle) >= confidence else (low, middle)
        return low
