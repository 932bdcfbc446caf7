"""The stage `integrals`: read, fetch or build them, and keep the campaign's own packed copy."""

from typing import TYPE_CHECKING, ClassVar

from dfthc.campaign import molecules
from dfthc.campaign.config.origin import Origin
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage

if TYPE_CHECKING:
    from dfthc.campaign.planning.plan import MoleculePlan


class IntegralsTask(Origin):
    omits_none: ClassVar[bool] = True


class Integrals(Stage[IntegralsTask]):
    name = "integrals"
    method = 1
    task_type = IntegralsTask
    inputs = ()
    outputs: ClassVar = {"integrals": ".h5"}

    def plan(self, plan: "MoleculePlan") -> None:
        task = IntegralsTask(**{key: getattr(plan.config, key) for key in Origin.model_fields})
        plan.add(self, task, plan.estimator.linear_algebra(500), plan.identity.digest)

    def run(self, job: RunningJob[IntegralsTask]) -> None:
        molecules.store(job.task, job.output("integrals"), allow_download=job.compute.download)
