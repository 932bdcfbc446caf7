"""The stage `dmrg`: the state that phase estimation targets, from the exact integrals."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from dfthc.analysis.rules import RULES
from dfthc.campaign.stages.checks import require_positive
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage
from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import check_sector
from dfthc.sections import Section
from dfthc.tables import schemas
from dfthc.tables.rows import DmrgRow
from dfthc.tables.statuses import DmrgStatus
from dfthc.validation.dmrg.planning import default_bond_dimension, dmrg_is_affordable, expected_dmrg_seconds
from dfthc.validation.verdict import Verdict

if TYPE_CHECKING:
    from dfthc.campaign.config.models import MoleculeConfig
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan

_SMALL_ORBITALS = 14


class DmrgTask(Section):
    """An automatic task takes the quick schedule, and reads `two_s` None as the molecule's spin, not the lowest.

    One that is `only_if_needed` does nothing where CCSD(T) describes the target.
    """

    bond_dimension: int
    two_s: int | None
    is_automatic: bool = False
    only_if_needed: bool = False


class Dmrg(Stage[DmrgTask]):
    name = "dmrg"
    method = 1
    task_type = DmrgTask
    inputs = ("integrals", "reference")
    outputs: ClassVar = {"state": ".npz", "table": ".parquet"}
    feeds = (schemas.DMRG,)

    def plan(self, plan: "MoleculePlan") -> None:
        config, is_small = plan.config, plan.num_orbitals <= _SMALL_ORBITALS
        is_needed = selects_on_target(config)
        if is_needed and config.dmrg.enabled is False:
            raise DfthcError("Config: selecting on eps_target needs DMRG, which is turned off.")
        if config.electrons and config.dmrg.two_s is not None:
            check_sector(plan.num_orbitals, config.electrons, config.dmrg.two_s)
        if config.is_automatic:
            if config.dmrg.enabled is None and not plan.of(self.name):
                self._add_automatic(plan, only_if_needed=True, reference=plan.of("reference"))
            return
        if not (config.dmrg.enabled or (config.dmrg.enabled is None and (is_small or is_needed))):
            return
        bond_dimension = config.dmrg.bond_dimension or (120 if is_small else 250)
        task = DmrgTask(bond_dimension=bond_dimension, two_s=config.dmrg.two_s)
        plan.add(self, task, plan.estimator.dmrg(bond_dimension), integrals=plan.of("integrals"))

    def add_before_reference(self, plan: "MoleculePlan") -> list["Job"]:
        """The job of a campaign that chooses its own checks, where it runs whatever becomes of CCSD(T)."""
        enabled = plan.config.dmrg.enabled
        if enabled is None:
            enabled = dmrg_is_affordable(plan.num_orbitals) or selects_on_target(plan.config)
        return [self._add_automatic(plan, only_if_needed=False)] if enabled else []

    def _add_automatic(self, plan: "MoleculePlan", *, only_if_needed: bool, **after: list["Job"]) -> "Job":
        size, dmrg = plan.num_orbitals, plan.config.dmrg
        bond_dimension = dmrg.bond_dimension or default_bond_dimension(size)
        task = DmrgTask(
            bond_dimension=bond_dimension, two_s=dmrg.two_s, is_automatic=True, only_if_needed=only_if_needed
        )
        needs = replace(plan.estimator.dmrg(bond_dimension), seconds=expected_dmrg_seconds(size, bond_dimension))
        return plan.add(
            self, task, needs.spare() if only_if_needed else needs, "", integrals=plan.of("integrals"), **after
        )

    def run(self, job: RunningJob[DmrgTask]) -> None:
        from dfthc.validation.dmrg.quick import quick_dmrg
        from dfthc.validation.dmrg.runs import run_dmrg
        from dfthc.validation.dmrg.state import DmrgSettings, DmrgState, save_dmrg_state

        task = job.task
        settings = DmrgSettings(
            task.bond_dimension, two_s=task.two_s, threads=job.threads, memory_gb=job.dmrg_memory_gb
        )
        if task.only_if_needed and job.reference_choice.verdict == Verdict.SOUND:
            unneeded = DmrgState(
                status="unavailable",
                cause="DMRG was not needed.",
                settings=settings,
                num_electrons=job.exact.num_electrons,
                two_s=job.reference_choice.target_two_s,
            )
            job.write(schemas.DMRG, [])
            save_dmrg_state(unneeded, job.output("state"))
            return
        if task.is_automatic:
            require_positive(job)
            state = quick_dmrg(
                job.exact,
                two_s=task.two_s,
                bond_dimension=task.bond_dimension,
                threads=job.threads,
                memory_gb=job.dmrg_memory_gb,
            )
        else:
            state = run_dmrg(job.exact, settings)
        row = DmrgRow(
            status=DmrgStatus(state.status),
            cause=state.cause,
            two_s=state.two_s,
            bond_dimension=settings.bond_dimension,
            energy=state.energy,
            discarded_weight=state.discarded_weight,
            extrapolated_energy=state.extrapolated_energy,
            uncertainty=state.uncertainty,
            seconds=state.seconds,
        )
        job.write(schemas.DMRG, [row])
        save_dmrg_state(state, job.output("state"))

    def made(self, row: Mapping[str, Any]) -> bool:
        return row["path"] is None


def selects_on_target(config: "MoleculeConfig") -> bool:
    """Whether the config has a rule choose by the error in the DMRG state."""
    return any(rule.selects_on_target(config) for rule in RULES.values())
