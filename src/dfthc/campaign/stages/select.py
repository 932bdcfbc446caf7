"""The stage `select`: write down the fit that each rule chooses, for the jobs that check it further."""

from typing import TYPE_CHECKING, Any

from pydantic import Field

from dfthc.analysis.rules import RULES
from dfthc.analysis.rules.rule import Evidence
from dfthc.analysis.settings import CostConfig, SelectionConfig
from dfthc.campaign.naming import FIRST_METHOD
from dfthc.campaign.planning.needs import Needs
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage
from dfthc.campaign.stages.target_error import TargetError, read_with_target_errors
from dfthc.sections import Section
from dfthc.tables import schemas
from dfthc.tables.rows import SelectionRow

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan


class SelectTask(Section):
    """`evidence` has the files of the tables that the rules read besides `fits`, by the table's name.

    The resource table always chooses by today's rules. `version` makes this stage do so too, as a new job.
    """

    selection: SelectionConfig
    cost: CostConfig
    orbitals: int
    rules: list[str]
    evidence: dict[str, list[str]] = Field(default={})
    version: int = FIRST_METHOD


class Select(Stage[SelectTask]):
    name = "select"
    method = 1
    task_type = SelectTask
    inputs = ("fits", "target_errors", "evidence")

    def plan(self, plan: "MoleculePlan") -> None:
        if all(rule.has_own_checks for rule in plan.rules):
            return
        sources = {name: _jobs_that_feed(plan, name) for rule in plan.rules for name in rule.reads}
        task = SelectTask(
            selection=plan.config.selection,
            cost=plan.config.cost.for_choosing(),
            orbitals=plan.num_orbitals,
            rules=[rule.name for rule in plan.rules if not rule.has_own_checks],
            evidence={name: [job.output("table") for job in jobs] for name, jobs in sources.items()},
            version=self.method,
        )
        errors = TargetError().add(plan, plan.candidates)
        evidence = [job for jobs in sources.values() for job in jobs]
        plan.add(
            self,
            task,
            Needs(),
            fits=plan.candidates,
            target_errors=errors,
            **({"evidence": evidence} if evidence else {}),
        )

    def run(self, job: RunningJob[SelectTask]) -> None:
        task = job.task
        tables = {
            name: [row for path in paths for row in schemas.TABLES[name].read(path)]
            for name, paths in task.evidence.items()
        }
        tables["fits"] = read_with_target_errors(job, "fits")
        evidence = Evidence(num_orbitals=task.orbitals, tables=tables, settings=task)
        chosen = {name: RULES[name].choose(evidence).fit for name in task.rules}
        rows = [schemas.SELECTION.pick({**fit, "rule": name}) for name, fit in chosen.items() if fit]
        job.write(schemas.SELECTION, rows)


def _jobs_that_feed(plan: "MoleculePlan", table: str) -> list["Job"]:
    """Those that come before the choice."""
    jobs = [job for job in plan.jobs.values() if schemas.TABLES[table] in job.stage.feeds]
    if any(len(job.stage.feeds) > 1 for job in jobs):
        raise TypeError(f"A rule cannot choose by the table {table}, since no job writes that table alone.")
    return jobs


def chosen_by(job: RunningJob[Any], rule: str) -> list[SelectionRow]:
    """The rule's fit, if it has one, from a job's input `selection`."""
    return [row for row in job.read(schemas.SELECTION, "selection") if row["rule"] == rule]
