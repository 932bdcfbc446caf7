"""The search for `recommended`, on made-up molecules whose best setting is known."""

import math
from itertools import product

import numpy as np
import pytest

from dfthc.analysis.confirmation import confirmations
from dfthc.analysis.error_budget import ErrorSample
from dfthc.campaign.config.loading import load_campaign
from dfthc.campaign.planning.tuning.brief import Brief
from dfthc.campaign.planning.tuning.rounds import plan_round
from dfthc.costing.block_encoding import step_cost
from dfthc.tables.rows import width_columns
from dfthc.tables.schemas import SEARCH

LAMBDA_EFF, LAMBDA_SOS, GAP = 6.0, 18.5, 1.0


def brief_for(orbitals, **settings):
    config = {"format_version": 2, "molecules": {"m": {"integrals": "unread"}}} | settings
    return Brief.of(load_campaign(config).molecules["m"], orbitals, has_dmrg=True)


def residual(setting, scale):
    """Unlike the forecast's prior in every slope."""
    size = (setting.ranks / 14) ** -1.7 * (setting.bases / 15) ** -1.2 * (setting.copies / 6) ** -0.4
    return scale * math.hypot(size, 2 ** (7 - setting.b_rot) * size**0.3, 0.3 * 2 ** (7 - setting.b_coeff))


def searched(brief, scale, *, fails_above=math.inf, seed=0):
    rng, rows = np.random.default_rng(seed), []
    for number in range(brief.search.rounds + brief.search.confirmations):
        for draws in (draws for share in plan_round(brief, number, rows) for draws in share):
            trial, is_fresh = draws.trial, number >= brief.search.rounds
            for restart in draws.seeds:
                row = SEARCH.pick(dict(trial) | dict(width_columns(trial.bits(brief.orbitals))))
                row |= {"trial": trial.name("key"), "seed": restart, "eps_reg": trial.fit.eps_reg, "round": number}
                eps_fro = residual(brief.space.of_row(row), scale) * rng.lognormal(sigma=0.05)
                row |= {"stage": "confirm" if is_fresh else "search", "eps_fro": eps_fro, "status": "scf_jumped"}
                if eps_fro < fails_above:
                    row |= {"status": "ok", "e_gap": GAP, "lambda_eff": LAMBDA_EFF, "lambda_sos": LAMBDA_SOS}
                    row["eps_dmrg" if is_fresh else "eps_target_estimate"] = eps_fro * rng.normal(-5e-3, 4e-3)
                rows.append(row)
    found = confirmations(rows, num_orbitals=brief.orbitals, limits=brief.limits, cost=brief.cost)
    return rows, found[0]


def true_cost(brief, setting, scale):
    eps_fro = residual(setting, scale)
    sample = ErrorSample(mean=5e-3 * eps_fro, spread=4e-3 * eps_fro, count=brief.confirming_restarts)
    sigma = sample.largest_sigma_pea(1.6e-3, 0.9) if eps_fro < 0.15 else 0
    return step_cost(20, setting.shape, brief.space.bits(setting), model=brief.cost_model).toffolis / (sigma or 1e-9)


@pytest.mark.parametrize(("model", "scale"), [("compiled", 0.03), ("compiled", 0.3), ("arxiv", 0.006)])
def test_it_ends_near_the_best_setting_however_far_it_starts(model, scale):
    brief = brief_for(20, cost={"model": model})
    rows, best = searched(brief, scale)
    grid = product((6, 8, 11, 15, 20, 28, 40), [15], (4, 8), (6, 8), range(6, 12), [0.15])
    cheapest = min(true_cost(brief, brief.space.nearest(point), scale) for point in grid)
    assert not best.misses
    assert true_cost(brief, brief.space.of_row(best.fit), scale) < 1.1 * cheapest
    assert len({row["seed"] for row in rows}) == len(rows)


def test_a_molecule_that_wants_the_largest_shapes_keeps_near_its_budget_until_that_gives_no_answer():
    brief = brief_for(56, search={"rounds": 2}).model_copy(update={"check_seconds": 20})
    rows, best = searched(brief, 3)
    first = [row for row in rows if row["round"] <= brief.search.rounds]
    assert sum(brief.fit_seconds(brief.space.of_row(row)) for row in first) < 2 * brief.seconds
    assert confirmations(first, num_orbitals=56, limits=brief.limits, cost=brief.cost)[0].misses
    setting = brief.space.of_row(best.fit)
    assert not best.misses and brief.affordable(setting) != setting


def test_a_good_first_confirmation_is_the_last():
    brief = brief_for(20)
    rows, _ = searched(brief, 0.03)
    assert sum(row["stage"] == "confirm" for row in rows) == brief.confirming_restarts


def test_it_leaves_the_settings_whose_restarts_fail():
    _, best = searched(brief_for(20), 0.03, fails_above=0.012)
    assert not best.misses and best.fit["eps_fro"] < 0.012


def test_with_no_answer_it_goes_on_to_its_cap_and_says_so():
    brief = brief_for(20, selection={"eps_chem": 1e-9}, search={"core_hours": 0.01})
    rows, best = searched(brief, 0.03)
    assert len({row["trial"] for row in rows if row["stage"] == "confirm"}) == 3
    assert "leaves too little" in best.misses[0]


@pytest.mark.parametrize("orbitals", [2, 3, 7, 20, 54, 100, 150])
def test_every_size_has_a_first_round_and_one_key_sets_its_budget(orbitals):
    def restarts(brief):
        return sum(len(draws.seeds) for share in plan_round(brief, 0, []) for draws in share)

    default = brief_for(orbitals)
    assert 2 <= restarts(default) < restarts(brief_for(orbitals, search={"core_hours": default.seconds / 360}))
    assert default.confirming_restarts >= 8
