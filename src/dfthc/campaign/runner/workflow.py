"""What the Snakefile's rules ask of the plan. A stage's rule has the wildcards `molecule` and `name`."""

import atexit
import json
import os
import shlex
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cached_property
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import dfthc
from dfthc.campaign import layout, locks, migrations
from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.config.loading import read_config
from dfthc.campaign.planning.job import Job
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.runner import machine, snakemake_bridge, worker
from dfthc.campaign.runner.opening import opened
from dfthc.campaign.runner.stopping import reclaim_signals
from dfthc.campaign.stages.redo import request_redo
from dfthc.campaign.stages.registry import STAGES
from dfthc.errors import DfthcError

# Holds links to dfthc and its metadata, and to nothing else of the Python that started the run.
_PACKAGE_LINKS = layout.STATE / "package"
_handed: list[CampaignPlan] = []


def hand_to_snakefile(plan: CampaignPlan) -> None:
    """Give the next Snakefile that this process parses the plan of a folder that is already open."""
    _handed[:] = [plan]


class WorkflowPlan:
    """The plan of a Snakefile, from its objects `workflow`, `config` and `checkpoints`."""

    def __init__(self, workflow: Any, config: dict[str, Any], checkpoints: Any) -> None:
        snakemake_bridge.adopt(workflow)
        self._workflow, self._checkpoints, self._is_open = workflow, checkpoints, bool(_handed)
        with snakemake_bridge.as_workflow_error():
            self._parsed = _handed.pop() if _handed else self._plan_of(config)
        self.molecules, self.uses_gpus = list(self._parsed.campaign.molecules), self._parsed.uses_gpus

    def _plan_of(self, config: dict[str, Any]) -> CampaignPlan:
        if not snakemake_bridge.is_controller(self._workflow):
            return CampaignPlan([config])
        paths, overrides = snakemake_bridge.config_sources(self._workflow)
        overlays = [*map(read_config, paths[1:]), overrides]
        is_rewritten = migrations.bring_up_to_date(Path(), paths[0], overlays)
        plan = CampaignPlan([read_config(paths[0]), *overlays] if is_rewritten else [config])
        for name in plan.requested:  # a mistake found later would come with a traceback
            plan.molecule(name)
        return plan

    @cached_property
    def _plan(self) -> CampaignPlan:
        """Snakemake learns its targets, and whether it is to run any job, only after it has parsed the Snakefile."""
        plan, workflow = self._parsed, self._workflow
        if not snakemake_bridge.is_controller(workflow):
            return plan
        if not self._is_open:
            plan = CampaignPlan([plan.campaign.config], snakemake_bridge.targets_of(workflow))
        if snakemake_bridge.runs_jobs(workflow):
            if not self._is_open:
                atexit.register((stack := ExitStack()).close)
                with snakemake_bridge.as_workflow_error():
                    stack.enter_context(locks.holding(Path()))
                    migrations.bring_up_to_date(
                        Path(), snakemake_bridge.config_sources(workflow)[0][0], (), plan.targets
                    )
                    plan = stack.enter_context(opened(plan))
            for mark in snakemake_bridge.LOCK_FOLDER.glob("*"):  # those of a killed run
                mark.unlink()
        snakemake_bridge.limit_resources(workflow, lambda: machine.limits(with_gpus=plan.uses_gpus))
        return plan

    def start(self) -> None:
        """Tell the jobs of the run that is starting what they need to know of it."""
        reclaim_signals()
        os.environ[worker.CONTROLLER] = f"{os.getpid()} {worker.place()}"
        request_redo(snakemake_bridge.forced_names(self._workflow))
        snakemake_bridge.pending_jobs()
        snakemake_bridge.mend_slurm_plugin()
        if snakemake_bridge.uses_conda(self._workflow):
            link_package(_PACKAGE_LINKS)

    def command(self, rule: str) -> str:
        """A rule's shell command. It starts sooner than a script directive, which imports Snakemake in every job."""
        in_conda = ["env", f"PYTHONPATH={_PACKAGE_LINKS}", "python"]
        python = in_conda if snakemake_bridge.uses_conda(self._workflow) else [sys.executable]
        start = shlex.join([*python, "-P", "-m", worker.__name__, rule]).replace("{", "{{").replace("}", "}}")
        share = " --mem-mb {resources.mem_mb} --device {resources.device}" if rule in STAGES else ""
        return start + " <<< {params.order:q} --log {log:q} --threads {threads}" + share

    def jobs_of(self, molecule: str) -> Callable[[Any], list[str]]:
        """The input function for all that a molecule's jobs write, if this run is for that molecule."""

        def files(_wildcards: Any) -> list[str]:
            if molecule not in self._plan.requested:
                return []
            plan = self._plan.molecule(molecule)
            waiting: MoleculePlan | None = plan
            while waiting and snakemake_bridge.runs_jobs(self._workflow):
                if waiting.is_provisional:
                    self._checkpoints.reference.get(molecule=waiting.name, name=waiting.of("reference")[0].name)
                waiting = waiting.lender
            return [job.record for job in plan.jobs.values()]

        return files

    def planned(self, pattern: str) -> Callable[[Any], list[str]]:
        """The input function for the files of this pattern that a job reads. The plan knows their `{name}`."""

        def files(wildcards: Any) -> list[str]:
            job = self._job(wildcards)
            names = dict.fromkeys((other.molecule, other.name) for jobs in job.after.values() for other in jobs)
            read = {path for paths in job.inputs.values() for path in paths}
            return [path for owner, name in names if (path := pattern.format(molecule=owner, name=name)) in read]

        return files

    def order(self, wildcards: Any, input: Any) -> str:
        """All that the worker needs to know, as JSON. Snakemake does not record a parameter that takes `input`."""
        if not wildcards:
            return json.dumps({"config": self._plan.campaign.config}, default=str)
        job = self._job(wildcards)
        if unnamed := {path for paths in job.inputs.values() for path in paths} - set(input):
            raise TypeError(f"The rule {job.rule} lacks the input {min(unnamed)}.")
        own = {"molecule": job.molecule, "name": job.name, "inputs": job.inputs}
        compute = self._plan.campaign.molecules[job.molecule].compute
        return json.dumps(own | {"task": job.task.model_dump(mode="json"), "compute": compute.model_dump()})

    def threads(self, wildcards: Any) -> int:
        """The job's threads."""
        return self._job(wildcards).needs.threads

    @property
    def resources(self) -> dict[str, Callable[..., Any]]:
        """A stage's resources. A value of None leaves the choice to SLURM."""
        cluster = self._parsed.campaign.cluster

        def on_gpu(wildcards: Any) -> bool:
            return self._job(wildcards).needs.device == "cuda"

        def minutes(wildcards: Any, attempt: int) -> int:
            job, is_limited = self._job(wildcards), snakemake_bridge.submits_jobs(self._workflow)
            return (STAGES[job.rule].needs_at_start(job) if is_limited else job.needs).minutes(attempt, cluster)

        return {
            "mem_mb": lambda wildcards, attempt: self._job(wildcards).needs.mem_mb(attempt),
            "runtime": minutes,
            "device": lambda wildcards: self._job(wildcards).needs.device,
            "gpu": lambda wildcards: 1 if on_gpu(wildcards) else None,
            "gpu_model": lambda wildcards: cluster.gpu_model if on_gpu(wildcards) else None,
            "slurm_account": lambda wildcards: cluster.account,
            "slurm_partition": lambda wildcards: cluster.gpu_partition if on_gpu(wildcards) else cluster.cpu_partition,
        }

    def _job(self, wildcards: Any) -> Job:
        if (job := self._plan.molecule(wildcards.molecule).jobs.get(wildcards.name)) is None:
            raise DfthcError(f"The config has no job {wildcards.name} for {wildcards.molecule}.")
        return job


def link_package(folder: Path) -> None:
    """Make dfthc importable from `folder`. A conda environment has its dependencies, for a Python of its own."""
    package = distribution("dfthc")
    metadata = next(file for file in package.files or () if file.name == "METADATA").parent
    folder.mkdir(parents=True, exist_ok=True)
    for link in folder.iterdir():
        link.unlink()
    for target in (Path(dfthc.__file__).parent, Path(str(package.locate_file(metadata)))):
        with suppress(FileExistsError):
            (folder / target.name).symlink_to(target.resolve())
