"""The stage `search_validate`: CCSD(T) of one job's share of a round of a search."""

from typing import TYPE_CHECKING

from dfthc.campaign.planning.needs import Needs
from dfthc.campaign.stages.validate import Validate, task_after

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan


class SearchValidate(Validate):
    """It validates as `Validate` does, and so has the same method version."""

    name = "search_validate"
    inputs = (*Validate.inputs, "plan")

    def plan(self, plan: "MoleculePlan") -> None:
        """The search adds these jobs, by `add_after`."""

    def add_after(self, plan: "MoleculePlan", fit: "Job", needs: Needs) -> "Job":
        """The job that validates a job of `search_fit`."""
        return plan.add(self, task_after(plan, fit), needs, plan=fit.after["plan"], fits=fit, **plan.basis)
