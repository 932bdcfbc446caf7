"""`dfthc estimate` from end to end, judged by full CI."""

import json
import math

import numpy as np
import pytest

import dfthc
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.hamiltonian.formats.fcidump import write_fcidump
from dfthc.validation.dmrg.runs import dmrg_unavailable
from tests.support import from_dense, hydrogen_chain, run_dfthc
from tests.workflow.campaigns import stamps, table

pytestmark = pytest.mark.skipif(bool(dmrg_unavailable()), reason="block2 is not installed")
QUICK = ("--core-hours", 0.005)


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
    done = run_dfthc("estimate", "h6.fcidump", *QUICK, "--json", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder, exact, json.loads(done.stdout)


def test_the_budget_holds_in_full_ci_where_ccsd_t_misleads(stretched):
    folder, exact, row = stretched
    campaign = folder / "dfthc-h6_fcidump"
    fits = table(campaign).query("trial == @row['trial']")
    errors = [
        full_ci(exact) - full_ci(encoded_hamiltonian(exact, dfthc.load_factors(campaign / fit.path))) - fit.eps_scf
        for fit in fits.itertuples()
    ]
    assert (row["rule"], row["status"], row["electrons"], row["two_s"]) == ("recommended", "ok", 6, 0)
    assert len(errors) >= 8 and errors == pytest.approx(list(fits.eps_dmrg), abs=2e-5)
    assert abs(np.mean(errors)) + math.hypot(row["sigma_pea"], np.std(errors, ddof=1)) <= 1.6e-3


def test_the_gap_bounds_the_true_one_and_the_whole_algorithm_is_priced(stretched):
    _, exact, row = stretched
    factors = dfthc.load_factors(row["path"])
    assert row["e_gap"] >= full_ci(encoded_hamiltonian(exact, factors)) - factors.e_sos - 1e-8
    assert row["whole_toffolis"] > row["total_toffolis"] and 0 < row["overlap"] <= 1


def test_the_papers_rules_stand_below_the_answer(stretched):
    rules = table(stretched[0] / "dfthc-h6_fcidump", "tables/resources").rule
    assert list(rules) == ["recommended", "best", "robust"]


def test_python_gives_the_same_row_and_another_confidence_refits_nothing(stretched, monkeypatch):
    folder, _, row = stretched
    monkeypatch.chdir(folder)
    before = stamps(folder / "dfthc-h6_fcidump")
    surer = dfthc.estimate("h6.fcidump", core_hours=QUICK[1], confidence=0.999)
    assert (surer["path"], surer["total_toffolis"]) == (row["path"], row["total_toffolis"])
    assert surer["whole_toffolis"] > row["whole_toffolis"]
    assert stamps(folder / "dfthc-h6_fcidump") == before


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
