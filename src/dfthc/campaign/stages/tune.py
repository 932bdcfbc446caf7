"""The stage `tune`: plan a round of the search for the rule `recommended`, from the rounds before."""

import json
import math
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from dfthc.atomic import write_text
from dfthc.campaign.planning.needs import Needs
from dfthc.campaign.planning.trials import Draws
from dfthc.campaign.planning.tuning.brief import Brief
from dfthc.campaign.stages.confirm import Confirm
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.screen import Screen
from dfthc.campaign.stages.search_fit import SearchFit
from dfthc.campaign.stages.stage import Stage
from dfthc.sections import Section
from dfthc.tables import schemas

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan


class TuneTask(Section):
    brief: Brief
    round: int
    key: str


class Tune(Stage[TuneTask]):
    name = "tune"
    method = 1
    task_type = TuneTask
    inputs = ("earlier",)
    outputs: ClassVar = {"plan": ".json"}

    def plan(self, plan: "MoleculePlan") -> None:
        """Every round with its fits and checks. Confirmations after the first are empty unless they are needed."""
        search = plan.config.search
        if search.goal != "recommended":
            return
        brief = Brief.of(plan.config, plan.num_orbitals, has_dmrg=plan.expects_dmrg)
        shapes, restarts = brief.exploration
        earlier: list[Job] = []
        for number in range(search.rounds + search.confirmations):
            shares = plan.add(self, TuneTask(brief=brief, round=number, key=plan.key), Needs(), earlier=earlier)
            is_exploring, is_spare = number < search.rounds, number > search.rounds
            jobs = min(search.jobs, shapes) if is_exploring else search.jobs
            each = math.ceil(shapes / jobs) * restarts if is_exploring else math.ceil(brief.confirming_restarts / jobs)
            needs = _fit_needs(plan, brief, each)
            for share in range(jobs):
                purpose = "search" if is_exploring else "confirm"
                fit = SearchFit().add_share(plan, shares, needs.spare() if is_spare else needs, purpose, number, share)
                check = Screen() if is_exploring else Confirm()
                earlier = [*earlier, check.add_after(plan, fit, each, is_spare=is_spare)]

    def run(self, job: RunningJob[TuneTask]) -> None:
        from dfthc.campaign.planning.tuning.rounds import plan_round

        shares = plan_round(job.task.brief, job.task.round, job.read(schemas.SEARCH, "earlier"))
        write_text(job.output("plan"), json.dumps([[draws.model_dump() for draws in share] for share in shares]))


def _fit_needs(plan: "MoleculePlan", brief: Brief, restarts: int) -> Needs:
    """The time of the centre's shape, and the memory of the largest that the search may turn to."""
    typical, largest = (
        plan.estimator.fit([Draws(trial=brief.trial(setting), seeds=list(range(restarts)), family="")])
        for setting in (brief.space.centre, brief.space.largest)
    )
    return replace(largest, seconds=typical.seconds)
