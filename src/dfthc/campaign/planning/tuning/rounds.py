"""Which restarts each round of the search runs, given the rounds before."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from dfthc.analysis.confirmation import confirmations
from dfthc.arrays import FloatArray
from dfthc.campaign.planning.trials import Draws
from dfthc.campaign.planning.tuning.brief import Brief
from dfthc.campaign.planning.tuning.forecast import Forecast
from dfthc.campaign.planning.tuning.space import Setting, Space
from dfthc.tables.rows import SearchRow

Objective = Callable[[Sequence[Setting]], FloatArray]

_SEEDS_PER_ROUND = 100_000
# What a step of 1 in `Space.coordinates` away from the settings that were tried counts for, in log cost.
_EXPLORING_DISTRUST, _CONFIRMING_DISTRUST = 0.04, 0.15
# A further confirmation must promise to save this share of the cost.
_WORTHWHILE_SAVING = 0.12
_BITS_AFTER_A_MISS = 2
# The rank of the first shapes, against the centre's.
_FIRST_RANKS = (0.8, 1.3, 1.0, 0.6, 1.7)
# Their restarts take these in turn: the bits that are added to the centre's angles, and the factor on its ε_reg.
_FIRST_VARIANTS = ((0.0, 1.0), (1.0, 1.0), (0.0, 1.8), (0.0, 1.0), (-1.0, 1.0), (0.0, 0.6))


def plan_round(brief: Brief, number: int, earlier: Sequence[SearchRow]) -> list[list[Draws]]:
    """Each job's share of a round.

    The first `search.rounds` rounds explore. Each later one fixes one setting and confirms it, on seeds that no
    round has used; it is empty if an earlier confirmation is an answer that is unlikely to be beaten.
    """
    seeds = iter(range((number + 1) * _SEEDS_PER_ROUND, (number + 2) * _SEEDS_PER_ROUND))
    jobs = brief.search.jobs
    if number < brief.search.rounds:
        groups = _explored(brief, number, earlier)
        # A shape's restarts stay together, as each job that has the shape compiles it.
        restarts = [[setting for group in groups[job::jobs] for setting in group] for job in range(jobs)]
    elif chosen := _to_confirm(brief, earlier):
        total = brief.restarts_of(chosen, brief.confirming_restarts, fewest=brief.limits.min_restarts)
        restarts = [[chosen] * len(share) for share in np.array_split(np.arange(total), jobs)]
    else:
        restarts = [[] for _ in range(jobs)]
    return [
        [
            Draws(trial=brief.trial(setting), seeds=[next(seeds) for _ in range(share.count(setting))], family="search")
            for setting in dict.fromkeys(share)
        ]
        for share in restarts
    ]


def _explored(brief: Brief, number: int, earlier: Sequence[SearchRow]) -> list[list[Setting]]:
    """For each shape of the round, the settings of its restarts."""
    space, (shapes, restarts) = brief.space, brief.exploration
    if not any(row["eps_fro"] is not None for row in earlier):
        return [_first_settings(brief, number * shapes + index, restarts) for index in range(shapes)]
    tried = list(dict.fromkeys(space.of_row(row) for row in earlier))
    expected, rng = _expected_log_cost(brief, earlier, tried, _EXPLORING_DISTRUST), np.random.default_rng(number)
    groups: list[list[Setting]] = []
    for index in range(shapes):
        # A random tilt sends the shapes after the first to other parts of the broad minimum.
        tilt = rng.normal(scale=0.05 if index else 0.0, size=6)
        taken = {group[0].shape for group in groups}

        def objective(settings: Sequence[Setting], tilt: FloatArray = tilt, taken: set = taken) -> FloatArray:
            repeated = [setting.shape in taken for setting in settings]
            return expected(settings) + space.coordinates(settings) @ tilt + repeated

        best = _descended(brief, objective, tried)
        # New widths and weights cost no compiling, and tell how much of the error is rounding and how much is bias.
        other_bits = best._replace(b_rot=best.b_rot + rng.choice([-0.75, 0.75]))
        variants = [best, best, other_bits, best._replace(eps_reg=best.eps_reg * rng.choice([0.6, 1.6]))]
        counts = range(brief.restarts_of(best, restarts))
        groups.append([space.nearest(variants[count % len(variants)]) for count in counts])
    return groups


def _first_settings(brief: Brief, index: int, restarts: int) -> list[Setting]:
    centre = brief.space.centre
    ranks = round(centre.ranks * _FIRST_RANKS[index % len(_FIRST_RANKS)] * 1.1 ** (index // len(_FIRST_RANKS)))
    variants = [_FIRST_VARIANTS[(index * restarts + count) % len(_FIRST_VARIANTS)] for count in range(restarts)]
    wanted = [
        centre._replace(ranks=ranks, b_rot=centre.b_rot + bits, eps_reg=centre.eps_reg * factor)
        for bits, factor in variants
    ]
    return [brief.space.nearest(setting) for setting in wanted]


def _to_confirm(brief: Brief, earlier: Sequence[SearchRow]) -> Setting | None:
    space = brief.space
    if not any(row["eps_fro"] is not None for row in earlier):
        return space.centre
    tried = list(dict.fromkeys(space.of_row(row) for row in earlier))
    confirmed = {space.of_row(row) for row in earlier if row["stage"] == "confirm"}
    found = confirmations(earlier, num_orbitals=brief.orbitals, limits=brief.limits, cost=brief.cost)
    answer = found[0] if found and not found[0].misses else None
    # With no answer, the settings that were tried have had their chance, and the forecast may lead far from them.
    distrust = _EXPLORING_DISTRUST if confirmed and not answer else _CONFIRMING_DISTRUST
    expected = _expected_log_cost(brief, earlier, tried, distrust)

    def objective(settings: Sequence[Setting]) -> FloatArray:
        return expected(settings) + [10.0 * (setting in confirmed) for setting in settings]

    misses = 0 if answer else len(confirmed)
    best = _descended(brief, objective, tried, misses)
    if answer is None:
        # The forecast has been wrong, and more bits are the one change that makes no fit worse.
        extra = _BITS_AFTER_A_MISS * misses
        return space.nearest(best._replace(b_coeff=best.b_coeff + extra, b_rot=best.b_rot + extra))
    # The answer counts at its forecast too, so that an unlucky sample alone is no reason to try again.
    to_beat = min(math.log(answer.toffolis), expected([space.of_row(answer.fit)])[0])
    return best if objective([best])[0] < to_beat + math.log(1 - _WORTHWHILE_SAVING) else None


def _expected_log_cost(brief: Brief, earlier: Sequence[SearchRow], tried: list[Setting], distrust: float) -> Objective:
    """The logarithm of a setting's Toffolis, raised where the forecast is an extrapolation or a limit is passed."""
    space, limits, forecast = brief.space, brief.limits, Forecast(brief.space, earlier)
    known, cost = space.coordinates(tried), brief.cost

    @cache
    def log_step(setting: Setting) -> float:
        return math.log(cost.ranking(brief.orbitals, setting.shape, space.bits(setting), 1.0)[0])

    def expected(settings: Sequence[Setting]) -> FloatArray:
        steps = forecast.log_steps(settings, eps_chem=limits.eps_chem, restarts=brief.confirming_restarts)
        distance_squared = ((space.coordinates(settings)[:, None] - known) ** 2).sum(axis=-1).min(axis=1)
        over = np.maximum(np.log(forecast.eps_fro(settings) / (0.9 * limits.eps_fro)), 0) if limits.eps_fro else 0
        toffolis = math.log(math.pi / 2) + steps + [log_step(setting) for setting in settings]
        return toffolis + distrust * distance_squared + 10 * over

    return expected


def _descended(brief: Brief, objective: Objective, starts: Sequence[Setting], misses: int = 0) -> Setting:
    """The lowest of the minima that are reached from the best few starts, among the affordable settings."""
    affordable = cache(partial(brief.affordable, misses=misses))

    def within_budget(settings: Sequence[Setting]) -> FloatArray:
        return objective([affordable(setting) for setting in settings])

    ends = []
    for index in np.argsort(objective(starts), kind="stable")[:4]:
        end = _minimum_from(starts[index], brief.space, within_budget)
        # Where the budget sets the rank, asking for the largest lets time that B or C gives up go to R.
        ends.append(_minimum_from(end._replace(ranks=brief.space.largest.ranks), brief.space, within_budget))
    return affordable(ends[int(np.argmin(within_budget(ends)))])


def _minimum_from(setting: Setting, space: Space, objective: Objective) -> Setting:
    """Change one entry at a time, until no such change helps."""
    before = None
    while setting != before:
        before = setting
        for axis in range(len(Setting._fields)):
            line = [setting, *space.along(setting, axis)]
            setting = line[int(np.argmin(objective(line)))]
    return setting
