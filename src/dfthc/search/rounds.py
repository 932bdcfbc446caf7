"""Which restarts a round of the search runs, given all those before."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.search.answer import LEAST_PEA_SHARE, LEAST_RESTARTS, best_answer, is_measured
from dfthc.search.forecast import Forecast
from dfthc.search.pace import Pace
from dfthc.search.space import Setting, suited_eps_reg
from dfthc.tables.rows import Row

_SEEDS_A_SEARCH = 100_000
# Once the budget is spent, at most this many more rounds are run for want of an answer.
EXTRA_ROUNDS = 6
# With an answer at hand, a further round must promise to save this share of the cost.
_WORTHWHILE_SAVING = 0.12
# The forecast of the offset aims at this share of its cap, so that the restarts are likely to keep within it.
_AIM = 0.85
# What counts against a setting, in log cost: a unit of distance from those that were tried, squared; and, in the last
# round, having no restart yet.
_DISTRUST, _UNTRIED = 0.06, 0.015
# A program that must be compiled counts against it too, by these seconds as a share of the budget.
_NEW_PROGRAM_SECONDS = 5.0
# About what one more bit of each angle adds to the logarithm of a step's Toffolis.
_LOG_COST_OF_A_BIT = 0.12


class PlannedRestart(NamedTuple):
    """A restart that is still to be run."""

    setting: Setting
    seed: int


class _Candidate(NamedTuple):
    score: float
    log_cost: float
    setting: Setting


def plan_round(pace: Pace, number: int, earlier: Sequence[Row]) -> list[PlannedRestart]:
    """The restarts of a round, those of one setting together. There are none once the search is over.

    The rounds share what `earlier` has left of the budget, and the last gives its part to one setting. After that,
    a round is run only if there is no answer, or if the forecast promises a much cheaper one.
    """
    rounds_left = max(pace.effort.rounds - number, 0)
    left = pace.restarts - sum(row["stage"] == "search" for row in earlier)
    count = max(left // rounds_left, 1) if rounds_left and left > 0 else 0
    settings = (
        _within_budget(pace, earlier, count, is_last=rounds_left == 1) if count else _extra(pace, number, earlier)
    )
    first = _SEEDS_A_SEARCH * (pace.effort.seed + 1) + len(earlier)
    return [PlannedRestart(setting, seed) for seed, setting in enumerate(settings, first)]


def _within_budget(pace: Pace, earlier: Sequence[Row], count: int, *, is_last: bool) -> list[Setting]:
    if is_last:
        ranked = _ranked(pace, earlier, untried=_UNTRIED)
        return [ranked[0].setting] * max(_affordable(pace, ranked[0].setting, count), LEAST_RESTARTS) if ranked else []
    chosen = _ranked(pace, earlier)[: max(round(math.sqrt(count)), 1)]
    shares = np.array_split(np.arange(count), max(len(chosen), 1))
    return [
        one.setting
        for one, share in zip(chosen, shares, strict=False)
        for _ in range(_affordable(pace, one.setting, len(share)))
    ]


def _extra(pace: Pace, number: int, earlier: Sequence[Row]) -> list[Setting]:
    extra = max(number - pace.effort.rounds, 0)
    if extra >= EXTRA_ROUNDS:
        return []
    answer = best_answer(earlier, pace.num_orbitals, pace.goal)
    if answer is None or answer.misses or math.isinf(answer.cost):
        return [one.setting for one in _ranked(pace, earlier, misses=extra + 1)[:1]] * LEAST_RESTARTS
    ranked = [] if extra else _ranked(pace, earlier)
    is_worthwhile = ranked and ranked[0].log_cost < math.log((1 - _WORTHWHILE_SAVING) * answer.cost)
    return [ranked[0].setting] * LEAST_RESTARTS if is_worthwhile else []


def _affordable(pace: Pace, setting: Setting, count: int) -> int:
    """Restarts are counted at the starting shape, so a much slower one gets fewer."""
    slowness = pace.restart_seconds(setting.shape) / pace.restart_seconds(pace.space.start.shape)
    return max(min(int(1.5 * count / slowness), count), 1)


def _ranked(pace: Pace, earlier: Sequence[Row], *, misses: int = 0, untried: float = 0.0) -> list[_Candidate]:
    """The best width of each shape, with the most promising first. It is empty if none keeps within the qubits."""
    space, goal = pace.space, pace.goal
    if not any(row["eps_fro"] is not None for row in earlier):
        return _first_candidates(pace)
    tried = {setting[:2]: setting for setting in (space.of_row(row) for row in earlier if row["stage"] == "search")}
    forecast, programs = Forecast(space, earlier), {pace.frame(shape, on_gpu=False) for shape, _ in tried}
    shapes = [shape for shape in space.shapes if pace.fit_seconds(shape) <= pace.longest_fit(misses)]
    eps_fro = forecast.eps_fro(shapes)
    log_steps = np.log(math.pi / 2 * forecast.lambda_eff(shapes))[:, None] + _log_per_sigma(
        pace, forecast, earlier, eps_fro, caution=1.25**misses
    )
    known = space.coordinates([space.of_row(row).shape for row in earlier])
    distance = ((space.coordinates(shapes)[:, None] - known) ** 2).sum(axis=-1).min(axis=1)
    # Pricing every width would take longer than a small fit, so only the two likeliest of each shape are priced.
    likeliest = np.argsort(log_steps + _LOG_COST_OF_A_BIT * space.widths, axis=1, kind="stable")[:, :2]
    least_work = math.log(
        replace(goal, max_qubits=None).work(pace.num_orbitals, shapes[0], space.bits(space.widths[0]))
    )
    found, best = [], math.inf
    for index in np.argsort(log_steps.min(axis=1) + _DISTRUST * distance, kind="stable"):
        shape, own = shapes[index], []
        is_new = pace.frame(shape, on_gpu=False) not in programs
        against = _DISTRUST * distance[index] + is_new * _NEW_PROGRAM_SECONDS / pace.seconds
        if log_steps[index].min() + against + least_work > best + _DISTRUST:
            continue
        for column in likeliest[index]:
            b_rot = float(space.widths[column])
            log_cost = log_steps[index, column] + math.log(goal.work(pace.num_orbitals, shape, space.bits(b_rot)))
            new = Setting(shape, b_rot, pace.fit.eps_reg or suited_eps_reg(eps_fro[index, column]))
            old = tried.get((shape, b_rot))
            is_known = old is not None and abs(math.log(old.eps_reg / new.eps_reg)) < 0.5
            setting = old if old and is_known else new
            own.append(_Candidate(log_cost + against + untried * (not is_known), log_cost, setting))
        found.append(min(own))
        best = min(best, found[-1].score)
    return sorted(one for one in found if math.isfinite(one.score))


def _log_per_sigma(
    pace: Pace, forecast: Forecast, earlier: Sequence[Row], eps_fro: FloatArray, *, caution: float
) -> FloatArray:
    """log(1 / σ_PEA). Past a limit it rises steeply, and so leads back."""
    goal = pace.goal
    cap = next((row["offset_cap"] for row in earlier if is_measured(row)), math.inf)
    uncertainty = caution * forecast.uncertainty(eps_fro)
    shares = [
        caution * forecast.beyond_scf(eps_fro) / (_AIM * cap),
        uncertainty / (_AIM * (1 - LEAST_PEA_SHARE) * goal.eps_chem),
        caution * eps_fro / (0.9 * (goal.eps_fro or math.inf)),
    ]
    over = np.log(np.maximum(np.max(shares, axis=0), 1)) + forecast.excess_failures(caution * eps_fro)
    return 3 * over - np.log(np.maximum(goal.eps_chem - uncertainty, LEAST_PEA_SHARE * goal.eps_chem))


def _first_candidates(pace: Pace) -> list[_Candidate]:
    """The start, and then the same with finer and coarser angles, which tells the shape's error from the rounding's."""
    start = pace.space.start._replace(eps_reg=pace.fit.eps_reg or pace.space.start.eps_reg)
    widths = dict.fromkeys(pace.space.nearest_width(start.b_rot + more) for more in (0, 1, -0.5, 2, -1, 0.5))
    return [_Candidate(0.0, 0.0, start._replace(b_rot=b_rot)) for b_rot in widths]
