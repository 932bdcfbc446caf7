from dataclasses import replace

import numpy as np
import pytest

from dfthc.errors import DfthcError
from dfthc.hamiltonian.reading import read_integrals
from dfthc.hamiltonian.symmetry_shift import shifted
from dfthc.validation.choice import choose_reference, load_choice, save_choice
from dfthc.validation.dmrg.state import DmrgSettings, DmrgState
from dfthc.validation.fixed_point import solve_or_give_up
from dfthc.validation.positivity import why_not_positive
from dfthc.validation.reference import compute_reference, load_reference, save_reference
from dfthc.validation.verdict import Verdict
from tests.support import data_file, hydrogen_chain, water


def state_at(exact, energy):
    sector = {"num_electrons": exact.num_electrons, "two_s": exact.two_s}
    return DmrgState(status="ok", settings=DmrgSettings(1), energy=energy, extrapolated_energy=energy, **sector)


def test_a_sound_quintet_does_not_give_way_to_a_singlet_far_above_it():
    exact = read_integrals(data_file("fe_quintet.fcidump"))
    choice = choose_reference(exact, state=state_at(exact, -1950.00378))
    assert (choice.two_s, choice.verdict) == (4, Verdict.SOUND)


def test_a_closed_shell_is_trusted_at_the_first_try(full_ci, tmp_path):
    choice = choose_reference(water(), state=state_at(water(), full_ci(water(), 0)[0]))
    assert (choice.verdict, choice.two_s, len(choice.attempts)) == (Verdict.SOUND, 0, 1)
    save_choice(choice, tmp_path / "choice.npz")
    loaded = load_choice(tmp_path / "choice.npz")
    assert (loaded.trusted, loaded.attempts, loaded.explanation) == (True, choice.attempts, choice.explanation)
    assert load_reference(tmp_path / "choice.npz").e_corr == choice.reference.e_corr
    save_reference(choice.reference, tmp_path / "plain.npz")
    with pytest.raises(DfthcError, match="never judged"):
        load_choice(tmp_path / "plain.npz")


def test_a_ccsdt_far_above_the_target_is_another_state(full_ci):
    state = state_at(water(), full_ci(water(), 0)[0] - 0.3)
    named = choose_reference(water(), state=state, two_s=0)
    assert (named.verdict, named.reference.status) == (Verdict.OTHER_STATE, "ok")
    with pytest.raises(DfthcError, match="another spin"):
        choose_reference(water(), state=state, target_two_s=2)


def test_the_high_spin_stands_in_for_shuffled_fe2s2():
    exact = read_integrals(data_file("fe2s2")).rotated(np.eye(20)[np.random.default_rng(0).permutation(20)])
    choice = choose_reference(exact, state=state_at(exact, -116.6056))
    assert [(attempt.two_s, attempt.verdict) for attempt in choice.attempts] == [(0, "failed"), (10, "stand_in")]
    assert choice.reference.two_s == 10


def test_a_collapse_is_seen_and_hartree_fock_is_kept():
    exact = read_integrals(data_file("cases/h6_stretched.fcidump"))
    reference = compute_reference(exact)
    assert (reference.status, reference.e_corr) == ("ccsd_failed", None)
    assert "collapsed" in reference.cause
    choice = choose_reference(exact, state=state_at(exact, -2.808427))
    assert (choice.verdict, choice.trusted, choice.two_s) == (Verdict.COLLAPSED, False, 0)
    assert (choice.reference.e_scf, choice.reference.e_corr) == (reference.e_scf, None)


def test_large_amplitudes_are_believed_where_full_ci_agrees():
    assert choose_reference(hydrogen_chain(2, spacing=2.5)).verdict is Verdict.SOUND


def test_one_electron_gives_ccsdt_nothing_to_check():
    choice = choose_reference(replace(hydrogen_chain(2), num_electrons=1, two_s=1))
    assert (choice.verdict, choice.trusted) == (Verdict.UNINFORMATIVE, False)
    assert "eps_scf" in choice.explanation


def test_hopeless_equations_are_given_up_early():
    calls = []

    def residual(x):
        calls.append(x)
        return np.sin(x) + 2

    assert solve_or_give_up(residual, np.arange(50.0), tolerance=1e-7, max_iterations=100) is None
    assert len(calls) <= 15


def test_only_an_attraction_that_no_shift_removes_is_refused():
    exact = hydrogen_chain(6, spacing=2.0)
    assert why_not_positive(replace(exact, pair_matrix=exact.pair_matrix.round(6))) is None
    assert why_not_positive(shifted(exact, -5 * np.eye(6), 0.0)) is None
    assert "not positive semidefinite" in why_not_positive(replace(exact, pair_matrix=-exact.pair_matrix))
