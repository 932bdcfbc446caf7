"""The stage `target_error`: every restart's error in the DMRG state, to first order."""

from typing import TYPE_CHECKING, Any

from dfthc.campaign.naming import FIRST_METHOD, FirstMethod
from dfthc.campaign.stages.dmrg import selects_on_target
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage, Tables
from dfthc.sections import Section
from dfthc.tables import schemas
from dfthc.tables.rows import SearchRow, TargetErrorRow

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan


class TargetErrorTask(Section):
    exact_one_body: bool
    method: FirstMethod = FIRST_METHOD


class TargetError(Stage[TargetErrorTask]):
    name = "target_error"
    method = 1
    task_type = TargetErrorTask
    inputs = ("integrals", "reference", "state", "fits")

    def add(self, plan: "MoleculePlan", validations: list["Job"]) -> list["Job"]:
        """Add the job if there is a DMRG state. It is returned only if a choice among the restarts must wait for it."""
        if not (state := plan.of("dmrg")):
            return []
        task = TargetErrorTask(exact_one_body=plan.config.validation.exact_one_body)
        needs = plan.estimator.linear_algebra(2000 * len(validations))
        job = plan.add(self, task, needs, fits=validations, state=state, **plan.basis)
        return [job] if selects_on_target(plan.config) else []

    def run(self, job: RunningJob[TargetErrorTask]) -> None:
        from dfthc.factorization.encoding import encoded_hamiltonian
        from dfthc.validation.dmrg.state import load_densities
        from dfthc.validation.first_order import first_order_error

        densities, rows = load_densities(job.input("state")), []
        for fit in job.read(schemas.FITS, "fits"):
            if densities and fit["eps_scf"] is not None:
                factors = job.factors(fit["path"])
                encoded = encoded_hamiltonian(job.exact, factors, exact_one_body=job.task.exact_one_body)
                error = first_order_error(job.exact, encoded, densities, eps_scf=fit["eps_scf"])
                rows.append(TargetErrorRow(path=fit["path"], eps_target=error))
        job.write(schemas.TARGET_ERRORS, rows)

    def gather(self, plan: "MoleculePlan", tables: Tables) -> None:
        errors = {row["path"]: row for row in self.finished_rows(plan, schemas.TARGET_ERRORS)}
        for fit in (*tables["fits"], *tables["gap_scan"], *tables["search"]):
            if error := errors.get(fit["path"]):
                is_older = error["outdated"] or (error["method_version"] or FIRST_METHOD) < self.method
                fit.update(eps_target=error["eps_target"], outdated=fit["outdated"] or is_older)


def read_with_target_errors(job: RunningJob[Any], role: str) -> list[SearchRow]:
    """The restarts in a job's inputs of that role, with `eps_target` from its inputs `target_errors`."""
    errors = {row["path"]: row["eps_target"] for row in job.read(schemas.TARGET_ERRORS, "target_errors")}
    return [row | SearchRow(eps_target=errors.get(row["path"])) for row in job.read(schemas.SEARCH, role)]
