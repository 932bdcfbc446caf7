"""The stage `probes`: the determinants with which the loss `cost` guards against a bias of the fit."""

from typing import TYPE_CHECKING, ClassVar

from dfthc.campaign.naming import FIRST_METHOD, FirstMethod
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage
from dfthc.sections import Section

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan


class ProbesTask(Section):
    two_s: int | None
    method: FirstMethod = FIRST_METHOD
    is_automatic: bool = False


class Probes(Stage[ProbesTask]):
    name = "probes"
    method = 1
    task_type = ProbesTask
    outputs: ClassVar = {"probes": ".npz"}

    def add(self, plan: "MoleculePlan") -> "Job":
        """The molecule's one job, which is planned only if a fit asks for it."""
        task = ProbesTask(two_s=plan.config.dmrg.two_s, is_automatic=plan.config.is_automatic)
        return plan.add(self, task, plan.estimator.linear_algebra(2000), **plan.basis)

    def run(self, job: RunningJob[ProbesTask]) -> None:
        from dfthc.validation.unrestricted import probe_densities, save_probes

        target = job.reference_choice.target_two_s if job.task.is_automatic else job.task.two_s
        densities = probe_densities(job.at_reference, job.reference.mean_field, target_two_s=target)
        save_probes(densities, job.output("probes"))
