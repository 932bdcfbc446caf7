"""The stage `dmrg`: the state that phase estimation targets, from the exact integrals."""

from dataclasses import replace
from typing import ClassVar

from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.stages.running import RunningJob, TargetSpin
from dfthc.campaign.stages.stage import Stage
from dfthc.errors import DfthcError
from dfthc.sections import Section
from dfthc.tables import schemas
from dfthc.tables.rows import DmrgRow, Row
from dfthc.tables.statuses import DmrgStatus
from dfthc.validation.dmrg.planning import default_bond_dimension, dmrg_is_affordable, expected_dmrg_seconds
from dfthc.validation.dmrg.state import DmrgState, save_dmrg_state


class DmrgTask(Section):
    bond_dimension: int
    two_s: TargetSpin


class Dmrg(Stage[DmrgTask]):
    name = "dmrg"
    method = 1
    task_type = DmrgTask
    outputs: ClassVar = {"state": ".npz", "table": ".parquet"}
    feeds = (schemas.DMRG,)

    def plan(self, plan: MoleculePlan) -> None:
        """A large molecule's job is added by the stage `reference`, if CCSD(T) proves unsound."""
        enabled = plan.config.dmrg.enabled
        if plan.selects_on_target and enabled is False:
            raise DfthcError("Config: selecting on eps_target needs DMRG, which is turned off.")
        if enabled or (enabled is None and (dmrg_is_affordable(plan.num_orbitals) or plan.selects_on_target)):
            self.add(plan)

    def add(self, plan: MoleculePlan) -> None:
        """Add the molecule's one job."""
        size = plan.num_orbitals
        bond_dimension = plan.config.dmrg.bond_dimension or default_bond_dimension(size)
        needs = plan.work.dmrg(bond_dimension)
        # The first model is fitted to the default bond dimensions, and the second grows as larger ones do.
        is_default = bond_dimension <= default_bond_dimension(size)
        seconds = max(expected_dmrg_seconds(size, bond_dimension), 0 if is_default else needs.seconds)
        task = DmrgTask(bond_dimension=bond_dimension, two_s=plan.config.target_two_s)
        plan.add(self, task, replace(needs, seconds=seconds), integrals=plan.of("integrals"))

    def run(self, job: RunningJob[DmrgTask]) -> None:
        from dfthc.validation.dmrg.quick import quick_dmrg
        from dfthc.validation.positivity import require_positive

        require_positive(job.exact)
        target = job.at_target(job.task.two_s)
        state = quick_dmrg(target, bond_dimension=job.task.bond_dimension, **job.dmrg_share)
        self.write(job, state, cpu_seconds=job.cpu_seconds)

    def write(self, job: RunningJob[DmrgTask], state: DmrgState, *, cpu_seconds: float | None = None) -> None:
        """The job's outputs."""
        row = DmrgRow(
            status=DmrgStatus(state.status),
            cause=state.cause,
            two_s=state.two_s,
            bond_dimension=state.settings.bond_dimension,
            energy=state.energy,
            discarded_weight=state.discarded_weight,
            extrapolated_energy=state.extrapolated_energy,
            uncertainty=state.uncertainty,
            seconds=state.seconds,
            cpu_seconds=cpu_seconds,
        )
        job.write(schemas.DMRG, [row])
        save_dmrg_state(state, job.output("state"))

    def made(self, row: Row) -> bool:
        return row["path"] is None
