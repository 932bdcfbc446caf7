"""A Bayesian guess at a smooth function of a few settings, from noisy values."""

from dataclasses import dataclass

import numpy as np

from dfthc.arrays import FloatArray

_WAVES = 120


@dataclass(frozen=True, kw_only=True)
class Prior:
    """A plane with an uncertain level and slopes, plus bends of size `bend` over distances of 1."""

    level: float
    level_spread: float
    slopes: tuple[float, ...]
    slope_spread: float
    bend: float


class Surrogate:
    """A Gaussian process, written as a regression on the plane and on random waves."""

    def __init__(self, prior: Prior, points: FloatArray, values: FloatArray, noise: float) -> None:
        rng = np.random.default_rng(0)
        self._prior = prior
        self._frequencies = rng.normal(size=(len(prior.slopes), _WAVES))
        self._offsets = rng.uniform(0, 2 * np.pi, _WAVES)
        design = self._features(points) / noise
        precision = np.eye(design.shape[1]) + design.T @ design
        self._mean = np.linalg.solve(precision, design.T @ ((values - self._plane(points)) / noise))

    def estimate(self, points: FloatArray) -> FloatArray:
        """The posterior mean."""
        return self._plane(points) + self._features(points) @ self._mean

    def _plane(self, points: FloatArray) -> FloatArray:
        return self._prior.level + points @ np.array(self._prior.slopes)

    def _features(self, points: FloatArray) -> FloatArray:
        prior = self._prior
        waves = prior.bend * np.sqrt(2 / _WAVES) * np.cos(points @ self._frequencies + self._offsets)
        return np.hstack([np.full((len(points), 1), prior.level_spread), prior.slope_spread * points, waves])
