"""The jobs of a whole config: those behind the Snakefile's wildcards, and which molecules a run is for."""

import json
import logging
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from dfthc.campaign import layout
from dfthc.campaign.config.loading import load_campaign
from dfthc.campaign.naming import digest
from dfthc.campaign.planning.damage import reopen_damaged
from dfthc.campaign.planning.needs import fit_device
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.planning.rule_view import RuleView
from dfthc.errors import DfthcError

_LOG = logging.getLogger(__name__)
_TARGETS_THAT_START_NOTHING = {"tables", "report"}


class CampaignPlan:
    """The jobs of a config. A molecule is planned when first asked for, so a cluster job plans only its own."""

    def __init__(self, layers: Iterable[Mapping[str, Any]], targets: Iterable[str] = ()) -> None:
        """`targets` is not read before the plan is asked for its molecules."""
        self.layers = [dict(layer) for layer in layers]
        self.campaign = load_campaign(*self.layers)
        self._plans: dict[str, MoleculePlan] = {}
        self._targets = targets

    @cached_property
    def requested(self) -> list[str]:
        """The molecules whose jobs this run is for."""
        targets = set(map(str, self._targets))
        named = [name for name in self.campaign.molecules if name in targets]
        wants_all = not targets or targets - {*named, *_TARGETS_THAT_START_NOTHING}
        return list(dict.fromkeys([*(self.campaign.listed if wants_all else ()), *named]))

    def molecule(self, name: str) -> MoleculePlan:
        """One molecule's jobs."""
        if name not in self._plans:
            if name not in self.campaign.molecules:
                raise DfthcError(f"The config has no molecule {name!r}.")
            try:
                self._plans[name] = MoleculePlan(name, self.campaign.molecules[name], self.campaign.cluster)
            except DfthcError as error:
                raise DfthcError(f"{name}: {error}") from None
        return self._plans[name]

    @cached_property
    def known(self) -> list[MoleculePlan]:
        """The requested molecules, and those that earlier runs have started."""
        plans = []
        for name in self.campaign.molecules:
            if name in self.requested or layout.molecule_folder(name).is_dir():
                try:
                    plans.append(self.molecule(name))
                except DfthcError as error:
                    if name in self.requested:
                        raise
                    _LOG.warning("Left out of the tables: %s", error)
        return plans

    @property
    def uses_gpus(self) -> bool:
        """Whether any molecule's fits ask for a GPU."""
        cluster = self.campaign.cluster
        return any(fit_device(molecule, cluster) == "cuda" for molecule in self.campaign.molecules.values())

    def config_text(self, _wildcards: Any = None) -> str:
        """The config as JSON, for the jobs that read all of it."""
        return json.dumps(self.layers, default=str)

    def known_names(self, _wildcards: Any = None) -> list[str]:
        """The names of `known`."""
        return [plan.name for plan in self.known]

    def requested_outputs(self, _wildcards: Any = None) -> list[str]:
        """Every file that this run must make before it gathers."""
        return [path for name in self.requested for job in self.molecule(name).jobs.values() for path in job.outputs]

    def others_state(self, _wildcards: Any = None) -> str:
        """A digest of the files that the tables take as they find them, which tells when to gather again."""
        folders = [layout.molecule_folder(plan.name) for plan in self.known if plan.name not in self.requested]
        paths = [
            path for folder in folders for pattern in ("*/*.parquet", "factors/*") for path in folder.glob(pattern)
        ]
        if self.campaign.import_tables:
            paths += Path(self.campaign.import_tables).glob("*.parquet")
        return digest(sorted((str(path), path.stat().st_mtime_ns) for path in paths))

    def damaged_outputs(self, _wildcards: Any = None) -> list[str]:
        """The files to make again, because something that their jobs had finished is damaged."""
        return self._damaged

    @cached_property
    def _damaged(self) -> list[str]:
        return [path for name in self.requested for path in reopen_damaged(self.molecule(name))]

    def step_order(self, wildcards: Any, input: Any) -> str:
        """All that a job of the whole campaign needs to know, as JSON. See `RuleView.order` on `input`."""
        return json.dumps(
            {"config": self.layers, "targets": [*self.requested, "tables"], "is_quick": True}, default=str
        )

    def rule(self, stage: str | None = None) -> RuleView:
        """The functions that the directives of a stage's rule take, or of any stage's."""
        return RuleView(self, stage)
