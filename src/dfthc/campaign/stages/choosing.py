"""The fit that a rule chooses from the grid, for the jobs that check it further."""

from typing import Any

from dfthc.analysis.rules import RULES
from dfthc.analysis.rules.rule import Evidence, Rule
from dfthc.analysis.settings import AnalysisSettings, SelectionConfig
from dfthc.campaign.planning.job import Job
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.stages.restarts import searched_restarts
from dfthc.campaign.stages.running import RunningJob
from dfthc.tables import schemas
from dfthc.tables.rows import FitRow


class ChoiceTask(AnalysisSettings):
    """A rule, with all that its choice depends on besides the fits."""

    rule: str
    orbitals: int
    search_key: str


def choice_keys(plan: MoleculePlan, rule: Rule) -> dict[str, Any]:
    """The fields of a `ChoiceTask`. They leave out what only prices the chosen fit, so that this reruns no check."""
    selection = SelectionConfig(**plan.config.selection.model_dump(exclude={"rules"}))
    settings = {"selection": selection, "cost": plan.config.cost.for_choosing()}
    return settings | {"rule": rule.name, "orbitals": plan.num_orbitals, "search_key": plan.search_key}


def grid_validations(plan: MoleculePlan) -> list[Job]:
    """The jobs whose restarts the rules choose from."""
    return [job for job in plan.of("validate") if job.task.stage == "grid"]


def chosen_fit(job: RunningJob[Any]) -> FitRow | None:
    """The choice of the job's rule among the rows of the table `fits`, as the resource table will make it."""
    task = job.task
    searched = (row for row in searched_restarts(job.root, job.molecule, task.search_key) if row["stage"] != "grid")
    fits = [*job.read(schemas.FITS, "fits"), *map(schemas.FITS.pick, searched)]
    return RULES[task.rule].choose(Evidence(num_orbitals=task.orbitals, tables={"fits": fits}, settings=task)).fit
