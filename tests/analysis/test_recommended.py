"""The rule `recommended`, on made-up restarts."""

import math

import pytest

from dfthc.analysis.pricing import resource_rows
from dfthc.campaign.config.models import Settings
from dfthc.tables.schemas import MOLECULES
from tests.analysis.rows import MILLI, family, restart

MOLECULE = {"molecule": "m", "label": "M", "orbitals": 20, "electrons": 30, "two_s": 0, "status": "ok"}
SMALL = [0.1, -0.1] * 6


def fresh(ranks, errors, dmrg=None, **others):
    """A confirmed setting, with its errors by CCSD(T) and by DMRG in mHa. λ_eff rises with the seed."""
    rows = family(ranks, errors, b_coeff=7, b_rot=9, stage="confirm", **others)
    for seed, row in enumerate(rows):
        row |= {"lambda_eff": 6 + seed / 100, "eps_dmrg": dmrg and dmrg[seed] * MILLI}
    return rows


def answer(fits, rule="recommended", cost=None, **molecule):
    settings = Settings(selection={"rules": [rule]}, cost=cost or {})
    [row] = resource_rows(MOLECULES.pick(MOLECULE | {"verdict": "sound"} | molecule), {"fits": fits}, settings)
    return row


def test_phase_estimation_takes_what_the_errors_and_their_uncertainty_leave():
    few, many = (answer(fresh(14, [0.5, 0.1] * pairs)) for pairs in (4, 200))
    known = math.sqrt((1.6 - 0.3) ** 2 - 0.2**2) * MILLI
    assert (few["status"], few["within_budget"]) == ("ok", True)
    assert few["sigma_pea"] < 0.95 * known < many["sigma_pea"] < known
    assert few["sigma_total"] + few["sample_allowance"] == pytest.approx(1.6e-3)


def test_the_priced_restart_is_chosen_without_its_error():
    errors = [0.05 * seed - 0.3 for seed in range(12)]
    assert answer(fresh(14, errors))["seed"] == answer(fresh(14, errors[::-1]))["seed"] == 6


def test_the_worse_check_binds():
    row = answer(fresh(14, SMALL, dmrg=[0.8, 0.9] * 6))
    assert (row["metric"], row["mean_corr"]) == ("eps_target", pytest.approx(0.85e-3))
    assert row["sigma_pea"] < 0.75e-3 and "DMRG" in row["checks"] and "CCSD(T)" in row["checks"]


def test_a_setting_that_only_ccsd_t_passes_is_no_answer():
    cheap, sound = fresh(8, SMALL, dmrg=[2.2, 2.4] * 6), fresh(30, SMALL, dmrg=SMALL)
    assert answer(cheap)["status"] == "nearest"
    assert (answer(cheap + sound)["status"], answer(cheap + sound)["ranks"]) == ("ok", 30)


def test_a_dearer_step_wins_where_it_leaves_more_to_phase_estimation():
    assert answer(fresh(14, [0.7, 0.9] * 6) + fresh(18, SMALL))["ranks"] == 18


def test_restarts_that_chose_the_setting_do_not_count():
    assert answer(family(14, SMALL, b_coeff=7, b_rot=9))["status"] == "no_fit"


def test_failed_restarts_count_against_their_setting():
    failed = [restart(14, seed, 0, status="scf_jumped", b_coeff=7, b_rot=9, stage="confirm") for seed in range(20, 28)]
    row = answer(fresh(14, SMALL) + failed)
    assert (row["status"], row["trial_failed"]) == ("nearest", 8)


def test_ccsd_t_of_another_spin_alone_is_not_ok():
    assert answer(fresh(14, SMALL), verdict="stand_in", two_s=10)["status"] == "unconfirmed"
    assert answer(fresh(14, SMALL, dmrg=SMALL), verdict="stand_in", two_s=10)["status"] == "ok"


def test_the_gap_comes_from_the_lowest_energy_at_hand():
    row = answer(fresh(14, SMALL, dmrg=SMALL, e_sos=-10.0, e_target=-9.2))
    assert (row["gap_from"], row["e_gap"]) == ("DMRG", pytest.approx(0.8))
    assert row["lambda_eff"] == pytest.approx(math.sqrt(0.8 * (2 * 17 - 0.8)))


def test_a_limit_on_the_qubits_raises_the_cost_or_leaves_no_answer():
    free = answer(fresh(14, SMALL), cost={"model": "compiled"})
    limited = answer(fresh(14, SMALL), cost={"model": "compiled", "max_qubits": free["logical_qubits"] - 30})
    assert limited["logical_qubits"] <= free["logical_qubits"] - 30
    assert limited["total_toffolis"] > free["total_toffolis"]
    assert answer(fresh(14, SMALL), cost={"model": "compiled", "max_qubits": 45})["status"] == "no_fit"


def test_the_papers_rules_warn_where_ccsd_t_is_no_check():
    assert "is no check here" in answer(family(14, SMALL), "best", verdict="collapsed")["note"]
    assert "is no check here" not in answer(family(14, SMALL), "best")["note"]
