"""The stage `validate`: the errors of a batch of restarts, by CCSD(T) and to first order in the DMRG state."""

import logging
from collections.abc import Iterator
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from dfthc.campaign import layout
from dfthc.campaign.naming import digest
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.records import Note, read_note
from dfthc.campaign.stages.restarts import BatchTask
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import RowsByTable, Stage
from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.tables import schemas
from dfthc.tables.rows import FitRow, Row, grouped
from dfthc.tables.statuses import FitStatus
from dfthc.validation.first_order import first_order_error

_LOG = logging.getLogger(__name__)


class ValidateTask(BatchTask):
    """A batch, the convention in which it is checked, and the names of the jobs that it is checked against."""

    exact_one_body: bool
    reference: str
    state: str | None

    def note_path(self, factors: str) -> Path:
        """Where the validation of a factors file is recorded."""
        return layout.note_path(factors, f"check-{digest(self.reference, self.exact_one_body)}")

    def rows(self, root: Path, molecule: str) -> Iterator[FitRow]:
        """The restarts that have been fitted. One that awaits its validation has the status `fitted`."""
        for fit in self.fitted(root, molecule):
            check = (fit["path"] and read_note(root / self.note_path(fit["path"]))) or {}
            yield schemas.FITS.pick(fit | check | {"eps_target": check.get("by_state", {}).get(self.state)})


class Validate(Stage[ValidateTask]):
    name = "validate"
    method = 1
    task_type = ValidateTask
    feeds = (schemas.FITS, schemas.GAP_SCAN)
    version_column = "validation_version"

    def plan(self, plan: MoleculePlan) -> None:
        for fit in plan.of("fit"):
            states = plan.of("dmrg") if fit.task.stage == "grid" else []
            task = ValidateTask(
                **{name: getattr(fit.task, name) for name in BatchTask.model_fields},
                exact_one_body=plan.config.validation.exact_one_body,
                reference=plan.of("reference")[0].name,
                state=states[0].name if states else None,
            )
            needs = plan.work.validation(task.num_restarts).then(plan.work.linear_algebra(2000 * len(states)))
            name = fit.name.rpartition("_")[0] + "_{digest}"
            plan.add(self, task, needs, name, fits=[fit], state=states, **plan.basis)

    def run(self, job: RunningJob[ValidateTask]) -> None:
        task, state = job.task, job.target_state()
        fitted = list(task.fitted(job.root, job.molecule))
        if len(fitted) < task.num_restarts:
            raise DfthcError(f"Some fits of {job.input('fits')} have lost their files. Run again to refit them.")
        for path in filter(None, (fit["path"] for fit in fitted)):
            note = job.reusable(task.note_path(path)) or job.keep(task.note_path(path), _by_ccsd_t(job, path))
            if state and state.densities and note["eps_scf"] is not None and task.state not in note["by_state"]:
                job.begin_work()
                encoded = encoded_hamiltonian(job.exact, job.factors(path), exact_one_body=task.exact_one_body)
                error = first_order_error(job.exact, encoded, state.densities, eps_scf=note["eps_scf"])
                job.keep(task.note_path(path), note | {"by_state": note["by_state"] | {task.state: error}})
            job.uses(path)
        job.write(schemas.FITS, task.rows(job.root, job.molecule))

    def gather(self, plan: MoleculePlan, tables: RowsByTable) -> None:
        for job in plan.of(self.name):
            is_current = job.is_finished and all(fit.is_finished for fit in job.after["fits"])
            path, is_outdated = plan.root / job.output("table"), job.has_outdated_input
            rows = schemas.FITS.read(path) if is_current else job.task.rows(plan.root, plan.name)
            table = "fits" if job.task.stage == "grid" else "gap_scan"
            tables[table] += [{**row, "outdated": self.made(row) and is_outdated} for row in rows]
        tables["gap_scan"] = [same[0] for same in grouped(tables["gap_scan"], "trial", "seed").values()]

    def made(self, row: Row) -> bool:
        return row["stage"] != "search" and row["status"] not in (FitStatus.FITTED, FitStatus.DIVERGED)


def _by_ccsd_t(job: RunningJob[ValidateTask], path: str) -> Note:
    from dfthc.validation.check import validate_factors

    job.begin_work()
    exact_one_body = job.task.exact_one_body
    note = asdict(validate_factors(job.at_reference, job.factors(path), job.reference, exact_one_body=exact_one_body))
    note["validation_seconds"] = note.pop("seconds")
    _LOG.info("%s: %s, eps_corr %s", path, note["status"], note["eps_corr"])
    return note | {"exact_one_body": exact_one_body, "pyscf_version": version("pyscf"), "by_state": {}}
