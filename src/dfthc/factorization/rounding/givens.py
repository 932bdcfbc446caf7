"""Unit vectors as chains of Givens angles.

u_0 = cos θ_0, u_1 = sin θ_0 cos θ_1, …, u_{N−1} = sin θ_0 ⋯ sin θ_{N−2}.
"""

import numpy as np

from dfthc.arrays import FloatArray

_TURN = 2 * np.pi


def angle_step(b_rot: int) -> float:
    """The spacing of the angles that `b_rot` bits hold: 2π / 2^(b_rot − 1)."""
    return float(_TURN / 2 ** (b_rot - 1))


def to_angles(vectors: FloatArray) -> FloatArray:
    """(..., N) → (..., N − 1), with the last angle in [0, 2π) and the others in [0, π].

    A vector's length is ignored, and the angles within a vanishing tail are 0.
    """
    # Adding zero turns −0.0, which atan2 would read as a direction, into 0.0.
    vectors = np.asarray(vectors, dtype=np.float64) + 0.0
    # The last entry keeps its sign, which gives the last angle its full turn.
    tails = np.hypot.accumulate(vectors[..., :0:-1], axis=-1)[..., ::-1]
    angles = np.arctan2(tails, vectors[..., :-1]) % _TURN
    return np.where(angles == _TURN, 0.0, angles)


def from_angles(angles: FloatArray) -> FloatArray:
    """(..., N − 1) → unit vectors (..., N)."""
    angles = np.asarray(angles, dtype=np.float64)
    ones = np.ones((*angles.shape[:-1], 1))
    # In floating point sin π is 1e-16, which would leave a tail where there is none.
    sines = np.where(angles % np.pi == 0, 0.0, np.sin(angles))
    tails = np.concatenate([ones, np.cumprod(sines, axis=-1)], axis=-1)
    return tails * np.concatenate([np.cos(angles), ones], axis=-1)
