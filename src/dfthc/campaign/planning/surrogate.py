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
    """A Gaussian process, written as a regression on the plane and on random waves so that draws are cheap."""

    def __init__(self, prior: Prior, points: FloatArray, values: FloatArray, noise: FloatArray) -> None:
        rng = np.random.default_rng(0)
        self._prior = prior
        self._frequencies = rng.normal(size=(len(prior.slopes), _WAVES))
        self._offsets = rng.uniform(0, 2 * np.pi, _WAVES)
        design = self._features(points) / noise[:, None]
        covariance = np.linalg.inv(np.eye(design.shape[1]) + design.T @ design)
        self._mean = covariance @ design.T @ ((values - self._plane(points)) / noise)
        self._root = np.linalg.cholesky(covariance)

    def draws(self, points: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
        """`count` functions from the posterior at each point, (points, count)."""
        weights = self._mean[:, None] + self._root @ rng.normal(size=(len(self._mean), count))
        return self._plane(points)[:, None] + self._features(points) @ weights

    def estimate(self, points: FloatArray, *, caution: float = 0.0) -> FloatArray:
        """The posterior mean plus `caution` standard deviations."""
        features = self._features(points)
        return self._plane(points) + features @ self._mean + caution * np.linalg.norm(features @ self._root, axis=1)

    def _plane(self, points: FloatArray) -> FloatArray:
        return self._prior.level + points @ np.array(self._prior.slopes)

    def _features(self, points: FloatArray) -> FloatArray:
        prior = self._prior
        waves = prior.bend * np.sqrt(2 / _WAVES) * np.cos(points @ self._frequencies + self._offsets)
        return np.hstack([np.full((len(points), 1), prior.level_spread), prior.slope_spread * points, waves])
