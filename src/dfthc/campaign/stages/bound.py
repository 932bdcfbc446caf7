"""The stage `bound`: certified lower bounds on the energy, with their certificates beside the table."""

from dataclasses import asdict

from dfthc.campaign import layout
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.records import Note
from dfthc.campaign.stages.running import RunningJob, TargetSpin
from dfthc.campaign.stages.stage import RowsByTable, Stage
from dfthc.sections import Section
from dfthc.tables import schemas
from dfthc.tables.statuses import DmrgStatus


class BoundTask(Section):
    two_s: TargetSpin


class Bound(Stage[BoundTask]):
    name = "bound"
    method = 1
    task_type = BoundTask
    feeds = (schemas.BOUNDS,)

    def plan(self, plan: MoleculePlan) -> None:
        task = BoundTask(two_s=plan.config.target_two_s)
        plan.add(self, task, plan.work.linear_algebra(8000), integrals=plan.of("integrals"))

    def run(self, job: RunningJob[BoundTask]) -> None:
        from dfthc.sos.summary import bound_summary

        certificate = job.uses(name := layout.job_file(job.molecule, self.name, job.name, ".npz"))
        two_s = job.at_target(job.task.two_s).two_s
        found = asdict(bound_summary(job.exact, two_s=two_s, certificate_path=certificate))
        found |= {"upper_method": "Hartree-Fock", "certificate": name if certificate.exists() else None}
        job.write(schemas.BOUNDS, [schemas.BOUNDS.pick(found)])

    def gather(self, plan: MoleculePlan, tables: RowsByTable) -> None:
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
