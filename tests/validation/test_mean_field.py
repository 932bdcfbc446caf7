from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group

from dfthc.errors import DfthcError
from dfthc.validation.determinant import Landscape
from dfthc.validation.mean_field import follow_mean_field, mean_field_energy, search_mean_field
from tests.support import hydrogen_chain


@pytest.mark.parametrize("two_s", [0, 2])
def test_gradient_and_hessian_match_finite_differences(two_s):
    point = Landscape(hydrogen_chain(4, two_s=two_s)).at(ortho_group.rvs(4, random_state=1))
    step = 1e-4 * np.random.default_rng(0).normal(size=point._gradient.size)
    forward, backward = point.moved(step).energy, point.moved(-step).energy
    assert (forward - backward) / 2 == pytest.approx(point._gradient @ step, rel=1e-5)
    assert forward + backward - 2 * point.energy == pytest.approx(step @ point._curvature(step), rel=1e-4)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(seed=st.integers(0, 1000), two_s=st.sampled_from([0, 2]))
def test_the_solution_does_not_depend_on_the_basis(seed, two_s):
    exact = hydrogen_chain(4, two_s=two_s)
    rotated = exact.rotated(ortho_group.rvs(4, random_state=seed))
    expected = search_mean_field(exact, starts=3).energy
    assert search_mean_field(rotated, starts=3).energy == pytest.approx(expected, abs=1e-9)
    assert mean_field_energy(rotated) == pytest.approx(expected, abs=1e-9)


def test_a_higher_solution_can_be_pinned_and_a_missing_one_lists_those_found():
    stretched = hydrogen_chain(2, spacing=3.0)
    lowest = search_mean_field(stretched)
    assert len(lowest.solutions) == 2
    assert lowest.energy == lowest.solutions[0]
    antibonding = lowest.solutions[1]
    assert search_mean_field(stretched, pinned_energy=antibonding + 1e-5).energy == pytest.approx(antibonding)
    with pytest.raises(DfthcError, match=f"Found: {lowest.energy:.6f}, {antibonding:.6f}"):
        search_mean_field(stretched, pinned_energy=antibonding + 1e-4)


def test_following_tells_a_shifted_solution_from_another():
    exact = hydrogen_chain(2, spacing=3.0)
    antibonding = search_mean_field(exact, pinned_energy=search_mean_field(exact).solutions[1])
    assert follow_mean_field(exact, antibonding, replace(exact, one_body=1.001 * exact.one_body))[1]
    bonded = hydrogen_chain(2, spacing=0.7)
    moved, stayed = follow_mean_field(exact, antibonding, replace(bonded, one_body=bonded.one_body + 0.01))
    assert moved.converged
    assert not stayed
