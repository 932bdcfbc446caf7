"""What the Snakefile's rules ask of the plan. The functions here take the wildcards `molecule`, `stage` and `name`."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from dfthc.campaign.naming import plain
from dfthc.campaign.planning.job import Job
from dfthc.campaign.stages.registry import STAGES
from dfthc.errors import DfthcError

if TYPE_CHECKING:
    from dfthc.campaign.planning.campaign_plan import CampaignPlan


class RuleView:
    """The directives of the stages' rules. Given a `stage`, it needs no wildcard of that name."""

    def __init__(self, plan: "CampaignPlan", stage: str | None = None) -> None:
        self._plan, self._stage = plan, stage

    def reads(self, role: str) -> Callable[[Any], list[str]]:
        """The input function for the files that have this role."""
        return lambda wildcards: self._job(wildcards).inputs.get(role, [])

    def task(self, wildcards: Any) -> dict[str, Any]:
        """The job's settings, which Snakemake records."""
        job = self._job(wildcards)
        return job.stage.recorded(job.task)

    def order(self, wildcards: Any, input: Any) -> str:
        """All that the worker needs to know, as JSON.

        Snakemake does not record a parameter that takes `input`, so a change of `compute` reruns nothing.
        """
        job = self._job(wildcards)
        if unnamed := job.inputs.keys() - input.keys():
            raise TypeError(f"The rule {job.rule} lacks the input {', '.join(sorted(unnamed))}.")
        compute = self._plan.campaign.molecules[job.molecule].compute.model_dump()
        own = {"molecule": job.molecule, "name": job.name, "inputs": job.inputs}
        return json.dumps(own | {"task": plain(job.task), "compute": compute, "is_quick": job.needs.is_quick})

    def threads(self, wildcards: Any) -> int:
        """The job's threads."""
        return self._job(wildcards).needs.threads

    def resources(self) -> dict[str, Callable[..., Any]]:
        """The job's resources. A value of None leaves the choice to SLURM."""
        cluster = self._plan.campaign.cluster

        def on_gpu(wildcards: Any) -> bool:
            return self._job(wildcards).needs.device == "cuda"

        resources: dict[str, Callable[..., Any]] = {
            "mem_mb": lambda wildcards, attempt: self._job(wildcards).needs.mem_mb(attempt),
            "runtime": lambda wildcards, attempt: self._job(wildcards).needs.minutes(attempt, cluster),
            "device": lambda wildcards: self._job(wildcards).needs.device,
            "slurm_account": lambda wildcards: cluster.account,
            "slurm_partition": lambda wildcards: cluster.gpu_partition if on_gpu(wildcards) else cluster.cpu_partition,
        }
        if self._stage and STAGES[self._stage].can_use_gpu:
            resources |= {
                "gpu": lambda wildcards: 1 if on_gpu(wildcards) else None,
                "gpu_model": lambda wildcards: cluster.gpu_model if on_gpu(wildcards) else None,
            }
        return resources

    def _job(self, wildcards: Any) -> Job:
        stage = self._stage or wildcards.stage
        job = self._plan.molecule(wildcards.molecule).jobs.get((stage, wildcards.name))
        if job is None:
            raise DfthcError(f"The config has no {stage} job {wildcards.name}.")
        return job
