"""The jobs of a whole config, and which molecules a run is for."""

import logging
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from dfthc.campaign import layout, molecules
from dfthc.campaign.config.loading import load_campaign
from dfthc.campaign.planning.needs import fit_device
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.stages.registry import STAGES
from dfthc.errors import DfthcError

_LOG = logging.getLogger(__name__)
TARGETS_THAT_START_NO_FIT = {"tables", "report", "gather"}


class CampaignPlan:
    """The jobs of a config. A molecule is planned when first asked for, so a cluster job plans only its own."""

    def __init__(self, layers: Iterable[Mapping[str, Any]], targets: Iterable[str] = (), root: Path = Path()) -> None:
        """`layers` are as for `load_campaign`, `targets` as for `dfthc run`, and `root` is the campaign folder."""
        self.campaign, self.targets, self.root = load_campaign(*layers), [str(one) for one in targets], root
        named = [name for name in self.campaign.molecules if name in self.targets]
        wants_all = not self.targets or set(self.targets) - {*named, *TARGETS_THAT_START_NO_FIT}
        self._asked = [*(self.campaign.listed if wants_all else ()), *named]
        self._plans: dict[str, MoleculePlan] = {}

    @cached_property
    def requested(self) -> list[str]:
        """The molecules that the run is for, each after those whose fits it tries."""
        return list(dict.fromkeys(one for name in self._asked for one in (*self._lenders(name), name)))

    def anew(self) -> "CampaignPlan":
        """The plan for the files as they are now."""
        return CampaignPlan([self.campaign.config], self.targets, self.root)

    def molecule(self, name: str) -> MoleculePlan:
        """One molecule's jobs. A provisional plan is made again once the molecule's reference is known."""
        plan = self._plans.get(name)
        lender = self.molecule(lenders[-1]) if (lenders := self._lenders(name)) else None
        if plan is None or plan.lender is not lender or (plan.is_provisional and plan.of("reference")[0].is_finished):
            if name not in self.campaign.molecules:
                raise DfthcError(f"The config has no molecule {name!r}.")
            try:
                plan = MoleculePlan(name, self.campaign.molecules[name], self.campaign.cluster, self.root)
                plan.lender, plan.eps_share = lender, self._eps_share(name)
                for stage in STAGES.values():
                    stage.plan(plan)
            except DfthcError as error:
                raise DfthcError(f"{name}: {error}") from None
            self._plans[name] = plan
        return plan

    @property
    def known(self) -> list[MoleculePlan]:
        """The requested molecules, and those that earlier runs have started."""
        return [self.molecule(name) for name in self._known_names]

    @property
    def uses_gpus(self) -> bool:
        """Whether any molecule's fits ask for a GPU."""
        cluster = self.campaign.cluster
        return any(fit_device(molecule, cluster) == "cuda" for molecule in self.campaign.molecules.values())

    def _eps_share(self, name: str) -> float | None:
        """The offsets' uncertainties add up with their weights, so each state may have this much of them."""
        sizes = [sum(map(abs, weights.values())) for weights in self.campaign.differences.values() if name in weights]
        return self.campaign.settings.selection.eps_chem / max(sizes) if sizes else None

    def _lenders(self, name: str) -> list[str]:
        """The molecule whose fits it tries, after that one's own lenders."""
        partners = {one for weights in self.campaign.differences.values() if name in weights for one in weights}
        order = list(self.campaign.molecules)
        for other in (one for one in order[: order.index(name) if partners else 0] if one in partners):
            if (own := self._operator(name)) and own == self._operator(other):
                return [*self._lenders(other), other]
        return []

    def _operator(self, name: str) -> str:
        try:
            return molecules.identify(self.campaign.molecules[name], self.root).operator
        except DfthcError as error:
            raise DfthcError(f"{name}: {error}") from None

    @cached_property
    def _known_names(self) -> list[str]:
        names = []
        for name in self.campaign.molecules:
            if name in self.requested or (self.root / layout.molecule_folder(name)).is_dir():
                try:
                    names.append(self.molecule(name).name)
                except DfthcError as error:
                    if name in self.requested:
                        raise
                    _LOG.warning("Left out of the tables: %s", error)
        return names
