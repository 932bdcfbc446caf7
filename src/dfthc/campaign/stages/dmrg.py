"""The stage `dmrg`: the state that phase estimation targets, from the exact integrals."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from dfthc.analysis.rules import RULES
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage
from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import check_sector
from dfthc.sections import Section
from dfthc.tables import schemas
from dfthc.tables.rows import DmrgRow
from dfthc.tables.statuses import DmrgStatus

if TYPE_CHECKING:
    from dfthc.campaign.config.models import MoleculeConfig
    from dfthc.campaign.planning.plan import MoleculePlan

_SMALL_ORBITALS = 14


class DmrgTask(Section):
    bond_dimension: int
    two_s: int | None


class Dmrg(Stage[DmrgTask]):
    name = "dmrg"
    method = 1
    task_type = DmrgTask
    inputs = ("integrals",)
    outputs: ClassVar = {"state": ".npz", "table": ".parquet"}
    feeds = (schemas.DMRG,)

    def plan(self, plan: "MoleculePlan") -> None:
        config, is_small = plan.config, plan.num_orbitals <= _SMALL_ORBITALS
        is_needed = selects_on_target(config)
        if is_needed and config.dmrg.enabled is False:
            raise DfthcError("Config: selecting on eps_target needs DMRG, which is turned off.")
        if not (config.dmrg.enabled or (config.dmrg.enabled is None and (is_small or is_needed))):
            return
        if config.electrons and config.dmrg.two_s is not None:
            check_sector(plan.num_orbitals, config.electrons, config.dmrg.two_s)
        bond_dimension = config.dmrg.bond_dimension or (120 if is_small else 250)
        task = DmrgTask(bond_dimension=bond_dimension, two_s=config.dmrg.two_s)
        plan.add(self, task, plan.estimator.dmrg(bond_dimension), integrals=plan.of("integrals"))

    def run(self, job: RunningJob[DmrgTask]) -> None:
        from dfthc.validation.dmrg.runs import run_dmrg
        from dfthc.validation.dmrg.state import DmrgSettings, save_dmrg_state

        task = job.task
        settings = DmrgSettings(
            task.bond_dimension, two_s=task.two_s, threads=job.threads, memory_gb=job.dmrg_memory_gb
        )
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
