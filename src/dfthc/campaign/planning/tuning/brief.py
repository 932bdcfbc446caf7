"""All that the course of a search depends on, and how its budget is spent."""

from functools import cache

import numpy as np

from dfthc.analysis.settings import CostConfig, SelectionConfig
from dfthc.campaign.config.models import MoleculeConfig
from dfthc.campaign.config.search import SearchConfig
from dfthc.campaign.planning.trials import Trial
from dfthc.campaign.planning.tuning.space import Setting, Space
from dfthc.costing.models import COST_MODELS
from dfthc.factorization.optimizer.work import step_seconds
from dfthc.fitting.settings import FitConfig, rounding_settings, suited_steps
from dfthc.sections import Section

# Compiling a shape's loops takes as long as a few small restarts.
COMPILE_SECONDS = 12
# The weight on the differences between the determinants' energies. Above about 100 it slows the descent.
_ENERGY_WEIGHT = 45.0
_CONFIRMING_SHARE = 0.5
# Restarts are counted for the centre's shape. A setting that takes over this many times as long gets fewer.
_TIME_SLACK = 2
# However small the budget, a restart may take this many times the centre's: the centre is too rough for some molecules.
_LEAST_HEADROOM = 3
_LIMITS = {"eps_chem", "confidence", "eps_fro", "min_restarts", "max_failed_share"}
_space = cache(Space)


class Brief(Section):
    """The search is paced by a model of one core's time, and not by the clock, so that it can be repeated.

    Attributes:
        check_seconds: the full checks of one restart, by that model.
    """

    orbitals: int
    fit: FitConfig
    search: SearchConfig
    limits: SelectionConfig
    cost_model: str
    check_seconds: float

    @classmethod
    def of(cls, molecule: MoleculeConfig, num_orbitals: int, *, has_dmrg: bool) -> "Brief":
        """The molecule's brief. Keys of its `fit` that are not given take values that suit N."""
        size, fit = num_orbitals, rounding_settings(molecule.fit)
        suited = suited_steps(size) | {"energy_weight": _ENERGY_WEIGHT}
        given = molecule.fit.model_fields_set
        # These are fixed here, since a change of the time model that jobs ask by must not rename a search's files.
        seconds = 0.3 + 15 * (size / 54) ** 6.5 + (4 * (size / 20) ** 4 if has_dmrg else 0)
        return cls(
            orbitals=size,
            fit=fit.model_copy(update={key: suited[key] for key in suited.keys() - given} | {"optimizer": "soap"}),
            search=molecule.search,
            limits=SelectionConfig(**molecule.selection.model_dump(include=_LIMITS)),
            cost_model=molecule.cost.model,
            check_seconds=round(seconds, 1),
        )

    @property
    def cost(self) -> CostConfig:
        """How settings are priced. A limit on the qubits has no say, so that a new limit refits nothing."""
        return CostConfig(model=self.cost_model)

    @property
    def space(self) -> Space:
        """The settings to choose among. The angles form a tree where the cost model can price one."""
        return _space(self.orbitals, COST_MODELS[self.cost_model].prices_tree_angles, self.fit.eps_reg)

    @property
    def seconds(self) -> float:
        """The budget, up to the first confirmation."""
        return 3600 * self.search.core_hours if self.search.core_hours else 50 + 1.1 * self.orbitals**2

    @property
    def confirming_restarts(self) -> int:
        """The fresh restarts of a setting: what half the budget pays for, and never too few to judge."""
        affordable = int(_CONFIRMING_SHARE * self.seconds / (self.fit_seconds(self.space.centre) + self.check_seconds))
        return max(min(affordable, self.search.confirm_seeds), self.limits.min_restarts)

    @property
    def exploration(self) -> tuple[int, int]:
        """How many shapes a round tries, and how many restarts each of them gets."""
        fit = self.fit_seconds(self.space.centre)
        left = self.seconds - self.confirming_restarts * (fit + self.check_seconds) - COMPILE_SECONDS
        a_round = max(left / self.search.rounds, 0)
        shapes = int(np.clip(a_round / (COMPILE_SECONDS + 4 * fit), 1, 200))
        shapes = max(shapes, min(2, int(a_round / (COMPILE_SECONDS + fit))))
        return shapes, int(np.clip((a_round / shapes - COMPILE_SECONDS) / fit, 2 if shapes == 1 else 1, 6))

    def restarts_of(self, setting: Setting, planned: int, *, fewest: int = 1) -> int:
        """As many of the planned restarts as the budget leaves to a setting whose fits may be slow."""
        share = _TIME_SLACK * self.fit_seconds(self.space.centre) / self.fit_seconds(setting)
        return min(planned, max(int(share * planned), fewest))

    def affordable(self, setting: Setting, misses: int = 0) -> Setting:
        """The setting, with its rank lowered until the fewest restarts that confirm it would fit into the budget.

        Each confirmation that has missed doubles the limit, since the limit may be why it missed.
        """
        longest = max(self.seconds / self.limits.min_restarts, _LEAST_HEADROOM * self.fit_seconds(self.space.centre))
        longest *= 2**misses
        lower = [other for other in self.space.along(setting, 0) if other.ranks <= setting.ranks]
        return next((other for other in reversed(lower) if self.fit_seconds(other) <= longest), self.space.centre)

    def trial(self, setting: Setting) -> Trial:
        """The fits of a setting."""
        has_tree = self.space.has_tree
        return Trial(
            ranks=setting.ranks,
            bases=setting.bases,
            copies=setting.copies,
            fit=self.fit.model_copy(update={"eps_reg": setting.eps_reg}),
            b_coeff=setting.b_coeff,
            b_rot=None if has_tree else int(setting.b_rot),
            mean_b_rot=setting.b_rot if has_tree else None,
        )

    def fit_seconds(self, setting: Setting) -> float:
        """One restart, once its shape is compiled."""
        return self.trial(setting).total_steps * step_seconds(self.orbitals, setting.shape, probes=True)
