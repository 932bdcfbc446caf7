"""`dfthc estimate` from end to end, judged by full CI."""

import json
import os
import shutil
import signal

import numpy as np
import psutil
import pytest

import dfthc
from dfthc.campaign import locks
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.hamiltonian.formats.fcidump import write_fcidump
from tests.support import from_dense, hydrogen_chain, run_dfthc
from tests.workflow.campaigns import has_ended, needs_block2, stamps, started, table, wait_for

pytestmark = needs_block2
QUICK = ("--core-hours", 0.002)
ESTIMATE = ("dfthc", "estimate")


def full_ci(hamiltonian):
    """The lowest energy at the Hamiltonian's own total spin, by diagonalizing the whole sector."""
    from pyscf import fci

    size, two_s = hamiltonian.num_orbitals, hamiltonian.two_s
    electrons = ((hamiltonian.num_electrons + two_s) // 2, (hamiltonian.num_electrons - two_s) // 2)
    energies, states = fci.direct_spin1.FCI().kernel(
        hamiltonian.one_body, hamiltonian.two_body(), size, electrons, ecore=hamiltonian.core_energy, nroots=20
    )
    multiplicities = [fci.spin_square(state, size, electrons)[1] for state in states]
    return min(energy for energy, own in zip(energies, multiplicities, strict=True) if round(own) == two_s + 1)


@pytest.fixture(scope="module")
def stretched(tmp_path_factory):
    """Six distant hydrogen atoms, whose restricted CCSD(T) collapses."""
    folder, exact = tmp_path_factory.mktemp("a user's folder"), hydrogen_chain(6, spacing=2.5)
    write_fcidump(exact, folder / "h6.fcidump")
    # Nothing can be made under a file, so this home folder is read-only even for root.
    no_home = {"HOME": str(folder / "h6.fcidump"), "XDG_CACHE_HOME": "", "XDG_CONFIG_HOME": "", "MPLCONFIGDIR": ""}
    done = run_dfthc("estimate", "h6.fcidump", *QUICK, "--json", cwd=folder, env=no_home)
    assert done.returncode == 0 and "atplotlib" not in done.stderr, done.stderr
    again = run_dfthc("run", cwd=folder / "dfthc-h6_fcidump", env=no_home)
    assert again.returncode == 0 and "Nothing to be done" in again.stderr, again.stderr
    return folder, exact, json.loads(done.stdout)


def test_the_budget_holds_in_full_ci_where_ccsd_t_misleads(stretched):
    folder, exact, row = stretched
    true_offset = full_ci(exact) - full_ci(encoded_hamiltonian(exact, dfthc.load_factors(row["path"])))
    assert (row["rule"], row["status"], row["electrons"], row["two_s"]) == ("recommended", "ok", 6, 0)
    assert abs(row["energy_offset"] - true_offset) <= row["offset_uncertainty"] <= 1.6e-3 - row["sigma_pea"]
    assert list(table(folder / "dfthc-h6_fcidump", "tables/resources").rule) == ["recommended"]


def test_the_gap_bounds_the_true_one_and_the_whole_algorithm_is_priced(stretched):
    _, exact, row = stretched
    factors = dfthc.load_factors(row["path"])
    assert row["e_gap"] >= full_ci(encoded_hamiltonian(exact, factors)) - factors.e_sos - 1e-8
    assert row["whole_toffolis"] > row["total_toffolis"] and 0 < row["overlap"] <= 1


def test_python_gives_the_same_row_and_another_confidence_refits_nothing(stretched, monkeypatch):
    folder, _, row = stretched
    monkeypatch.chdir(folder)
    before = stamps(folder / "dfthc-h6_fcidump")
    surer = dfthc.estimate("h6.fcidump", core_hours=QUICK[1], confidence=0.999)
    assert (surer["path"], surer["total_toffolis"]) == (row["path"], row["total_toffolis"])
    assert surer.whole_toffolis > row["whole_toffolis"] and surer.has_answer and surer.keys() == row.keys()
    assert json.loads(json.dumps(surer))["status"] == surer.status == "ok" and not hasattr(surer, "toffoli")
    assert stamps(folder / "dfthc-h6_fcidump") == before


def test_no_answer_has_an_exit_status_of_its_own(stretched, tmp_path):
    folder = shutil.copytree(stretched[0], tmp_path / "copy")
    done = run_dfthc("estimate", "h6.fcidump", *QUICK, "--max-qubits", 20, "--json", cwd=folder)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (3, "no_fit")


def test_factors_of_other_integrals_are_never_the_answer(stretched, tmp_path):
    folder = shutil.copytree(stretched[0], tmp_path / "copy")
    path = folder / os.path.relpath(stretched[2]["path"], stretched[0])
    shutil.copyfile(next(other for other in path.parent.glob("*.npz") if other != path), path)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(dfthc.DfthcError, match="not of the integrals"):
        patch.setattr("dfthc.campaign.runner.in_turn.run_in_turn", lambda *_, **__: None)
        dfthc.estimate(stretched[0] / "h6.fcidump", folder / "dfthc-h6_fcidump", core_hours=QUICK[1])


def test_a_second_estimate_in_the_folder_changes_nothing_and_sigterm_ends_the_first(tmp_path):
    for name, length in (("a", 4), ("b", 2)):
        write_fcidump(hydrogen_chain(length), tmp_path / name / "m.fcidump")
    folder = tmp_path / "dfthc-m_fcidump"
    with started(tmp_path, "a/m.fcidump", module=ESTIMATE) as first:
        helpers = wait_for(lambda: (folder / "logs/m/dmrg").exists() and psutil.Process(first.pid).children(), first)
        os.killpg(first.pid, signal.SIGSTOP)
        before = stamps(folder, "**/*.*")
        second = run_dfthc("estimate", "b/m.fcidump", "--eps-chem", 1e-2, cwd=tmp_path)
        assert second.returncode == 1 and "Another run is live" in second.stderr and not second.stdout
        assert stamps(folder, "**/*.*") == before
        first.terminate()
        os.killpg(first.pid, signal.SIGCONT)
        assert first.wait(timeout=60) == 128 + signal.SIGTERM
        wait_for(lambda: all(map(has_ended, helpers)))
    assert "The run was stopped" in (tmp_path / "console.txt").read_text() and not locks.is_live(folder)


def test_a_mistake_leaves_no_folder(tmp_path):
    with pytest.raises(dfthc.DfthcError, match="eps_chem"):
        dfthc.estimate(hydrogen_chain(2), tmp_path / "folder", eps_chem=np.float64(-1))
    assert not list(tmp_path.iterdir())


def test_integrals_that_no_fit_can_match_are_refused_before_fitting(tmp_path):
    two_body = np.zeros((2, 2, 2, 2))
    two_body[0, 0, 0, 0] = two_body[1, 1, 1, 1] = -4
    attractive = from_dense(np.array([[0.0, -1], [-1, 0]]), two_body, num_electrons=2)
    for _ in range(2):  # the second call replaces the integrals that the first has stored
        with pytest.raises(dfthc.DfthcError, match="positive semidefinite"):
            dfthc.estimate(attractive, tmp_path)
    assert not stamps(tmp_path)


def test_a_users_own_config_is_never_replaced(tmp_path):
    config = dfthc.init_campaign(tmp_path, integrals=hydrogen_chain(2))
    text = config.read_text()
    with pytest.raises(dfthc.DfthcError, match="config of your own"):
        dfthc.estimate(hydrogen_chain(2), tmp_path)
    assert config.read_text() == text
