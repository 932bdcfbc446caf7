import math

import numpy as np

from dfthc.campaign.config.models import ClusterConfig, MoleculeConfig
from dfthc.campaign.planning import search
from dfthc.campaign.planning.needs import Estimator
from dfthc.costing.block_encoding import step_cost
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape


def brief(core_hours):
    molecule = MoleculeConfig(integrals="x", search={"core_hours": core_hours, "jobs": 3})
    return search.Brief.of(molecule, Estimator(molecule, 20, ClusterConfig()))


def made_up_error(ranks, bases, copies, b_coeff, b_rot):
    """A landscape that the search's prior does not know: the spread of ε_corr, in hartree."""
    size = ranks * bases * math.sqrt(copies) / 470
    return 0.04 * math.hypot(0.025 / size**2, 7 / 2**b_rot / math.sqrt(size), 0.5 / 2**b_coeff)


def run_search(settings, seed=0):
    rng, rows, rounds = np.random.default_rng(seed), [], []
    for number in range(settings.search.rounds + 1):
        rounds.append([draws for share in search.plan_round(settings, number, rows) for draws in share])
        for draws in rounds[-1]:
            point = draws.trial.model_dump(include={"ranks", "bases", "copies", "b_coeff", "b_rot"})
            spread = made_up_error(**point)
            row = point | {
                "eps_reg": draws.trial.fit.eps_reg,
                "status": "ok",
                "lambda_eff": 6.0,
                "eps_fro": 25 * spread,
            }
            rows += [row | {"eps_corr": rng.normal(scale=spread)} for _ in draws.seeds]
    return rounds


def test_the_search_ends_near_the_cheapest_accurate_point_within_budget_on_fresh_seeds():
    settings = brief(0.5)
    *explored, confirmed = run_search(settings)
    target = settings.error_targets[0]
    accurate = [point for point in search.candidate_points(20) if made_up_error(*point[:5]) <= target]
    cheapest = min(step_cost(20, Shape(*point[:3]), BitWidths(*point[3:5])).toffolis for point in accurate)
    trial = min(
        (draws.trial for draws in confirmed), key=lambda trial: step_cost(20, trial.shape, trial.bits(20)).toffolis
    )
    assert step_cost(20, trial.shape, trial.bits(20)).toffolis < 1.1 * cheapest
    assert made_up_error(*trial.shape.as_tuple(), trial.b_coeff, trial.b_rot) < 1.3 * target

    used = [seed for batch in explored for draws in batch for seed in draws.seeds]
    fresh = [seed for draws in confirmed for seed in draws.seeds]
    assert not set(used) & set(fresh)
    assert 0.6 < (len(used) + len(fresh)) * settings.draw_seconds(settings.typical_point) / 1800 <= 1


def test_a_round_is_the_same_each_time_and_survives_having_only_failures():
    settings = brief(0.05)
    assert search.plan_round(settings, 0, []) == search.plan_round(settings, 0, [])
    failed = dict(zip(("ranks", "bases", "copies", "b_coeff", "b_rot", "eps_reg"), settings.typical_point, strict=True))
    failed |= {"status": "diverged", "lambda_eff": None, "eps_fro": None, "eps_corr": None}
    assert sum(len(draws.seeds) for share in search.plan_round(settings, 3, [failed]) for draws in share) == 8


def test_the_space_knows_the_cost_models_steps():
    points = search.candidate_points(54)
    assert 31 in {point[1] for point in points}
    assert any(256 - copies < 54 + ranks * copies <= 256 for ranks, _, copies, *_ in points)
    assert search.candidate_points(2)
