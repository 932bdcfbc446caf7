"""The search: which trials a round runs, given the rounds before. docs/search.md describes it.

The step's cost is known exactly. The error and λ_eff are guessed from the trials so far, and each new trial is
the cheapest that one draw of those guesses finds accurate enough (Thompson sampling). A poor trial is never
drawn again, and a promising one gets more seeds.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.campaign.config.models import MoleculeConfig
from dfthc.campaign.config.search import SearchConfig
from dfthc.campaign.planning.needs import Estimator, Needs
from dfthc.campaign.planning.surrogate import Prior, Surrogate
from dfthc.campaign.planning.trials import Draws, Trial
from dfthc.costing.block_encoding import step_cost
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.optimizer.work import step_seconds
from dfthc.factorization.shape import Shape
from dfthc.fitting.settings import FitConfig, rounding_settings
from dfthc.sections import Section
from dfthc.tables.rows import Row, grouped

# (R, B, C, b_coeff, b_rot, ε_reg)
Point = tuple[int, int, int, int, int, float]

_SEEDS_PER_TRIAL = 2
_SEEDS_PER_ROUND = 100_000
_COMPILE_SECONDS = 10
_EPS_REGS = (0.03, 0.06, 0.12, 0.24, 0.48)
_FAILED_ERROR = 5e-3
# The spread that leaves a robust rule room for a mean measured from a few dozen restarts.
_ROBUST_SHARE = 0.45
# Slopes are per unit of `_coordinates`: R, B, C, b_coeff, b_rot, ε_reg.
_LOG_EPS_FRO = Prior(level=-3, level_spread=2, slopes=(-0.9, -1.0, -0.3, -0.3, -1.1, 0.4), slope_spread=0.3, bend=0.3)
_LOG_SENSITIVITY = Prior(level=-4.3, level_spread=1, slopes=(0,) * 6, slope_spread=0.2, bend=0.25)
_LOG_LAMBDA_EFF = Prior(
    level=2, level_spread=3, slopes=(-0.03, -0.03, -0.03, -0.03, -0.07, -0.08), slope_spread=0.04, bend=0.03
)


class Brief(Section):
    """All that the search's course depends on."""

    orbitals: int
    fit: FitConfig
    search: SearchConfig
    cost_model: str
    error_targets: tuple[float, float]
    eps_fro: float | None
    least_seeds: int
    target_two_s: int | None
    validation_seconds: float

    @classmethod
    def of(cls, molecule: MoleculeConfig, estimator: Estimator) -> "Brief":
        """The targets are root-mean-square errors, for `refit` and for `robust_refit`."""
        limits = molecule.selection
        return cls(
            orbitals=estimator.num_orbitals,
            fit=rounding_settings(molecule.fit).model_copy(update={"optimizer": "soap"}),
            search=molecule.search,
            cost_model=molecule.cost.model,
            error_targets=(min(limits.family_mean, 3 * limits.eps_corr), _ROBUST_SHARE * limits.sigma_corr),
            eps_fro=limits.eps_fro,
            target_two_s=molecule.dmrg.two_s,
            least_seeds=limits.min_restarts,
            validation_seconds=estimator.validation_seconds(),
        )

    def trial(self, point: Point) -> Trial:
        """The trial at a point."""
        ranks, bases, copies, b_coeff, b_rot, eps_reg = point
        # The guard's strength is κ/ε_reg. It is kept while the pull on the whole residual is eased.
        eased = 1 if self.fit.eps_reg else max(eps_reg / _EPS_REGS[1], 1)
        fit = self.fit.model_copy(update={"eps_reg": eps_reg, "probe_weight": eased * self.fit.probe_weight})
        return Trial(
            ranks=ranks,
            bases=bases,
            copies=copies,
            fit=fit,
            b_coeff=b_coeff,
            b_rot=b_rot,
            target_two_s=self.target_two_s,
        )

    def draw_seconds(self, point: Point) -> float:
        """One restart and its validation, by the model and not the clock, so that a search can be repeated."""
        trial = self.trial(point)
        return trial.total_steps * step_seconds(self.orbitals, trial.shape, probes=True) + self.validation_seconds

    @property
    def typical_point(self) -> Point:
        """The middle of the space."""
        size = self.orbitals
        return 16, max(2 * size // 3, 2), max(size // 4, 1), 7, 8, self.fit.eps_reg or _EPS_REGS[2]

    @property
    def budget(self) -> tuple[int, int]:
        """The trials of a round, and the seeds that confirm a setting, which get half the time at most."""
        seconds, draw = 3600 * (self.search.core_hours or 0), self.draw_seconds(self.typical_point)
        seeds = min(self.search.confirm_seeds, max(int(seconds / 4 / draw), self.least_seeds))
        left = (seconds - 2 * seeds * draw) / self.search.rounds
        return int(np.clip(left / (_SEEDS_PER_TRIAL * draw + _COMPILE_SECONDS), 2, 5000)), seeds


def job_needs(brief: Brief, estimator: Estimator) -> tuple[Needs, Needs]:
    """What a search's fit job and validation job ask for, before their trials are known."""
    trials, seeds = brief.budget
    draws = math.ceil(max(_SEEDS_PER_TRIAL * trials, 2 * seeds) / brief.search.jobs)
    typical = brief.trial(brief.typical_point)
    large = typical.model_copy(update={"ranks": 2 * typical.ranks})
    return estimator.fit([Draws(trial=large, seeds=list(range(draws)), family="")]), estimator.validation(draws)


def plan_round(brief: Brief, number: int, explored: Sequence[Row]) -> list[list[Draws]]:
    """Each job's share of a round. The last round confirms the settings found, on seeds that no round has used."""
    guesses = _Guesses(brief, explored)
    trials, confirm_seeds = brief.budget
    if number < brief.search.rounds:
        picks = guesses.promising(trials, np.random.default_rng(number))
        wanted = {point: _SEEDS_PER_TRIAL * picks.count(point) for point in picks}
    else:
        wanted = dict.fromkeys(guesses.safest(), confirm_seeds)
    first = (number + 1) * _SEEDS_PER_ROUND
    # Neighbours in this order share a compiled loop.
    restarts = [(point, first + index) for point in sorted(wanted) for index in range(wanted[point])]
    shares = []
    for part in np.array_split(np.arange(len(restarts)), brief.search.jobs):
        seeds: dict[Point, list[int]] = {}
        for point, seed in (restarts[index] for index in part):
            seeds.setdefault(point, []).append(seed)
        shares.append([Draws(trial=brief.trial(point), seeds=seeds[point], family="search") for point in seeds])
    return shares


def candidate_points(num_orbitals: int, eps_reg: float | None = None) -> list[Point]:
    """The space. B + 1 fills whole blocks of the inner look-up, and some R bring N + RC just under a power of two."""
    size = num_orbitals
    block = max(2 ** round(math.log2(size / 5)), 1) if size > 5 else 1
    bases = {max(block * round(share * size / block) - 1, 2) for share in (0.6, 0.7, 0.8, 1.0)}
    bases |= {2**power - 1 for power in range(2, 10) if 0.5 * size < 2**power <= size + 1}
    bases = {min(count, size) for count in bases}
    copies = {max(round(share * size), 1) for share in (0.15, 0.2, 0.25, 0.33, 0.5)}
    shapes = set()
    for basis_count, copy_count in product(bases, copies):
        squares = [*(size * np.geomspace(1, 12, 20)), *(2**power - size for power in range(3, 13))]
        ranks = {int(count // copy_count) for count in squares if size <= count <= 12 * size}
        shapes |= {(rank, basis_count, copy_count) for rank in ranks if 1 <= rank <= 64}
    widths = [(max(b_rot - less, 4), b_rot) for b_rot in range(5, 15) for less in (0, 2)]
    return sorted(
        {(*shape, *bits, reg) for shape, bits, reg in product(shapes, widths, [eps_reg] if eps_reg else _EPS_REGS)}
    )


def _error(restart: Row) -> float:
    """The larger of the two errors, where the selection asks for both. A failure counts as a large one."""
    if restart["status"] != "ok":
        return _FAILED_ERROR
    return max(abs(restart["eps_corr"]), abs(restart.get("eps_target") or 0))


class _Guesses:
    """What the trials so far say about every point."""

    def __init__(self, brief: Brief, explored: Sequence[Row]) -> None:
        self._brief = brief
        trials = grouped(explored, "ranks", "bases", "copies", "b_coeff", "b_rot", "eps_reg")
        self._seen: list[Point] = [point for point, rows in trials.items() if any(row["lambda_eff"] for row in rows)]
        restarts = [trials[point] for point in self._seen]
        counts = np.array([len(rows) for rows in restarts])

        def mean_log(column: str) -> FloatArray:
            return np.array([np.mean([math.log(row[column]) for row in rows if row[column]]) for rows in restarts])

        errors = [[_error(row) for row in rows] for rows in restarts]
        # The log of a mean square runs low by about 1/n.
        log_errors = np.array([math.log(np.mean(np.square(values)) + 1e-16) / 2 for values in errors]) + 0.5 / counts
        where = self._coordinates(self._seen)
        self._eps_fro = Surrogate(_LOG_EPS_FRO, where, mean_log("eps_fro"), 0.08 / np.sqrt(counts) + 0.03)
        self._sensitivity = Surrogate(_LOG_SENSITIVITY, where, log_errors - mean_log("eps_fro"), 0.9 / np.sqrt(counts))
        self._lambda_eff = Surrogate(_LOG_LAMBDA_EFF, where, mean_log("lambda_eff"), 0.015 / np.sqrt(counts))

    def promising(self, count: int, rng: np.random.Generator) -> list[Point]:
        """One point a draw of the guesses, for each target in turn."""
        points = candidate_points(self._brief.orbitals, self._brief.fit.eps_reg)
        where, steps = self._coordinates(points), self._log_steps(points)
        eps_fro, sensitivity, lambda_eff = (
            guess.draws(where, count, rng).T for guess in (self._eps_fro, self._sensitivity, self._lambda_eff)
        )
        if not self._seen:
            # Before any data, the level is so uncertain that draws would land on the edges of the space.
            centre = np.argmin(np.linalg.norm(where, axis=1))
            sensitivity += np.log(6e-4) + rng.normal(scale=0.5, size=(count, 1)) - (eps_fro + sensitivity)[:, [centre]]
        return [
            points[self._cheapest(steps + lambda_eff[draw], eps_fro[draw], sensitivity[draw], draw % 2)]
            for draw in range(count)
        ]

    def safest(self) -> list[Point]:
        """For each target, the cheapest point that was tried and is likely to meet it."""
        points = self._seen or [self._brief.typical_point]
        where = self._coordinates(points)
        cost = self._log_steps(points) + self._lambda_eff.estimate(where)
        eps_fro, sensitivity = self._eps_fro.estimate(where), self._sensitivity.estimate(where, caution=0.5)
        return [points[self._cheapest(cost, eps_fro, sensitivity, target)] for target in (0, 1)]

    def _cheapest(self, cost: FloatArray, eps_fro: FloatArray, sensitivity: FloatArray, target: int) -> int:
        """In logarithms. Where no point meets the target, the one that misses least wins."""
        excess = eps_fro + sensitivity - math.log(self._brief.error_targets[target])
        if self._brief.eps_fro and self._seen:
            excess = np.maximum(excess, eps_fro - math.log(0.97 * self._brief.eps_fro))
        return int(np.argmin(cost + 10 * np.maximum(excess, 0)))

    def _log_steps(self, points: Sequence[Point]) -> FloatArray:
        size, model = self._brief.orbitals, self._brief.cost_model
        return np.log(
            [step_cost(size, Shape(*point[:3]), BitWidths(*point[3:5]), model=model).toffolis for point in points]
        )

    def _coordinates(self, points: Sequence[Point]) -> FloatArray:
        """From the typical point, in units over which the error bends: a factor e in a size, three bits."""

        def scaled(values: FloatArray) -> FloatArray:
            return np.hstack([np.log(values[:, :3]), values[:, 3:5] / 3, np.log(values[:, 5:]) / 1.5])

        return scaled(np.array(points, float).reshape(-1, 6)) - scaled(np.array([self._brief.typical_point], float))
