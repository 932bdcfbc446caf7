"""Phase estimation run on a walk: the exact distribution of its energy estimate, with no sampling.

Q queries are one controlled step and Q − 1 steps whose direction is controlled, so they reach the
2Q powers from W^(1−Q) to W^Q. The control register has one level for each.
"""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from dfthc.arrays import FloatArray
from dfthc.circuit.amplified import Walk
from dfthc.errors import DfthcError

MAX_AMPLITUDES = 2**23


@dataclass(frozen=True, eq=False, kw_only=True)
class EnergyDistribution:
    """Each outcome's measured phase, its estimate of the eigenvalue of Σ O†O, and its probability."""

    phases: FloatArray
    energies: FloatArray
    probabilities: FloatArray

    @property
    def mean(self) -> float:
        """The estimate's mean."""
        return float(self.probabilities @ self.energies)

    @property
    def spread(self) -> float:
        """The estimate's standard deviation."""
        return float(np.sqrt(self.probabilities @ (self.energies - self.mean) ** 2))


def sine_window(levels: int) -> FloatArray:
    """The control state with the least phase variance, tan²(π / (levels + 1))."""
    return np.sqrt(2 / (levels + 1)) * np.sin(np.pi * np.arange(1, levels + 1) / (levels + 1))


def estimate_energy(
    walk: Walk, state: ArrayLike, queries: int, *, window: FloatArray | None = None
) -> EnergyDistribution:
    """Prepare the control register, apply the controlled powers, Fourier transform, and measure.

    Args:
        walk: the walk W.
        state: the system's state, (`walk.system_dimension`,); the ancillas start in |0⟩.
        queries: Q.
        window: the control register's amplitudes, (2Q,); the sine window by default.

    Returns:
        Every outcome with its probability, from which the mean and the spread of the energy follow.
    """
    dimension = len(walk.matrix)
    most = MAX_AMPLITUDES // (2 * dimension)
    if not isinstance(queries, Integral) or not 1 <= queries <= most:
        raise DfthcError(f"{queries} queries cannot be simulated: choose a whole number from 1 to {most}.")
    levels = 2 * queries
    control = sine_window(levels) if window is None else _unit(window, levels, "window")
    start = np.pad(_unit(state, walk.system_dimension, "state"), (0, dimension - walk.system_dimension))
    powers = (np.linalg.matrix_power(walk.matrix.conj().T, queries - 1) @ start)[None]
    stride = walk.matrix
    while len(powers) < levels:
        powers = np.vstack([powers, powers[: levels - len(powers)] @ stride.T])
        stride = stride @ stride
    amplitudes = np.fft.fft(control[:, None] * powers, axis=0, norm="ortho")
    probabilities = (np.abs(amplitudes) ** 2).sum(axis=1)
    phases = 2 * np.pi * np.fft.fftfreq(levels)
    # Rounding error in a high power shows as a drift of the norm.
    return EnergyDistribution(
        phases=phases, energies=walk.energies(phases), probabilities=probabilities / probabilities.sum()
    )


def _unit(amplitudes: ArrayLike, size: int, name: str) -> FloatArray:
    vector = np.asarray(amplitudes)
    if vector.shape != (size,) or not 0 < np.linalg.norm(vector) < np.inf:
        raise DfthcError(f"The {name} must be {size} finite amplitudes, not all zero.")
    return vector / np.linalg.norm(vector)
