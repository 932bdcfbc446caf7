"""The rule `recommended`, on made-up restarts."""

import math

import numpy as np
import pytest

from dfthc.analysis.pricing import resource_rows
from dfthc.campaign.config.models import Settings
from dfthc.tables.schemas import MOLECULES
from tests.analysis.rows import family, restart, searched

MOLECULE = {"molecule": "m", "label": "M", "orbitals": 20, "electrons": 30, "two_s": 0, "status": "ok"}
SMALL = [0.1, -0.1] * 6


def answer(restarts, rule="recommended", cost=None, **molecule):
    settings = Settings(selection={"rules": [rule]}, cost=cost or {})
    tables = {"fits": restarts, "search": restarts}
    [row] = resource_rows(MOLECULES.pick(MOLECULE | {"verdict": "sound"} | molecule), tables, settings)
    return row


def test_the_offset_is_subtracted_and_only_its_uncertainty_is_paid_for():
    row = answer(searched(14, [1.8, -1.5], uncertainty=0.3))
    assert (row["status"], row["within_budget"], row["eps_scf"]) == ("ok", True, None)
    assert (row["energy_offset"], row["offset_uncertainty"]) == pytest.approx((0.0518, 3e-4))
    assert 0.999 * 1.3e-3 < row["sigma_pea"] <= 1.3e-3


def test_the_cheapest_restart_is_priced_and_luck_in_its_uncertainty_is_not():
    row = answer(searched(14, [0.1] * 4, uncertainty=[0.3, 0.3, 0.3, 0.0]))
    assert row["offset_uncertainty"] >= math.sqrt(0.75) * 3e-4
    assert answer(searched(14, [0.1] * 4))["seed"] == 0
    assert answer(searched(14, [0.1] * 2, uncertainty=[0.5, 0.1]))["seed"] == 1


def test_a_setting_that_leaves_the_work_to_the_classical_check_is_no_answer():
    cheap, sound = searched(4, [3.5, -0.1]), searched(30, [0.2, -0.2])
    assert answer(cheap)["status"] == "nearest" and "leave the work to the quantum computer" in answer(cheap)["note"]
    assert (answer(cheap + sound)["status"], answer(cheap + sound)["ranks"]) == ("ok", 30)


def test_a_lucky_pair_is_judged_by_the_restarts_of_like_settings_too():
    assert answer(searched(8, [0.1, -0.1]) + searched(9, [4, -4] * 3))["status"] == "nearest"
    assert answer(searched(8, [0.1]))["status"] == "nearest"


def test_a_dearer_step_wins_where_it_leaves_more_to_phase_estimation():
    assert answer(searched(14, SMALL, uncertainty=0.8) + searched(18, SMALL))["ranks"] == 18
    assert answer(searched(14, SMALL, uncertainty=1.5))["status"] == "nearest"


def test_failed_restarts_count_against_their_setting():
    failed = [restart(14, seed, 0, status="scf_jumped", b_coeff=7, b_rot=9, stage="search") for seed in range(20, 28)]
    row = answer(searched(14, SMALL) + failed)
    assert (row["status"], row["trial_failed"], row["draws"]) == ("nearest", 8, 20)


def test_ccsd_t_of_another_spin_alone_is_not_ok():
    by_ccsd_t = searched(14, SMALL, offset_method="CCSD(T) of another spin", eps_dmrg=None)
    assert answer(by_ccsd_t, verdict="stand_in", two_s=10)["status"] == "unconfirmed"
    assert answer(searched(14, SMALL), verdict="stand_in", two_s=10)["status"] == "ok"


def test_the_gap_comes_from_the_lowest_energy_at_hand():
    row = answer(searched(14, SMALL, e_sos=-10.0, e_target=-9.2))
    assert (row["gap_from"], row["e_gap"]) == ("DMRG", pytest.approx(0.8))
    assert row["lambda_eff"] == pytest.approx(math.sqrt(0.8 * (2 * 17 - 0.8)))


@pytest.mark.parametrize("e_gap", [0.0, 1e-4, 0.02])
def test_a_vanishing_gap_is_priced_at_a_run_whose_spread_keeps_the_budget(e_gap):
    row = answer(searched(14, SMALL, e_gap=e_gap))
    steps = row["walk_queries"]
    assert row["status"] == "ok" and row["sigma_pea"] > 1.2e-3 and steps < 2000
    # The sine window's own distribution of the phase, about the state's, turned into energies.
    window = np.sin(np.pi * np.arange(1, 2 * steps + 2) / (2 * steps + 2))
    density = np.abs(np.fft.fft(window, 64 * len(window))) ** 2
    phases = np.arccos(1 - e_gap / 17) + 2 * np.pi * np.fft.fftfreq(len(density))
    spread = np.sqrt(density @ (17 * (1 - np.cos(phases)) - e_gap) ** 2 / density.sum())
    assert spread + row["offset_uncertainty"] <= 1.6e-3


def test_a_limit_on_the_qubits_raises_the_cost_or_leaves_no_answer():
    free = answer(searched(14, SMALL), cost={"model": "compiled"})
    limited = answer(searched(14, SMALL), cost={"model": "compiled", "max_qubits": free["logical_qubits"] - 30})
    assert limited["logical_qubits"] <= free["logical_qubits"] - 30
    assert limited["total_toffolis"] > free["total_toffolis"]
    assert answer(searched(14, SMALL), cost={"model": "compiled", "max_qubits": 45})["status"] == "no_fit"


def test_the_least_volume_is_not_beaten_at_any_limit_on_the_qubits():
    def volume(**cost):
        row = answer(searched(14, SMALL), cost={"model": "compiled"} | cost)
        return row["total_toffolis"] * row["logical_qubits"]

    assert volume(minimize="volume") <= min(volume(max_qubits=limit) for limit in range(190, 600, 40)) < volume()


def test_the_papers_rules_warn_where_ccsd_t_is_no_check():
    assert "is no check here" in answer(family(14, SMALL), "best", verdict="collapsed")["note"]
    assert "is no check here" not in answer(family(14, SMALL), "best")["note"]
