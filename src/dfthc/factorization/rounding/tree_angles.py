"""Unit vectors as angles on a tree, and as the whole numbers that a circuit looks up.

The angle of the node (low, middle, high) is θ = atan2(‖x[middle:high]‖, ‖x[low:middle]‖), from 0 to π/2. So x_p is
its sign times a product over the nodes above the orbital p: cos θ where p < middle, and sin θ elsewhere. With b
bits, θ is a whole number of steps of 2π / 2^(b − 1), and that number is the angle's code.
"""

from collections.abc import Sequence

import numpy as np

from dfthc.arrays import FloatArray, IntArray

# A change of orbitals turns zeros into noise of about 1e-16, whose angles would mean nothing.
_NOISE = 1e-14


def angle_steps(angle_bits: Sequence[int]) -> FloatArray:
    """The spacing of each node's grid, 2π / 2^(bits − 1)."""
    return 2 * np.pi / 2.0 ** (np.asarray(angle_bits) - 1)


def tree_angles(vectors: FloatArray, splits: IntArray) -> FloatArray:
    """(..., N) → (..., N − 1). A vector's length and signs are ignored, and a node over zeros has the angle 0."""
    vectors = np.where(np.abs(vectors) < _NOISE, 0.0, vectors)
    angles = np.empty((*vectors.shape[:-1], len(splits)))
    for node, (low, middle, high) in enumerate(splits):
        lower, upper = (
            np.linalg.norm(vectors[..., part], axis=-1) for part in (slice(low, middle), slice(middle, high))
        )
        angles[..., node] = np.arctan2(upper, lower)
    return angles


def tree_vectors(angles: FloatArray, signs: IntArray, splits: IntArray) -> FloatArray:
    """Angles (..., N − 1) and signs (..., N), which are 1 for a negative component → unit vectors (..., N)."""
    vectors = 1.0 - 2.0 * np.asarray(signs)
    # In floating point cos(π/2) is 6e-17, which would leave components where there are none.
    cosines, sines = np.where(angles == np.pi / 2, 0.0, np.cos(angles)), np.sin(angles)
    for node, (low, middle, high) in enumerate(splits):
        vectors[..., low:middle] *= cosines[..., node, None]
        vectors[..., middle:high] *= sines[..., node, None]
    return vectors + 0.0


def to_codes(vectors: FloatArray, splits: IntArray, angle_bits: Sequence[int]) -> tuple[IntArray, IntArray]:
    """The whole numbers that stand for unit vectors.

    Args:
        vectors: (..., N), in the circuit's orbitals.
        splits: the tree, (N − 1, 3).
        angle_bits: each node's width, in the order of `splits`.

    Returns:
        The code that is nearest to each node's angle, from 0 to 2^(bits − 3), (..., N − 1); and the signs, which
        are 1 for a negative component and 0 elsewhere, (..., N).
    """
    codes = np.rint(tree_angles(vectors, splits) / angle_steps(angle_bits)).astype(np.int64)
    return codes, (np.asarray(vectors) <= -_NOISE).astype(np.int64)


def from_codes(codes: IntArray, signs: IntArray, splits: IntArray, angle_bits: Sequence[int]) -> FloatArray:
    """The unit vectors (..., N) that the codes and signs of `to_codes` stand for."""
    return tree_vectors(codes * angle_steps(angle_bits), signs, splits)
