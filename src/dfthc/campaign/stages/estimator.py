"""The stage `estimator`: prepare the quick estimate of ε_corr, which spares the search and the bit scans CCSD(T)."""

from typing import TYPE_CHECKING, ClassVar

from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage
from dfthc.sections import Section

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan


class EstimatorTask(Section):
    """It has no settings."""


class Estimator(Stage[EstimatorTask]):
    name = "estimator"
    method = 1
    task_type = EstimatorTask
    outputs: ClassVar = {"estimator": ".npz"}

    def add(self, plan: "MoleculePlan") -> "Job":
        """The molecule's one job, which is planned only if another asks for it."""
        return plan.add(self, EstimatorTask(), plan.estimator.validation(3), **plan.basis)

    def run(self, job: RunningJob[EstimatorTask]) -> None:
        from dfthc.validation.quick_estimate import Estimator as Expansion
        from dfthc.validation.quick_estimate import prepare_estimator, save_estimator

        if job.reference.coupled_cluster is None:  # there is nothing to estimate
            expansion = Expansion(reference_energy=job.reference.mean_field.energy, slope=None)
        else:
            expansion = prepare_estimator(job.at_reference, job.reference)
        save_estimator(expansion, job.output("estimator"))
