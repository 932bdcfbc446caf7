"""The stage `reference`: Hartree-Fock and CCSD(T) of the exact integrals, which fits are compared with."""

from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, ClassVar

from dfthc.campaign.config.models import LARGE_ABOVE
from dfthc.campaign.naming import FIRST_METHOD, FirstMethod, file_digest
from dfthc.campaign.stages.checks import require_positive
from dfthc.campaign.stages.dmrg import Dmrg
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage, Tables
from dfthc.sections import Section
from dfthc.tables import schemas
from dfthc.tables.rows import MoleculeRow
from dfthc.tables.statuses import ReferenceStatus

if TYPE_CHECKING:
    from dfthc.campaign.planning.plan import MoleculePlan
    from dfthc.validation import reference


class ReferenceTask(Section):
    """An automatic task chooses the spin, unless `two_s` names it. `target_two_s` None is the molecule's spin."""

    reference_energy: float | None
    method: FirstMethod = FIRST_METHOD
    is_automatic: bool = False
    two_s: int | None = None
    target_two_s: int | None = None


class Reference(Stage[ReferenceTask]):
    name = "reference"
    method = 1
    task_type = ReferenceTask
    inputs = ("integrals", "state")
    outputs: ClassVar = {"reference": ".npz", "table": ".parquet"}
    feeds = (schemas.MOLECULES,)

    def plan(self, plan: "MoleculePlan") -> None:
        config, integrals = plan.config, plan.of("integrals")
        # A small molecule's time goes into Hartree-Fock's many starts, and not into CCSD(T).
        needs = plan.estimator.validation(4 if plan.num_orbitals > LARGE_ABOVE else 20)
        task = ReferenceTask(reference_energy=config.reference_energy)
        if not config.is_automatic:
            plan.add(self, task, needs, integrals=integrals)
            return
        # `two_s` is the target's spin. It is the reference's only where the config tells the two apart.
        is_named = config.reference_energy is not None or config.dmrg.two_s is not None
        spins = {"two_s": config.two_s if is_named else None, "target_two_s": config.dmrg.two_s}
        task = task.model_copy(update={"is_automatic": True} | spins)
        plan.add(self, task, needs, integrals=integrals, state=Dmrg().add_before_reference(plan))

    def run(self, job: RunningJob[ReferenceTask]) -> None:
        started, exact = perf_counter(), job.exact
        result, judged = _chosen(job) if job.task.is_automatic else _as_configured(job)
        row = MoleculeRow(
            orbitals=exact.num_orbitals,
            electrons=exact.num_electrons,
            two_s=result.two_s,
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
        job.write(schemas.MOLECULES, [row | judged])

    def gather(self, plan: "MoleculePlan", tables: Tables) -> None:
        described = MoleculeRow(label=plan.config.label or plan.name, origin=plan.config.origin_name)
        tables["molecules"] += [row | described for row in self.finished_rows(plan, schemas.MOLECULES)]


def _as_configured(job: RunningJob[ReferenceTask]) -> tuple["reference.Reference", MoleculeRow]:
    from dfthc.validation.reference import compute_reference, save_reference

    result = compute_reference(job.exact, pinned_energy=job.task.reference_energy)
    save_reference(result, job.output("reference"))
    return result, MoleculeRow()


def _chosen(job: RunningJob[ReferenceTask]) -> tuple["reference.Reference", MoleculeRow]:
    from dfthc.validation.choice import choose_reference, save_choice

    require_positive(job)
    task = job.task
    two_s = job.exact.two_s if task.two_s is None and task.reference_energy is not None else task.two_s
    choice = choose_reference(
        job.exact,
        target_two_s=task.target_two_s,
        state=job.target_state(),
        two_s=two_s,
        pinned_energy=task.reference_energy,
    )
    save_choice(choice, job.output("reference"))
    judged = MoleculeRow(target_two_s=choice.target_two_s, verdict=choice.verdict, verdict_note=choice.explanation)
    return choice.reference, judged
