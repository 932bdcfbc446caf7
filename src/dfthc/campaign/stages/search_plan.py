"""The stage `search_plan`: choose a round's trials from the rounds before, and deal them out to its jobs."""

import json
from typing import TYPE_CHECKING, ClassVar

from dfthc.atomic import write_text
from dfthc.campaign.naming import FIRST_METHOD, FirstMethod
from dfthc.campaign.planning import search
from dfthc.campaign.planning.needs import Needs
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.search_fit import SearchFit
from dfthc.campaign.stages.search_validate import SearchValidate
from dfthc.campaign.stages.stage import Stage
from dfthc.campaign.stages.target_error import TargetError, read_with_target_errors
from dfthc.sections import Section

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan


class SearchPlanTask(Section):
    brief: search.Brief
    round: int
    key: str
    method: FirstMethod = FIRST_METHOD


class SearchPlan(Stage[SearchPlanTask]):
    name = "search_plan"
    method = 1
    task_type = SearchPlanTask
    inputs = ("explored", "target_errors")
    outputs: ClassVar = {"plan": ".json"}

    def plan(self, plan: "MoleculePlan") -> None:
        """Every round, with its fits and validations. The last one confirms the settings that were found."""
        settings = plan.config.search
        if not settings.aims_at_refit:
            return
        brief = search.Brief.of(plan.config, plan.estimator)
        fit_needs, validation_needs = search.job_needs(brief, plan.estimator)
        explored: list[Job] = []
        errors: list[Job] = []
        for number in range(settings.rounds + 1):
            task = SearchPlanTask(brief=brief, round=number, key=plan.key)
            shares = plan.add(self, task, Needs(), explored=explored, target_errors=errors)
            purpose = "search" if number < settings.rounds else "confirm"
            fits = [
                SearchFit().add_share(plan, shares, fit_needs, purpose, number, job) for job in range(settings.jobs)
            ]
            validations = [SearchValidate().add_after(plan, fit, validation_needs) for fit in fits]
            if purpose == "search":
                explored += validations
                errors += TargetError().add(plan, validations)
            else:
                plan.candidates += validations

    def run(self, job: RunningJob[SearchPlanTask]) -> None:
        shares = search.plan_round(job.task.brief, job.task.round, read_with_target_errors(job, "explored"))
        write_text(job.output("plan"), json.dumps([[draws.model_dump() for draws in share] for share in shares]))
