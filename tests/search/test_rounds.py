"""The planning of rounds, on a made-up molecule whose best setting is known."""

import math
from dataclasses import asdict, replace
from itertools import count, product

import numpy as np
import pytest

from dfthc.search.answer import best_answer
from dfthc.search.goal import Effort, Goal
from dfthc.search.pace import Pace
from dfthc.search.rounds import EXTRA_ROUNDS, plan_round
from dfthc.tables.rows import width_columns
from dfthc.tables.schemas import SEARCH

PACE = Pace(num_orbitals=20, goal=Goal(), effort=Effort(), bond_dimension=80)
CAP, LAMBDA_SOS = 2e-3, 17.0


def errors(shape, b_rot, difficulty):
    """The free fit's error, the rounded one's, the offset's size and its uncertainty."""
    free = difficulty * 0.07 * (8 / shape.ranks) ** 1.1 * (15 / shape.bases) ** 1.6 * (8 / shape.copies) ** 0.4
    total = math.hypot(free, difficulty * 0.07 * 2 ** (6.5 - b_rot))
    return free, total, 0.012 * total, 6e-3 * total**1.5


def run(pace, difficulty=1.0, earlier=(), fails_above=math.inf):
    rows = list(earlier)
    for number in count():
        planned = plan_round(pace, number, rows)
        if not planned and number >= pace.effort.rounds:
            break
        for setting, seed in planned:
            free, total, offset, uncertainty = errors(setting.shape, setting.b_rot, difficulty)
            row = asdict(setting.shape) | dict(width_columns(pace.space.bits(setting.b_rot)))
            row |= {"trial": str(setting), "seed": seed, "stage": "search", "eps_reg": setting.eps_reg}
            row |= {"eps_fro_free": free, "eps_fro": total, "status": "ccsd_failed"}
            if total < fails_above:
                row |= {"status": "ok", "e_gap": 1.0, "lambda_sos": LAMBDA_SOS, "eps_scf": 0.0, "offset_cap": CAP}
                row |= {"energy_offset": offset * np.random.default_rng(seed).normal(), "own_uncertainty": uncertainty}
            rows.append(SEARCH.pick(row))
    return rows


def least_cost(pace, difficulty):
    costs = []
    for shape, b_rot in product(pace.space.shapes, pace.space.widths[:14]):
        _, _, offset, uncertainty = errors(shape, b_rot, difficulty)
        if CAP / 2 < offset <= 0.8 * CAP and uncertainty < 1e-3:
            work = pace.goal.work(20, shape, pace.space.bits(b_rot))
            costs.append(math.pi / 2 * math.sqrt(2 * LAMBDA_SOS - 1) * work / (1.6e-3 - uncertainty))
    return min(costs)


@pytest.mark.parametrize("difficulty", [0.3, 1.0, 4.0])
def test_a_dozen_restarts_come_near_the_cheapest_setting(difficulty):
    rows = run(PACE, difficulty)
    answer = best_answer(rows, 20, PACE.goal)
    assert not answer.misses and len(rows) <= 16
    assert answer.cost < 1.15 * least_cost(PACE, difficulty)


def test_the_same_restarts_give_the_same_plan_and_another_seed_other_restarts():
    rows = run(PACE)
    assert rows == run(PACE) and len({row["seed"] for row in rows}) == len(rows)
    assert not {row["seed"] for row in rows} & {row["seed"] for row in run(replace(PACE, effort=Effort(seed=1)))}


def test_a_new_goal_reuses_the_restarts_at_hand_and_fits_more_only_where_that_pays():
    rows = run(PACE)
    assert run(replace(PACE, goal=Goal(eps_chem=1.7e-3)), earlier=rows) == rows
    strict = Goal(eps_chem=2e-4)
    more = run(replace(PACE, goal=strict), earlier=rows)
    assert best_answer(rows, 20, strict).cost > 1.5 * best_answer(more, 20, strict).cost
    assert not best_answer(more, 20, strict).misses and len(more) <= len(rows) + 4


def test_a_limit_on_the_qubits_is_met_by_a_setting_that_is_chosen_for_it():
    limited = Goal(max_qubits=130)
    aimed = best_answer(run(replace(PACE, goal=limited)), 20, limited)
    assert not aimed.misses and aimed.cost < 1.2 * least_cost(replace(PACE, goal=limited), 1.0)


def test_failed_checks_lead_to_finer_fits_and_a_hopeless_search_ends():
    assert not best_answer(run(PACE, fails_above=0.06), 20, PACE.goal).misses
    hopeless = run(PACE, fails_above=0)
    assert best_answer(hopeless, 20, PACE.goal) is None and len(hopeless) <= PACE.restarts + 2 * EXTRA_ROUNDS


@pytest.mark.parametrize(
    ("size", "model"), list(product([2, 3, 7, 14, 15, 30, 31, 58, 150, 256], ["compiled", "arxiv"]))
)
def test_every_size_starts_from_a_setting_of_its_own_space(size, model):
    pace = Pace(num_orbitals=size, goal=Goal(model=model), effort=Effort(), bond_dimension=None)
    for setting, _ in plan_round(pace, 0, []):
        assert setting.shape in pace.space.shapes
        assert math.isfinite(pace.goal.work(size, setting.shape, pace.space.bits(setting.b_rot)))
