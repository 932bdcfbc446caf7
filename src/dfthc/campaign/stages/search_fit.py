"""The stage `search_fit`: one job's share of the restarts that a round of a search has planned."""

from typing import TYPE_CHECKING

from dfthc.campaign.planning.needs import Needs
from dfthc.campaign.stages.fit import Fit, batch_task
from dfthc.campaign.stages.probes import Probes

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan


class SearchFit(Fit):
    """It fits as `Fit` does, and so has the same method version."""

    name = "search_fit"
    inputs = (*Fit.inputs, "plan")

    def plan(self, plan: "MoleculePlan") -> None:
        """The search adds these jobs, by `add_share`."""

    def add_share(
        self, plan: "MoleculePlan", shares: "Job", needs: Needs, purpose: str, number: int, share: int
    ) -> "Job":
        """A job for one share of round `number`. The job `shares` writes a JSON list with a batch for each."""
        task = batch_task(plan, purpose, round=number, share=share)
        # An empty list would rename the jobs of campaigns that have no such stage.
        checks = {"checks": plan.of("checks")} if plan.config.is_automatic else {}
        return plan.add(self, task, needs, "", plan=shares, probes=Probes().add(plan), **checks, **plan.basis)
