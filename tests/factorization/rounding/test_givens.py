import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfthc.factorization.rounding.givens import angle_step, from_angles, to_angles


def test_the_chain_is_the_documented_one():
    a, b, c = 0.3, 2.0, 5.0
    sin, cos = np.sin, np.cos
    vector = np.array([cos(a), sin(a) * cos(b), sin(a) * sin(b) * cos(c), sin(a) * sin(b) * sin(c)])
    np.testing.assert_allclose(from_angles(np.array([a, b, c])), vector, atol=1e-15)
    np.testing.assert_allclose(to_angles(vector), [a, b, c], atol=1e-15)
    assert angle_step(3) == np.pi / 2


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.floats(-1, 1) | st.sampled_from([0.0, -0.0, -1e-200]), min_size=2, max_size=8))
def test_round_trip_and_ranges(entries):
    vector = np.array(entries)
    if np.linalg.norm(vector) < 1e-3:
        vector[0] = -1.0
    angles = to_angles(vector)
    assert (angles >= 0).all() and (angles[:-1] <= np.pi).all() and angles[-1] < 2 * np.pi
    np.testing.assert_allclose(from_angles(angles), vector / np.linalg.norm(vector), atol=2e-15)


@pytest.mark.parametrize("first", [1.0, -1.0])
def test_a_vanishing_tail_is_exact(first):
    vector = np.array([first, -0.0, 0.0, -0.0])
    assert to_angles(vector).tolist() == [np.arccos(first), 0, 0]
    assert from_angles(to_angles(vector)).tolist() == vector.tolist()


def test_a_tiny_tail_keeps_its_direction():
    np.testing.assert_allclose(to_angles(np.array([1, 1e-200, -1e-200]))[1], 7 * np.pi / 4)


@pytest.mark.parametrize("shape", [(0, 3), (2, 1), (2, 3, 4)])
def test_shapes(shape):
    angles = to_angles(np.ones(shape))
    assert angles.shape == (*shape[:-1], shape[-1] - 1)
    assert from_angles(angles).shape == shape
