"""The Kaiser window for phase estimation, whose tails fall exponentially with the length of a run.

After Q steps of the walk, the error θ of the measured phase has a density in u = Qθ that is proportional
to sinh²(√(β² − u²)) / (β² − u²). The parameter β trades the width of the peak for the weight of the tails.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from dfthc.arrays import FloatArray

# Beyond the longest reach, the tails are below the rounding error of their quadrature.
_SHORTEST_REACH, _LONGEST_REACH, _REACH_RATIO = 0.5, 16.0, 1.005
_QUADRATURE_POINTS = 40
_FARTHEST, _RESOLUTION = 400.0, 0.01


class KaiserWindows(NamedTuple):
    """The best window for each of a ladder of lengths.

    Attributes:
        reaches: the steps of a run times the largest phase error that counts as a success, ascending.
        betas: the β that leaves least probability beyond that reach.
        tails: that probability, of both sides together.
    """

    reaches: FloatArray
    betas: FloatArray
    tails: FloatArray


def kaiser_window(levels: int, beta: float) -> FloatArray:
    """The control register's amplitudes: I₀(β√(1 − x²)) at the middles of `levels` equal parts of [−1, 1]."""
    amplitudes = _profile((2 * np.arange(levels) + 1) / levels - 1, beta)
    return amplitudes / np.linalg.norm(amplitudes)


@cache
def best_kaiser_windows() -> KaiserWindows:
    """Windows whose lengths lie half a percent apart, with tails from 0.7 down to 1e-12."""
    reaches = np.exp(np.arange(np.log(_SHORTEST_REACH), np.log(_LONGEST_REACH), np.log(_REACH_RATIO)))
    # The best β puts the reach a little inside the density's first zero, which is at u² = β² + π².
    betas = np.sqrt(np.maximum(reaches[:, None] ** 2 - np.linspace(0, np.pi**2, 12), 0))
    tails = _tails(reaches[:, None], betas)
    best = np.arange(len(reaches)), tails.argmin(axis=1)
    return KaiserWindows(reaches, betas[best], tails[best])


@cache
def kaiser_distribution(beta: float) -> Callable[[FloatArray], FloatArray]:
    """The chance that u lies under each given value."""
    edges = np.arange(0, _FARTHEST, _RESOLUTION)
    inside = np.cumsum(_transform(edges + _RESOLUTION / 2, beta) ** 2) * _RESOLUTION / _whole(np.array(beta))
    tail = 0.5 - np.concatenate([[0], inside[:-1] / 2])
    return lambda u: np.where(u < 0, np.interp(-u, edges, tail), 1 - np.interp(u, edges, tail))


def _profile(positions: FloatArray, beta: float | FloatArray) -> FloatArray:
    return np.i0(beta * np.sqrt(1 - positions**2))


@cache
def _quadrature() -> tuple[FloatArray, FloatArray]:
    """Over [0, 1], since every integrand is even."""
    nodes, weights = np.polynomial.legendre.leggauss(2 * _QUADRATURE_POINTS)
    return nodes[_QUADRATURE_POINTS:], weights[_QUADRATURE_POINTS:]


def _transform(u: FloatArray, beta: float | FloatArray) -> FloatArray:
    excess = u**2 - beta**2
    root = np.maximum(np.sqrt(np.abs(excess)), 1e-100)
    return 2 * np.where(excess > 0, np.sin(root), np.sinh(root)) / root


def _whole(betas: FloatArray) -> FloatArray:
    """By Parseval's theorem, the whole density is 2π times the window's squared norm."""
    nodes, weights = _quadrature()
    return 2 * np.pi * _profile(nodes, betas[..., None]) ** 2 @ weights


def _tails(reaches: FloatArray, betas: FloatArray) -> FloatArray:
    nodes, weights = _quadrature()
    return 1 - reaches * (_transform(reaches[..., None] * nodes, betas[..., None]) ** 2 @ weights) / _whole(betas)
