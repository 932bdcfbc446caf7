"""How a search's budget is spent. Time is counted by a model and not by the clock, so that a search can be repeated."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from dfthc.costing.models import COST_MODELS
from dfthc.factorization.optimizer.work import step_seconds
from dfthc.factorization.shape import Shape
from dfthc.search.fit_config import FitConfig, rounding_settings
from dfthc.search.goal import Effort, Goal
from dfthc.search.space import Space
from dfthc.validation.dmrg.planning import expected_relaxation_seconds

# The weight on the differences between the probe determinants' energies. Above about 100 it slows the descent.
_ENERGY_WEIGHT = 80.0
_FEWEST_RESTARTS, _MOST_BY_DEFAULT, _MOST_RESTARTS = 4, 10, 2000
# One fit may take this many times as long as one of the starting shape, or a quarter of the budget if that is more.
_HEADROOM = 2.5
# To share a program, R is padded to a multiple of the first of these that adds under so many seconds to a fit.
_FRAME_STEPS, _PADDING_SECONDS = (16, 4, 1), 1.2


@dataclass(frozen=True, kw_only=True)
class Pace:
    """All that the course of a search depends on, besides its restarts.

    Attributes:
        bond_dimension: that of DMRG, if it measures each restart.
    """

    num_orbitals: int
    goal: Goal
    effort: Effort
    bond_dimension: int | None

    @cached_property
    def space(self) -> Space:
        """The settings to choose among. The angles form a tree where the cost model can price one."""
        return Space(self.num_orbitals, COST_MODELS[self.goal.model].prices_tree_angles)

    @cached_property
    def fit(self) -> FitConfig:
        """The settings that all its fits share. Large fits need more free steps, and more to round each angle."""
        size, given = self.num_orbitals, self.effort.fit
        steps = (1000, 1000) if size <= 12 else (1500, 1500) if size <= 40 else (1200, 1800)
        suited = {"steps": steps[0], "rounding_steps": steps[1], "energy_weight": _ENERGY_WEIGHT}
        own = {key: value for key, value in suited.items() if key not in given.model_fields_set}
        return rounding_settings(given).model_copy(update=own | {"optimizer": "soap"})

    @property
    def seconds(self) -> float:
        """The budget."""
        return 3600 * self.effort.core_hours if self.effort.core_hours else 20 + 0.16 * self.num_orbitals**2

    @property
    def restarts(self) -> int:
        """How many restarts the budget pays for, at the starting shape."""
        paid = int(self.seconds / self.restart_seconds(self.space.start.shape))
        return max(min(paid, _MOST_RESTARTS if self.effort.core_hours else _MOST_BY_DEFAULT), _FEWEST_RESTARTS)

    def longest_fit(self, misses: int) -> float:
        """The most seconds of one fit. Each round that ends with no answer doubles it, since it may be the cause."""
        return max(self.seconds / 4, _HEADROOM * self.fit_seconds(self.space.start.shape)) * 2**misses

    def fit_seconds(self, shape: Shape) -> float:
        """One fit, once its program is compiled. Larger products run nearer to the processor's limit."""
        share = 0.3 * min(max(20 / self.num_orbitals, 0.2), 1) ** 0.1
        steps = (self.fit.steps or 0) + self.fit.rounding_steps
        return share * steps * step_seconds(self.num_orbitals, shape, probes=True)

    def restart_seconds(self, shape: Shape) -> float:
        """One fit and its checks."""
        size = self.num_orbitals
        sweeps = expected_relaxation_seconds(size, self.bond_dimension) if self.bond_dimension else 0
        return self.fit_seconds(shape) + sweeps + 0.3 + 6.5 * (size / 54) ** 5 + 0.2 * (size / 54) ** 7

    def frame(self, shape: Shape, *, on_gpu: bool) -> Shape:
        """The shape of the program that fits this one."""
        frames = (replace(shape, ranks=step * math.ceil(shape.ranks / step)) for step in _FRAME_STEPS)
        longest = math.inf if on_gpu else self.fit_seconds(shape) + _PADDING_SECONDS
        return next(frame for frame in frames if self.fit_seconds(frame) < longest)
