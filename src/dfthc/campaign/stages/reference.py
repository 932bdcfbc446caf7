"""The stage `reference`: Hartree-Fock and CCSD(T) of the exact integrals, which fits are compared with."""

from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, ClassVar

from dfthc.campaign.naming import FIRST_METHOD, FirstMethod, file_digest
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage, Tables
from dfthc.sections import Section
from dfthc.tables import schemas
from dfthc.tables.rows import MoleculeRow
from dfthc.tables.statuses import ReferenceStatus

if TYPE_CHECKING:
    from dfthc.campaign.planning.plan import MoleculePlan


class ReferenceTask(Section):
    reference_energy: float | None
    method: FirstMethod = FIRST_METHOD


class Reference(Stage[ReferenceTask]):
    name = "reference"
    method = 1
    task_type = ReferenceTask
    inputs = ("integrals",)
    outputs: ClassVar = {"reference": ".npz", "table": ".parquet"}
    feeds = (schemas.MOLECULES,)

    def plan(self, plan: "MoleculePlan") -> None:
        task = ReferenceTask(reference_energy=plan.config.reference_energy)
        plan.add(self, task, plan.estimator.validation(20), integrals=plan.of("integrals"))

    def run(self, job: RunningJob[ReferenceTask]) -> None:
        from dfthc.validation.reference import compute_reference, save_reference

        started, exact = perf_counter(), job.exact
        result = compute_reference(exact, pinned_energy=job.task.reference_energy)
        row = MoleculeRow(
            orbitals=exact.num_orbitals,
            electrons=exact.num_electrons,
            two_s=exact.two_s,
            core_energy=exact.core_energy,
            status=ReferenceStatus(result.status),
            cause=result.cause,
            e_scf=result.e_scf,
            e_corr=result.e_corr,
            t1_diagnostic=result.t1_diagnostic,
            solutions=", ".join(f"{energy:.6f}" for energy in result.solutions),
            integrals_sha256=file_digest(Path(job.input("integrals"))),
            seconds=perf_counter() - started,
        )
        job.write(schemas.MOLECULES, [row])
        save_reference(result, job.output("reference"))

    def gather(self, plan: "MoleculePlan", tables: Tables) -> None:
        described = MoleculeRow(label=plan.config.label or plan.name, origin=plan.config.origin_name)
        tables["molecules"] += [row | described for row in self.finished_rows(plan, schemas.MOLECULES)]
