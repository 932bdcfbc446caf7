"""The stage `integrals`: read, fetch or build them, and keep the campaign's own packed copy."""

from typing import TYPE_CHECKING, Any, ClassVar

from dfthc.campaign import molecules
from dfthc.campaign.config.origin import Origin
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage

if TYPE_CHECKING:
    from dfthc.campaign.planning.plan import MoleculePlan


class IntegralsTask(Origin):
    omits_none: ClassVar[bool] = True
    is_automatic: bool = False


class Integrals(Stage[IntegralsTask]):
    name = "integrals"
    method = 1
    task_type = IntegralsTask
    inputs = ()
    outputs: ClassVar = {"integrals": ".h5"}

    def plan(self, plan: "MoleculePlan") -> None:
        origin = {key: getattr(plan.config, key) for key in Origin.model_fields}
        task = IntegralsTask(**origin, is_automatic=plan.config.is_automatic)
        plan.add(self, task, plan.estimator.integrals(plan.identity.basis_functions), plan.identity.digest)

    def recorded(self, task: IntegralsTask) -> dict[str, Any]:
        """The job's name follows from the content, so a file may move. Format 1 keeps the first release's record."""
        if task.is_automatic:
            return {}
        # Snakemake compares the order of the keys too.
        as_released = {"unit": task.unit or "angstrom", "charge": task.charge or 0}
        return super().recorded(task.model_copy(update=as_released))

    def run(self, job: RunningJob[IntegralsTask]) -> None:
        molecules.store(job.task, job.output("integrals"), allow_download=job.compute.download)
