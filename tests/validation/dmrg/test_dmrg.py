import shlex
import subprocess
import sys
import sysconfig
import time
from dataclasses import replace

import numpy as np
import pytest

from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.dmrg import runs as dmrg
from dfthc.validation.dmrg.extrapolation import extrapolate_difference, extrapolate_energy
from dfthc.validation.dmrg.runs import compare_dmrg, dmrg_unavailable, run_dmrg
from dfthc.validation.dmrg.state import DmrgSettings, Rung, load_densities, load_dmrg_state, save_dmrg_state
from dfthc.validation.first_order import Densities
from tests.support import ROOT, hydrogen_chain

needs_block2 = pytest.mark.skipif(dmrg_unavailable() is not None, reason=dmrg_unavailable() or "")


@needs_block2
@pytest.mark.parametrize(
    ("length", "electrons", "two_s"), [(6, 6, None), (5, 5, None), (4, 4, 2), (2, 2, None), (2, 1, None)]
)
def test_energies_densities_and_differences_are_full_ci(length, electrons, two_s, full_ci, noisy_factors, tmp_path):
    exact = replace(hydrogen_chain(length), num_electrons=electrons, two_s=electrons % 2)
    scratch, path = tmp_path / "scratch folder", tmp_path / "state.npz"
    save_dmrg_state(run_dmrg(exact, DmrgSettings(50, two_s=two_s), scratch=scratch), path)
    state = load_dmrg_state(path)
    energy, matrices = full_ci(exact, two_s or exact.two_s)
    assert state.energy == pytest.approx(energy, abs=1e-8)
    assert state.extrapolated_energy == pytest.approx(energy, abs=1e-8)
    expected, densities = Densities.from_dense(*matrices), load_densities(path)
    np.testing.assert_allclose(densities.one_body, expected.one_body, atol=1e-4)
    np.testing.assert_allclose(densities.pair_matrix, expected.pair_matrix, atol=1e-4)

    encoded = encoded_hamiltonian(exact, noisy_factors(exact, 1e-3))
    comparison = compare_dmrg(exact, encoded, state, scratch=scratch)
    assert comparison.difference == pytest.approx(energy - full_ci(encoded, state.two_s)[0], abs=1e-8)
    assert comparison.first_order_difference == pytest.approx(energy - expected.energy(encoded), abs=1e-7)
    assert list(scratch.iterdir()) == []


@needs_block2
def test_the_worker_starts_in_an_environment_that_has_only_the_dependencies(full_ci, monkeypatch, tmp_path):
    # As under `--sdm conda`. Without `site`, Python does not see a checkout that is installed in place.
    python = tmp_path / "python"
    python.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -S "$@"\n')
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setenv("PYTHONPATH", sysconfig.get_path("purelib"))
    exact = hydrogen_chain(4)
    assert run_dmrg(exact, DmrgSettings(50)).energy == pytest.approx(full_ci(exact, 0)[0], abs=1e-8)


@needs_block2
def test_rounding_noise_on_one_side_of_the_diagonal_does_no_harm(monkeypatch):
    one_body = np.diag([-2.0, -1, 1, 2])
    one_body[2, 0] = one_body[3, 0] = one_body[3, 2] = one_body[0, 1] = one_body[1, 0] = 1e-16
    free = Hamiltonian(one_body=one_body, pair_matrix=np.zeros((10, 10)), core_energy=0.0, num_electrons=4, two_s=0)
    monkeypatch.setattr("dfthc.validation.dmrg.orbitals.candidate_bases", lambda _: {"given": np.eye(4)})
    assert run_dmrg(free, DmrgSettings(32)).energy == pytest.approx(-6)


@needs_block2
def test_a_truncated_run_extrapolates_towards_full_ci(full_ci, noisy_factors):
    exact = hydrogen_chain(8)
    encoded = encoded_hamiltonian(exact, noisy_factors(exact, 3e-4))
    state, energy = run_dmrg(exact, DmrgSettings(15)), full_ci(exact, 0)[0]
    assert state.basis_name == "localized"
    assert abs(state.extrapolated_energy - energy) < min(state.energy - energy, 3 * state.uncertainty)
    comparison, difference = compare_dmrg(exact, encoded, state), energy - full_ci(encoded, 0)[0]
    assert abs(comparison.difference - difference) < comparison.uncertainty < 0.1 * abs(difference)
    with pytest.raises(DfthcError, match="other integrals"):
        compare_dmrg(hydrogen_chain(8, spacing=1.1), encoded, state)


@needs_block2
def test_too_little_memory_is_the_machines_fault():
    with pytest.raises(DfthcError, match="out of memory"):
        run_dmrg(hydrogen_chain(6), DmrgSettings(50, memory_gb=1e-5))


@needs_block2
@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("kill -KILL $$", "left no message"),
        ("echo 'ImportError: libmkl_core.so.2: cannot open shared object file'; exit 1", "libmkl_core"),
        ("echo \"RuntimeError: MPS::save_data on 'F.MPS' failed.\"; exit 1", "scratch files"),
    ],
)
def test_a_worker_that_dies_of_the_machine_raises(script, cause, monkeypatch, tmp_path):
    python = tmp_path / "python"
    python.write_text(f"#!/bin/sh\n{script}\n")
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    with pytest.raises(DfthcError, match=cause):
        run_dmrg(hydrogen_chain(2), DmrgSettings(10))


@needs_block2
def test_a_numerical_failure_is_a_status(tmp_path):
    exact = hydrogen_chain(4)
    state = run_dmrg(exact, DmrgSettings(10))
    comparison = compare_dmrg(exact, replace(exact, one_body=exact.one_body * np.nan), state)
    assert (comparison.status, comparison.difference) == ("failed", None)
    save_dmrg_state(replace(state, status="failed", densities=None), tmp_path / "state.npz")
    assert compare_dmrg(exact, exact, load_dmrg_state(tmp_path / "state.npz")).status == "failed"


@needs_block2
def test_the_worker_ends_and_cleans_up_when_its_parent_is_killed(tmp_path):
    script = (
        "import sys; from tests.support import hydrogen_chain; from dfthc.validation.dmrg.runs import *;"
        "run_dmrg(hydrogen_chain(24), DmrgSettings(2000), scratch=sys.argv[1])"
    )
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], cwd=ROOT) as parent:
        while parent.poll() is None and not list(tmp_path.glob("*/block2/*")):
            time.sleep(0.1)
        assert parent.poll() is None
        parent.kill()
    for _ in range(600):
        if not list(tmp_path.iterdir()):
            break
        time.sleep(0.1)
    assert list(tmp_path.iterdir()) == []


def test_a_platform_without_block2_says_so(monkeypatch):
    monkeypatch.setattr(dmrg, "find_spec", lambda name: None)
    state = run_dmrg(hydrogen_chain(2), DmrgSettings(10))
    assert (state.status, state.energy) == ("unavailable", None)
    assert "block2" in state.cause


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"bond_dimension": 0}, "bond_dimension"), ({"memory_gb": 0}, "memory_gb"), ({"two_s": 1}, "spin")],
)
def test_impossible_settings_are_refused(options, cause):
    with pytest.raises(DfthcError, match=cause):
        run_dmrg(hydrogen_chain(2), DmrgSettings(**{"bond_dimension": 10} | options))


def test_straight_ladders_extrapolate_to_their_intercepts():
    def ladder(intercept, slope):
        return [
            Rung(bond_dimension=size, energy=intercept + slope * weight, discarded_weight=weight, last_change=0)
            for size, weight in [(100, 1e-5), (80, 2e-5), (60, 4e-5)]
        ]

    assert extrapolate_energy(ladder(-1.0, 10)) == pytest.approx((-1.0, 2e-5))
    assert extrapolate_difference(ladder(-1.0, 10), ladder(-1.002, 11)) == pytest.approx((2e-3, 3e-5))
