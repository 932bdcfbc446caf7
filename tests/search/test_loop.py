"""The whole search on awkward molecules, against brute force."""

from functools import cache

import numpy as np
import pytest

import dfthc
from dfthc.errors import DfthcError
from dfthc.search.goal import Effort, Goal
from dfthc.search.loop import search
from dfthc.validation.dmrg.runs import dmrg_unavailable
from tests.search.oracle import lowest_of_its_spin
from tests.support import ROOT

pytestmark = pytest.mark.skipif(dmrg_unavailable() is not None, reason="needs block2")


def case(name):
    return dfthc.read_integrals(ROOT / "tests" / "validation" / "cases" / f"{name}.fcidump")


@cache
def searched(name, **goal):
    return search(case(name), Goal(**goal), Effort(core_hours=0.001, rounds=2))


@pytest.mark.parametrize("name", ["n_atom_2D", "hubbard4_ring", "he2_full"])
def test_the_priced_factors_with_their_offset_give_the_exact_energy(name):
    exact, found = case(name), searched(name)
    answer, offset = found.answer, found.factors.offset
    assert not answer.misses and answer.sigma_pea + answer.offset_uncertainty <= 1.6e-3
    assert answer.sigma_pea > 1.3e-3 and answer.cost < 1e7
    assert (offset.value, offset.uncertainty) == (answer.energy_offset, answer.offset_uncertainty)
    encoded = lowest_of_its_spin(dfthc.encoded_hamiltonian(exact, found.factors))
    assert encoded + offset.value == pytest.approx(lowest_of_its_spin(exact), abs=offset.uncertainty)


def test_an_exact_check_does_not_do_the_quantum_computers_work():
    found = searched("hubbard4_ring")
    exact, own = case("hubbard4_ring"), [row for row in found.restarts if row["trial"] == found.answer.restart["trial"]]
    correlation = own[0]["e_scf"] + own[0]["eps_scf"] - lowest_of_its_spin(exact)
    beyond = np.array([row["energy_offset"] - row["eps_scf"] for row in own])
    assert len(own) >= 2 and np.sqrt(np.mean(beyond**2)) <= max(0.02 * correlation, 1e-3)


def test_integrals_that_no_sum_of_squares_matches_are_refused():
    with pytest.raises(DfthcError, match="attractive"):
        search(case("hubbard4_attractive"))
