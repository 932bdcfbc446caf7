"""The jobs of a whole config: those behind the Snakefile's wildcards, and which molecules a run is for."""

import json
import logging
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from dfthc.campaign import layout
from dfthc.campaign.config.loading import load_campaign
from dfthc.campaign.molecules import digest
from dfthc.campaign.planning.needs import Needs, fit_device
from dfthc.campaign.planning.plan import Job, MoleculePlan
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

    def rule(self, name: str) -> "RuleView":
        """The functions that one rule's directives take."""
        return RuleView(self, name)


class RuleView:
    """One rule's directives. The methods take Snakemake's wildcards, `molecule` and `name`."""

    def __init__(self, plan: CampaignPlan, rule: str) -> None:
        self._plan, self._rule = plan, rule
        self.outputs = layout.job_outputs(rule)

    def inputs(self, wildcards: Any) -> dict[str, list[str]]:
        """The job's files by role."""
        return self._job(wildcards).inputs

    def task(self, wildcards: Any) -> dict[str, Any]:
        """The job's settings."""
        return self._job(wildcards).task

    def threads(self, wildcards: Any) -> int:
        """The job's threads."""
        return self._needs(wildcards).threads

    def resources(self) -> dict[str, Callable[..., Any]]:
        """The job's resources. A value of None leaves the choice to SLURM."""
        cluster, molecules = self._plan.campaign.cluster, self._plan.campaign.molecules

        def on_gpu(wildcards: Any) -> bool:
            return self._needs(wildcards).device == "cuda"

        resources: dict[str, Callable[..., Any]] = {
            "mem_mb": lambda wildcards, attempt: self._needs(wildcards).mem_mb(attempt),
            "runtime": lambda wildcards, attempt: self._needs(wildcards).minutes(attempt, cluster),
            "slurm_account": lambda wildcards: cluster.account,
            "slurm_partition": lambda wildcards: cluster.gpu_partition if on_gpu(wildcards) else cluster.cpu_partition,
        }
        # These ride as resources, and not as parameters, so that changing them reruns nothing.
        if self._rule == "integrals":
            resources["download"] = lambda wildcards: int(molecules[wildcards.molecule].compute.download)
        if self._rule in ("fit", "search_fit"):
            resources |= {
                "gpu": lambda wildcards: 1 if on_gpu(wildcards) else None,
                "gpu_model": lambda wildcards: cluster.gpu_model if on_gpu(wildcards) else None,
                "device": lambda wildcards: self._needs(wildcards).device,
                "checkpoint_seconds": lambda wildcards: molecules[wildcards.molecule].compute.checkpoint_seconds,
            }
        return resources

    def _needs(self, wildcards: Any) -> Needs:
        return self._job(wildcards).needs

    def _job(self, wildcards: Any) -> Job:
        job = self._plan.molecule(wildcards.molecule).jobs.get((self._rule, wildcards.name))
        if job is None:
            raise DfthcError(f"The config has no {self._rule} job {wildcards.name}.")
        return job
