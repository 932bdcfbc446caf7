"""The stage `reference`: Hartree-Fock and CCSD(T) of the exact integrals, which fits are compared with."""

from time import perf_counter
from typing import TYPE_CHECKING, ClassVar

from dfthc.campaign.config.models import LARGE_ABOVE
from dfthc.campaign.naming import file_digest
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.stages.dmrg import Dmrg
from dfthc.campaign.stages.running import ESTIMATOR_ENDING, RunningJob, TargetSpin
from dfthc.campaign.stages.stage import RowsByTable, Stage
from dfthc.sections import Section
from dfthc.tables import schemas
from dfthc.tables.rows import MoleculeRow
from dfthc.tables.statuses import ReferenceStatus
from dfthc.validation.verdict import Verdict

if TYPE_CHECKING:
    from dfthc.validation.choice import ReferenceChoice

# Up to this many orbitals, DMRG is over too soon to hold anything up.
_MOST_ORBITALS_FOR_QUICK_DMRG = 14


class ReferenceTask(Section):
    """A named reference is at the spin of the integrals, and is only judged. Any other's spin is searched for."""

    is_named: bool
    reference_energy: float | None
    target_two_s: TargetSpin


class Reference(Stage[ReferenceTask]):
    name = "reference"
    method = 1
    task_type = ReferenceTask
    outputs: ClassVar = {"reference": ".npz", "probes": ".probes.npz", "table": ".parquet"}
    feeds = (schemas.MOLECULES,)

    def plan(self, plan: MoleculePlan) -> None:
        config, size = plan.config, plan.num_orbitals
        task = ReferenceTask(
            is_named=config.reference_two_s is not None or config.reference_energy is not None,
            reference_energy=config.reference_energy,
            target_two_s=config.target_two_s,
        )
        # A small molecule's time goes into Hartree-Fock's many starts, and not into CCSD(T).
        needs = plan.work.validation(4 if size > LARGE_ABOVE else 20).then(plan.work.linear_algebra(2000))
        # DMRG helps to judge CCSD(T). Where the config has settled on that anyway, the fits need not wait days for it.
        is_settled = config.reference_two_s is not None and config.search.goal == "none" and not plan.selects_on_target
        state = [] if is_settled and size > _MOST_ORBITALS_FOR_QUICK_DMRG else plan.of("dmrg")
        job = plan.add(self, task, needs, integrals=plan.of("integrals"), state=state)
        if config.dmrg.enabled is None and not plan.of("dmrg"):
            rows = schemas.MOLECULES.read(plan.root / job.output("table")) if job.is_finished else []
            plan.is_provisional = not rows
            if any(row["verdict"] != Verdict.SOUND for row in rows):
                Dmrg().add(plan)

    def run(self, job: RunningJob[ReferenceTask]) -> None:
        from dfthc.validation.choice import choose_reference
        from dfthc.validation.positivity import require_positive

        started, task = perf_counter(), job.task
        require_positive(job.exact)
        choice = choose_reference(
            job.exact,
            target_two_s=job.at_target(task.target_two_s).two_s,
            state=job.target_state(),
            two_s=job.exact.two_s if task.is_named else None,
            pinned_energy=task.reference_energy,
        )
        self.write(job, choice, seconds=perf_counter() - started, cpu_seconds=job.cpu_seconds)

    def write(
        self,
        job: RunningJob[ReferenceTask],
        choice: "ReferenceChoice",
        *,
        seconds: float | None,
        cpu_seconds: float | None = None,
    ) -> None:
        """The job's outputs. The probes are the determinants with which the loss `cost` guards against a bias."""
        from dfthc.validation.choice import save_choice
        from dfthc.validation.unrestricted import probe_densities, save_probes

        exact, found = job.exact, choice.reference
        job.output("reference").with_suffix(ESTIMATOR_ENDING).unlink(missing_ok=True)
        save_choice(choice, job.output("reference"))
        probes = probe_densities(job.at_target(found.two_s), found.mean_field, target_two_s=choice.target_two_s)
        save_probes(probes, job.output("probes"))
        row = MoleculeRow(
            orbitals=exact.num_orbitals,
            electrons=exact.num_electrons,
            two_s=found.two_s,
            core_energy=exact.core_energy,
            status=ReferenceStatus(found.status),
            cause=found.cause,
            e_scf=found.e_scf,
            e_corr=found.e_corr,
            t1_diagnostic=found.t1_diagnostic,
            solutions=", ".join(f"{energy:.6f}" for energy in found.solutions),
            integrals_sha256=file_digest(job.input("integrals")),
            seconds=seconds,
            cpu_seconds=cpu_seconds,
            e_corr_uncertainty=found.coupled_cluster and found.coupled_cluster.uncertainty,
            target_two_s=choice.target_two_s,
            verdict=choice.verdict,
            verdict_note=choice.explanation,
        )
        job.write(schemas.MOLECULES, [row])

    def gather(self, plan: MoleculePlan, tables: RowsByTable) -> None:
        described = MoleculeRow(label=plan.config.label or plan.name, origin=plan.config.origin_name)
        tables["molecules"] += [row | described for row in self.finished_rows(plan, schemas.MOLECULES)]
