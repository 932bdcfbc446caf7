import itertools
from dataclasses import replace

import numpy as np
import pytest

from dfthc.errors import DfthcError
from dfthc.sos.level_two import level_two_bound, squares_from_moments
from dfthc.sos.moments import solve_moments
from dfthc.sos.spin_free import spin_free_bound
from tests.sos.models import full_program, ground_energy, hubbard, random_hamiltonian, restricted
from tests.support import annihilators, fock_matrix, hydrogen_chain

both_scopes = pytest.mark.parametrize("sector", [False, True], ids=["fock", "sector"])


def squares(generators, size):
    """Σ O†O from the table in LevelTwoBound's docstring."""
    up, down = spins = annihilators(size)
    indices = list(itertools.product(range(size), repeat=2))

    def hops(a, b):
        return np.array([(a[p].T @ b[q]).toarray() for p, q in indices])

    spin_pairs = list(itertools.product(spins, repeat=2))
    bases = {
        "removals": [[operator.toarray() for operator in a] for a in spins],
        "additions": [[operator.T.toarray() for operator in a] for a in spins],
        "pair_removals": [[(b[q] @ a[p]).toarray() for p, q in indices] for a, b in spin_pairs],
        "pair_additions": [[(b[q].T @ a[p].T).toarray() for p, q in indices] for a, b in spin_pairs],
        "charge": [[np.eye(4**size), *(hops(up, up) + hops(down, down))]],
        "spin": [hops(up, up) - hops(down, down), np.sqrt(2) * hops(up, down), np.sqrt(2) * hops(down, up)],
    }
    assert set(bases) == set(generators)
    total = 0
    for family, rows in generators.items():
        for basis in bases[family]:
            stacked = np.tensordot(rows, np.array(basis), 1).reshape(-1, 4**size)
            total = total + stacked.T @ stacked
    return total


def mismatch(hamiltonian, bound, sector):
    size = hamiltonian.num_orbitals
    difference = squares(bound.generators, size) + bound.energy * np.eye(4**size) - fock_matrix(hamiltonian)
    return np.abs(restricted(difference, hamiltonian, sector)).max()


@both_scopes
@pytest.mark.parametrize("name", ["H3", "H4", "Hubbard"])
def test_level_two_lies_between_spin_free_and_full_ci_and_its_squares_sum_to_h(name, sector):
    model = hubbard(4, 4.0) if name == "Hubbard" else hydrogen_chain(int(name[1]))
    bound = level_two_bound(model, sector=sector, max_iterations=3000)
    assert spin_free_bound(model, sector=sector).energy + 0.05 < bound.energy <= ground_energy(model, sector)
    assert bound.energy == pytest.approx(bound.moments.energy, abs=1e-3)
    assert mismatch(model, bound, sector) < 1e-9


@pytest.mark.parametrize("electrons", [2, 4])
def test_two_electrons_or_two_holes_are_exact(electrons):
    model = random_hamiltonian(3, electrons, seed=2)
    bound = level_two_bound(model, sector=True, max_iterations=5000)
    assert bound.energy == pytest.approx(ground_energy(model, True), abs=1e-4)
    assert np.trace(bound.moments.one_rdm) == pytest.approx(electrons, abs=1e-5)
    assert np.einsum("pprr", bound.moments.two_rdm) == pytest.approx(electrons * (electrons - 1), abs=1e-4)


@both_scopes
@pytest.mark.parametrize("steps", [1, 5, 30])
def test_an_inexact_solve_still_gives_exact_squares(steps, sector):
    model = random_hamiltonian(3, 3, seed=steps)
    bound = level_two_bound(model, sector=sector, max_iterations=steps)
    assert not bound.moments.converged
    assert bound.energy <= ground_energy(model, sector)
    assert mismatch(model, bound, sector) < 1e-8


def test_the_moments_of_another_hamiltonian_still_give_exact_squares():
    model, other = hubbard(3, 4.0), random_hamiltonian(3, 3, seed=0)
    moments = replace(solve_moments(other, sector=True, max_iterations=200), energy=100.0)
    bound = squares_from_moments(model, moments)
    assert bound.energy <= ground_energy(model, True)
    assert mismatch(model, bound, True) < 1e-8


@both_scopes
def test_summing_over_spins_loses_nothing_against_the_spin_orbital_program(sector):
    model = hubbard(3, -4.0)
    modes = [operator for a in annihilators(3) for operator in a]
    removals = [a @ b for a, b in itertools.combinations(modes, 2)]
    families = [modes, removals, [np.eye(64), *(a.T @ b for a in modes for b in modes)]]
    families += [[operator.T for operator in family] for family in (modes, removals)]
    expected = full_program(model, families, sector)
    assert level_two_bound(model, sector=sector).energy == pytest.approx(expected, abs=1e-4)


def test_a_large_molecule_is_refused():
    with pytest.raises(DfthcError, match="limited to 10 orbitals"):
        level_two_bound(hubbard(11, 1.0), sector=True)
