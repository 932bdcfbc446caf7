"""The stage `bound`: certified lower bounds on the energy, with their certificates beside the table."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from dfthc.campaign.stages.notes import Note
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage, Tables
from dfthc.sections import Section
from dfthc.tables import schemas
from dfthc.tables.statuses import DmrgStatus

if TYPE_CHECKING:
    from dfthc.campaign.planning.plan import MoleculePlan


class BoundTask(Section):
    two_s: int | None
    is_automatic: bool = False


class Bound(Stage[BoundTask]):
    name = "bound"
    method = 1
    task_type = BoundTask
    inputs = ("integrals",)
    feeds = (schemas.BOUNDS,)

    def plan(self, plan: "MoleculePlan") -> None:
        task = BoundTask(two_s=plan.config.dmrg.two_s, is_automatic=plan.config.is_automatic)
        plan.add(self, task, plan.estimator.linear_algebra(8000), integrals=plan.of("integrals"))

    def run(self, job: RunningJob[BoundTask]) -> None:
        from dfthc.sos.summary import bound_summary

        by_default = job.exact.two_s if job.task.is_automatic else job.exact.num_electrons % 2
        two_s = by_default if job.task.two_s is None else job.task.two_s
        certificate = job.output("table").with_suffix(".npz")
        found = asdict(bound_summary(job.exact, two_s=two_s, certificate_path=certificate))
        found |= {"upper_method": "Hartree-Fock", "certificate": str(certificate) if certificate.exists() else None}
        job.write(schemas.BOUNDS, [schemas.BOUNDS.pick(found)])

    def gather(self, plan: "MoleculePlan", tables: Tables) -> None:
        rows = self.finished_rows(plan, schemas.BOUNDS)
        exact = next((row for row in tables["dmrg"] if row["path"] is None and row["status"] == DmrgStatus.OK), None)
        tables["bounds"] += [_with_lower_upper_bound(row, exact) if exact else row for row in rows]


def _with_lower_upper_bound(bounds: Note, dmrg: Note) -> Note:
    """DMRG's variational energy in place of the determinant's, where it is lower."""
    from dfthc.sos.summary import lambda_eff_lower_bound

    if dmrg["energy"] >= bounds["upper_bound"]:
        return bounds
    bounds = bounds | {"upper_bound": dmrg["energy"], "upper_method": f"DMRG M={dmrg['bond_dimension']}"}
    for scope in ("fock", "sector"):
        if bounds[f"e_sos_{scope}"] is not None:
            gap = bounds[f"e_gap_{scope}"] = dmrg["energy"] - bounds[f"e_sos_{scope}"]
            bounds[f"lambda_eff_bound_{scope}"] = lambda_eff_lower_bound(gap, bounds["spectral_range"])
    return bounds
