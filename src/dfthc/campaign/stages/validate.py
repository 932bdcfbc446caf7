"""The stage `validate`: CCSD(T) of the Hamiltonians that a batch of restarts encodes."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from dfthc.campaign.naming import FIRST_METHOD, FirstMethod, digest
from dfthc.campaign.stages.notes import Note, read_note
from dfthc.campaign.stages.restart_store import BatchTask, validation_note
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage, Tables
from dfthc.errors import DfthcError
from dfthc.tables import schemas
from dfthc.tables.parquet import Table
from dfthc.tables.rows import SearchRow, grouped
from dfthc.tables.statuses import FitStatus

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan


_LOG = logging.getLogger(__name__)
# The tables that hold a restart, by what it is for.
_TABLES: dict[str, tuple[Table[Any], ...]] = {
    "grid": (schemas.FITS,),
    "gap_scan": (schemas.GAP_SCAN,),
}


class ValidateTask(BatchTask):
    """A batch, and the convention in which it is checked."""

    exact_one_body: bool
    method: FirstMethod = FIRST_METHOD

    def note_path(self, factors: str) -> Path:
        """Where the validation of a factors file is recorded."""
        return validation_note(factors, exact_one_body=self.exact_one_body)

    def rows(self, molecule: str) -> Iterator[SearchRow]:
        """The restarts that have been fitted. One that awaits its validation has the status `fitted`."""
        for note in self.fitted(molecule):
            found = note["path"] and read_note(self.note_path(note["path"]))
            validation = {"validation_version": FIRST_METHOD} | found if found else {}
            yield schemas.SEARCH.pick(note | validation)


class Validate(Stage[ValidateTask]):
    name = "validate"
    method = 1
    task_type = ValidateTask
    inputs: ClassVar[tuple[str, ...]] = ("integrals", "reference", "fits")
    feeds = (schemas.FITS, schemas.GAP_SCAN)
    version_column = "validation_version"

    def plan(self, plan: "MoleculePlan") -> None:
        for fit in plan.of("fit"):
            task = task_after(plan, fit)
            name = f"{fit.name}_{digest({'exact_one_body': task.exact_one_body, 'method': FIRST_METHOD})[:4]}"
            needs = plan.estimator.validation(fit.stage.restarts_in(fit))
            job = plan.add(self, task, needs, name, fits=fit, **plan.basis)
            if task.stage == "grid":
                plan.candidates.append(job)

    def run(self, job: RunningJob[ValidateTask]) -> None:
        task = job.task
        fitted = list(task.fitted(job.molecule))
        if len(fitted) < sum(len(draws.seeds) for draws in task.batch):
            Path(job.input("fits")).unlink(missing_ok=True)
            raise DfthcError(f"Some fits of {job.input('fits')} have lost their files. Run again to refit them.")
        paths = [note["path"] for note in fitted if note["path"] and not job.reusable(task.note_path(note["path"]))]
        for path, note in zip(paths, self.measure(job, paths) if paths else (), strict=True):
            note["validation_seconds"] = note.pop("seconds")
            job.keep(
                task.note_path(path), note | {"exact_one_body": task.exact_one_body, "pyscf_version": version("pyscf")}
            )
            _LOG.info("%s: %s, eps_corr %s", path, note["status"], note["eps_corr"])
        job.write(schemas.SEARCH, task.rows(job.molecule))

    def measure(self, job: RunningJob[ValidateTask], paths: Sequence[str]) -> Iterator[Note]:
        """The fields of a `Validation`, and any further columns, for each of these factors files in turn."""
        from dfthc.validation.check import validate_factors

        for path in paths:
            factors, exact_one_body = job.factors(path), job.task.exact_one_body
            yield asdict(validate_factors(job.at_reference, factors, job.reference, exact_one_body=exact_one_body))

    def gather(self, plan: "MoleculePlan", tables: Tables) -> None:
        for job in plan.of(self.name):
            is_current = job.is_finished and all(fit.is_finished for fit in job.after["fits"])
            rows = schemas.SEARCH.read(job.output("table")) if is_current else job.task.rows(plan.name)
            marked = [{**row, "outdated": self.made(row) and job.has_outdated_input} for row in rows]
            for table in _TABLES[job.task.stage]:
                tables[table.name] += map(table.pick, marked)
        for table in self.feeds:
            tables[table.name] = [same[0] for same in grouped(tables[table.name], "trial", "seed").values()]

    def made(self, row: Mapping[str, Any]) -> bool:
        return row["stage"] != "search" and row["status"] not in (FitStatus.FITTED, FitStatus.DIVERGED)


def task_after(plan: "MoleculePlan", fit: "Job") -> ValidateTask:
    """The task that validates the restarts of a fit job."""
    return ValidateTask(**dict(fit.task), exact_one_body=plan.config.validation.exact_one_body)
