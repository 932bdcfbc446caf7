import math

import pytest

from dfthc.analysis.rules import RULES
from dfthc.analysis.rules.rule import Evidence
from dfthc.campaign.config.models import Settings
from tests.analysis.rows import family, restart

ROUNDED = {"b_coeff": 6, "b_rot": 8}


def choose(rule, fits, **selection):
    return RULES[rule].choose(Evidence(num_orbitals=20, tables={"fits": fits}, settings=Settings(selection=selection)))


def test_best_is_the_cheapest_that_passes_and_counts_every_restart():
    fits = [restart(10, 0, 0.31), restart(12, 0, 0, status="ccsd_failed"), restart(14, 0, -0.3), restart(20, 0, 0)]
    choice = choose("best", fits)
    assert (choice.fit["ranks"], choice.misses, choice.restarts) == (14, (), 4)
    assert choice.total_error(0.83e-3) == pytest.approx(1.6e-3, rel=1e-3)


def test_cost_is_the_step_times_lambda_eff():
    assert choose("best", [restart(14, 0, 0, lambda_eff=7), restart(15, 0, 0, lambda_eff=6)]).fit["ranks"] == 15


def test_a_tie_goes_to_the_lower_seed_in_any_order():
    fits = [restart(14, 5, 0.0), restart(14, 2, 0.2)]
    assert choose("best", fits).fit["seed"] == choose("best", fits[::-1]).fit["seed"] == 2


def test_with_none_passing_the_nearest_is_named_with_what_it_misses():
    choice = choose("best", [restart(10, 0, 2.0), restart(20, 0, -0.5)])
    assert choice.fit["ranks"] == 20
    assert choice.misses == ("|ε_corr| is 0.5 mHa, over 0.3",)


@pytest.mark.parametrize("rule", ["best", "robust"])
def test_failed_rows_are_never_chosen(rule):
    choice = choose(rule, family(14, [0] * 8, status="scf_jumped"))
    assert (choice.fit, choice.restarts) == (None, 8)


def test_robust_needs_a_small_spread_and_a_mean_near_zero():
    wide, biased, good = family(10, [1, -1] * 4), family(12, [0.5, 0.6] * 4), family(20, [0.45, -0.35] * 4)
    choice = choose("robust", wide + biased + good)
    assert (choice.fit["ranks"], choice.misses) == (20, ())
    spread = 0.4e-3 * math.sqrt(8 / 7)
    assert choice.total_error(0.2e-3) == pytest.approx(math.sqrt(1.4e-3**2 + spread**2 + 0.2e-3**2) + 0.05e-3)


def test_the_measured_mean_leaves_less_of_the_budget_for_rounding():
    settings = Settings()
    centred, shifted = (choose("robust", family(14, [0.5 + mean, -0.5 + mean] * 4)) for mean in (0, 0.09))
    assert RULES["robust"].rounding_allowance(centred, settings) == pytest.approx(0.331e-3)
    assert 0 < RULES["robust"].rounding_allowance(shifted, settings) < 0.2e-3
    assert shifted.total_error(RULES["robust"].rounding_allowance(shifted, settings)) == pytest.approx(1.6e-3)
    assert "total error" in choose("robust", family(14, [0.7, -0.3] * 4)).misses[0]


def test_robust_takes_the_median_lambda_eff_blind_to_the_error():
    fits = [restart(14, seed, 0.4 if seed == 4 else 0, lambda_eff=6 + seed / 100) for seed in range(9)]
    assert choose("robust", fits).fit["seed"] == 4


def test_robust_does_not_judge_from_few_restarts_or_from_the_survivors_of_many_failures():
    assert "too few" in choose("robust", family(14, [0.1, -0.1])).misses[0]
    failures = [restart(14, 100 + seed, 0, status="ccsd_failed") for seed in range(4)]
    assert choose("robust", family(14, [0.1, -0.1] * 4) + failures).misses == ("4 of 12 restarts failed",)


def test_refit_refuses_a_lucky_restart_from_a_biased_family_and_best_ignores_rounded_fits():
    fits = family(10, [0.0] + [2.0] * 7, **ROUNDED) + family(14, [0.1] + [0.8, -0.8] * 4, **ROUNDED)
    assert choose("refit", fits).fit["ranks"] == 14
    assert choose("best", fits).fit is None


def test_one_can_select_on_the_target_state_and_on_eps_fro():
    fits = [restart(10, 0, 0, eps_target=2e-3), restart(12, 0, 1, eps_target=0.0), restart(20, 0, 0, eps_target=0.0)]
    chosen = [choose("best", fits, metric=metric).fit["ranks"] for metric in ("eps_corr", "eps_target", "both")]
    assert chosen == [10, 12, 20]
    assert choose("best", [restart(10, 0, 0, eps_fro=0.06), restart(20, 0, 0)], eps_fro=0.05).fit["ranks"] == 20
