import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group

from dfthc.errors import DfthcError
from dfthc.hamiltonian.reading import read_integrals
from dfthc.hamiltonian.symmetry_shift import shifted
from dfthc.sos.certificate import build_certificate
from dfthc.sos.positivity import NotPositiveError
from dfthc.sos.spin_free import gap_scale, spin_free_bound
from dfthc.sos.verification import verify_certificate
from tests.sos.models import full_program, ground_energy, hubbard, random_hamiltonian
from tests.support import annihilators, data_file, hydrogen_chain, water

both_scopes = pytest.mark.parametrize("sector", [False, True], ids=["fock", "sector"])


def algebra(size):
    """The operators E_pq, and the families of each spin's ladder operators."""
    spins = annihilators(size)
    hops = [sum(a[p].T @ a[q] for a in spins) for p, q in np.ndindex(size, size)]
    return hops, [*spins, *([operator.T for operator in a] for a in spins)]


def rotated_chain(length):
    return hydrogen_chain(length).rotated(ortho_group.rvs(length, random_state=1))


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@both_scopes
@pytest.mark.parametrize(("length", "accuracy"), [(2, 4e-3), (3, 1.5e-2)])
def test_the_small_dual_matches_the_program_as_the_paper_prints_it(length, accuracy, sector):
    """That program has no strictly feasible point: interior-point solvers can break down, and SCS is loose.

    The next two tests make the comparison tight.
    """
    chain = rotated_chain(length)
    hops, ladders = algebra(length)
    holes = [sum(a[p] @ a[q].T for a in annihilators(length)) for p, q in np.ndindex(length, length)]
    expected = full_program(chain, [hops + holes, *ladders], sector, solver="SCS", eps=1e-7, max_iters=5000)
    assert spin_free_bound(chain, sector=sector).energy == pytest.approx(expected, abs=accuracy)


@both_scopes
def test_the_small_dual_equals_the_program_with_hermitian_generators(sector):
    chain, (hops, ladders) = rotated_chain(3), algebra(3)
    hermitian = [hops[3 * p + q] + hops[3 * q + p] for p, q in zip(*np.tril_indices(3), strict=True)]
    expected = full_program(chain, [[np.eye(64), *hermitian], *ladders], sector)
    assert spin_free_bound(chain, sector=sector).energy == pytest.approx(expected, abs=2e-6)


@both_scopes
def test_other_generators_gain_only_the_square_root_of_the_slack_that_they_are_given(sector):
    chain, (hops, ladders) = rotated_chain(3), algebra(3)
    slack = sum((hop - hop.T).T @ (hop - hop.T) for hop in hops).toarray()
    roots = np.array([0.004, 0.002, 0.001])
    energies = [full_program(chain, [[np.eye(64), *hops], *ladders], sector, added=root**2 * slack) for root in roots]
    gains = np.array(energies) - spin_free_bound(chain, sector=sector).energy
    assert gains[0] > 1e-3
    assert np.polyval(np.polyfit(roots, gains, 2), 0) == pytest.approx(0, abs=5e-5)


@pytest.mark.parametrize(("sector", "expected"), [(False, -117.58226), (True, -117.44867)])
def test_fe2s2_gives_the_reference_bounds(sector, expected):
    bound = spin_free_bound(read_integrals(data_file("fe2s2")), sector=sector)
    assert bound.converged
    assert bound.iterations < 300
    assert bound.energy == pytest.approx(expected, abs=1e-5)


@both_scopes
def test_rotating_the_orbitals_keeps_the_bound(sector):
    rotated = water().rotated(ortho_group.rvs(7, random_state=0))
    expected = spin_free_bound(water(), sector=sector).energy
    assert spin_free_bound(rotated, sector=sector).energy == pytest.approx(expected, abs=1e-6)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(size=st.integers(1, 3), filling=st.integers(0, 5), seed=st.integers(0, 999), sector=st.booleans())
def test_the_bound_is_true_at_every_iteration_and_its_gap_covers_the_rest(size, filling, seed, sector):
    model = random_hamiltonian(size, 1 + filling % (2 * size), seed)
    final = spin_free_bound(model, sector=sector)
    assert final.converged
    assert final.energy <= ground_energy(model, sector) + 1e-12
    for steps in (0, 1, 3):
        early = spin_free_bound(model, sector=sector, max_iterations=steps)
        assert early.energy <= final.energy <= early.energy + early.duality_gap + 1e-12
        proof = verify_certificate(model, build_certificate(model, early))
        assert proof.energy == pytest.approx(early.energy, abs=1e-8)


def test_running_out_of_iterations_is_reported():
    bound = spin_free_bound(water(), sector=False, max_iterations=2)
    assert not bound.converged
    assert bound.duality_gap > 1e-3


def test_a_shift_that_makes_v_indefinite_is_undone_in_the_sector_and_refused_in_fock_space():
    chain = hydrogen_chain(4)
    bent = shifted(chain, np.diag([-3.0, 1.0, 0.0, -2.0]), 0.4)
    expected = spin_free_bound(chain, sector=True).energy
    assert spin_free_bound(bent, sector=True).energy == pytest.approx(expected, abs=1e-6)
    with pytest.raises(NotPositiveError, match="in Fock space"):
        spin_free_bound(bent, sector=False)


@both_scopes
def test_an_attractive_model_is_refused_but_still_has_a_scale(sector):
    attractive = hubbard(4, -4.0)
    with pytest.raises(NotPositiveError, match="lowest eigenvalue -4 Ha"):
        spin_free_bound(attractive, sector=sector)
    assert 0.1 < gap_scale(attractive, ground_energy=ground_energy(attractive, True)) < 10


def test_the_scale_is_the_fock_space_gap():
    chain = hydrogen_chain(4)
    exact = ground_energy(chain, True)
    expected = exact - spin_free_bound(chain, sector=False).energy
    assert gap_scale(chain, ground_energy=exact) == pytest.approx(expected, abs=1e-3)


@both_scopes
def test_a_slightly_negative_v_is_paid_for(sector):
    # Without hopping, the even density is stationary and lies above the ground state.
    model = replace(hubbard(2, -5e-5), one_body=2.5e-5 * np.eye(2))
    bound = spin_free_bound(model, sector=sector, tolerance=1e-9)
    unchecked = spin_free_bound(model, sector=sector, check_positivity=False)
    assert bound.energy <= ground_energy(model, sector) < unchecked.energy
    assert 1e-5 < bound.rounding_penalty < 1e-3
    assert verify_certificate(model, build_certificate(model, bound)).energy == pytest.approx(bound.energy, abs=1e-9)


@pytest.mark.parametrize("options", [{"tolerance": 0.0}, {"tolerance": np.nan}, {"max_iterations": -1}])
def test_impossible_settings_are_refused(options):
    with pytest.raises(DfthcError, match="cannot be"):
        spin_free_bound(hubbard(2, 1.0), sector=False, **options)


def test_the_solver_needs_numpy_alone():
    script = "import sys, dfthc.sos.spin_free; print({'scipy', 'jax', 'pyscf'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
