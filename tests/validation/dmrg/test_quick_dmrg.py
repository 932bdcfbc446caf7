import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ortho_group

from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.hamiltonian.reading import read_integrals
from dfthc.validation.dmrg import spins
from dfthc.validation.dmrg.orbitals import robust_starts
from dfthc.validation.dmrg.quick import quick_dmrg, relaxed_differences
from dfthc.validation.dmrg.runs import dmrg_unavailable
from dfthc.validation.dmrg.spins import SpinComparison, SpinLevel, compare_spins
from tests.support import data_file, hydrogen_chain

needs_block2 = pytest.mark.skipif(dmrg_unavailable() is not None, reason=dmrg_unavailable() or "")


@needs_block2
def test_a_doublet_in_random_orbitals_and_its_fits_are_full_ci(full_ci, noisy_factors):
    exact = hydrogen_chain(7, spacing=1.6).rotated(ortho_group.rvs(7, random_state=0))
    state, energy = quick_dmrg(exact), full_ci(exact, 1)[0]
    assert state.energy == pytest.approx(energy, abs=1e-7)
    fits = [encoded_hamiltonian(exact, noisy_factors(exact, 1e-3, seed)) for seed in (0, 1)]
    first, broken, second = relaxed_differences(exact, [fits[0], replace(exact, core_energy=np.nan), fits[1]], state)
    assert (broken.status, broken.energy) == ("failed", None)
    for fit, result in zip(fits, (first, second), strict=True):
        expected = full_ci(fit, 1)[0]
        assert result.energy == pytest.approx(expected, abs=1e-7)
        assert result.difference == pytest.approx(energy - expected, abs=1e-7)
        assert result.difference > result.first_order_difference + 1e-5


@needs_block2
def test_the_target_has_the_files_spin_and_a_lower_spin_is_noticed():
    oxygen = read_integrals(data_file("cases/o2_triplet.fcidump"))
    assert quick_dmrg(oxygen).energy == pytest.approx(-147.724707, abs=1e-6)
    comparison = compare_spins(oxygen, quick_dmrg(oxygen, two_s=0))
    assert comparison.lowest_two_s == 2
    assert "2S = 2 lies 35.58 ± 0.00 mHa below" in comparison.note


@pytest.mark.parametrize(("electrons", "two_s"), [(6, 0), (6, 2), (6, 6), (5, 1), (7, 3), (1, 1), (12, 0)])
def test_each_start_is_a_state_of_the_targets_sector(electrons, two_s):
    target = replace(hydrogen_chain(6, spacing=2.5), num_electrons=electrons, two_s=two_s)
    starts = [start for start in robust_starts(target) if start.configuration]
    assert starts
    for _, basis, letters in starts:
        assert basis.T @ basis == pytest.approx(np.eye(6))
        assert sum({"0": 0, "2": 2}.get(letter, 1) for letter in letters) == electrons
        running = two_s + np.cumsum([{"+": 1, "-": -1}.get(letter, 0) for letter in letters])
        assert running.min() == running[-1] == 0


def test_the_start_for_a_triplet_of_fe2s2_has_five_open_shells_on_each_iron():
    name, basis, letters = robust_starts(read_integrals(data_file("fe2s2"), two_s=2))[-1]
    open_shells = basis[:, [letter in "+-" for letter in letters]]
    on_first_iron = np.sum(open_shells[2:7] ** 2, axis=0) > 0.5
    assert name == "recoupled"
    assert on_first_iron.tolist() in ([True] * 5 + [False] * 5, [False] * 5 + [True] * 5)


@needs_block2
def test_other_spins_started_from_one_configuration_are_full_ci(full_ci, monkeypatch):
    monkeypatch.setattr(spins, "MOST_ORBITALS_FOR_RANDOM_START", 0)
    exact = hydrogen_chain(5, spacing=2.0, two_s=3)
    comparison = compare_spins(exact, quick_dmrg(exact))
    expected = {two_s: full_ci(exact, two_s)[0] - full_ci(exact, 3)[0] for two_s in (1, 5)}
    assert {level.two_s: level.splitting for level in comparison.levels} == pytest.approx(expected, abs=1e-6)
    assert comparison.lowest_two_s == 1


def test_a_splitting_within_its_uncertainty_is_not_called_lower():
    comparison = SpinComparison(target_two_s=0, levels=(SpinLevel(two_s=2, splitting=-1e-3, uncertainty=1e-3),))
    assert (comparison.lowest_two_s, comparison.note) == (0, None)


def test_planning_needs_no_numerical_library():
    script = (
        "import sys; import dfthc.validation.verdict; from dfthc.validation.dmrg.planning import *;"
        "assert dmrg_is_affordable(36) and not dmrg_is_affordable(54);"
        "assert expected_relaxation_seconds(20) < expected_dmrg_seconds(20) < expected_dmrg_seconds(36);"
        "assert not {'jax', 'pyscf', 'block2'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
