"""The stage `dmrg_check`: DMRG of the Hamiltonian that a rule's fit encodes, against that of the exact one."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dfthc.campaign.stages.notes import Note
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.select import chosen_by
from dfthc.campaign.stages.stage import Stage, Tables
from dfthc.sections import Section
from dfthc.tables import schemas
from dfthc.tables.rows import DmrgRow, grouped
from dfthc.tables.statuses import DmrgStatus

if TYPE_CHECKING:
    from dfthc.campaign.planning.plan import MoleculePlan


class DmrgCheckTask(Section):
    rule: str
    only_if_needed: bool = False


class DmrgCheck(Stage[DmrgCheckTask]):
    name = "dmrg_check"
    method = 1
    task_type = DmrgCheckTask
    inputs = ("integrals", "reference", "state", "selection")
    feeds = (schemas.DMRG,)

    def plan(self, plan: "MoleculePlan") -> None:
        wanted = plan.config.dmrg.rules
        for state in plan.of("dmrg"):
            for rule in plan.rules:
                if not rule.has_own_checks and (wanted is None or rule.name in wanted):
                    task = DmrgCheckTask(rule=rule.name, only_if_needed=state.task.only_if_needed)
                    plan.add(self, task, state.needs, selection=plan.of("select"), state=state, **plan.basis)

    def run(self, job: RunningJob[DmrgCheckTask]) -> None:
        label = f"dmrg-{Path(job.input('state')).stem}"
        paths = [fit["path"] for fit in chosen_by(job, job.task.rule)]
        if job.task.only_if_needed and job.target_state() is None:
            paths = []
        job.write(
            schemas.DMRG, [schemas.DMRG.pick(job.once(path, label, partial(_compare, job, path))) for path in paths]
        )

    def gather(self, plan: "MoleculePlan", tables: Tables) -> None:
        tables["dmrg"] += [same[0] for same in grouped(self.finished_rows(plan, schemas.DMRG), "path").values()]

    def made(self, row: Mapping[str, Any]) -> bool:
        return row["path"] is not None


def _compare(job: RunningJob[DmrgCheckTask], path: str) -> Note:
    from dfthc.factorization.encoding import encoded_hamiltonian
    from dfthc.validation.check import validate_factors
    from dfthc.validation.dmrg.quick import relaxed_differences
    from dfthc.validation.dmrg.runs import DmrgComparison, compare_dmrg
    from dfthc.validation.dmrg.state import load_dmrg_state

    factors, state = job.factors(path), load_dmrg_state(job.input("state"))
    encoded = encoded_hamiltonian(job.exact, factors)
    share: dict[str, Any] = {"threads": job.threads, "memory_gb": job.dmrg_memory_gb}
    if state.level_states > 1:  # a ladder follows one state, and the fit splits the level
        result = DmrgComparison(**asdict(relaxed_differences(job.exact, [encoded], state, **share)[0]))
    else:
        result = compare_dmrg(job.exact, encoded, state, **share)
    # Always of what the circuit encodes, whichever convention CCSD(T) was run in.
    eps_scf = validate_factors(job.at_reference, factors, job.reference, coupled_cluster=False).eps_scf
    row = DmrgRow(
        path=path,
        status=DmrgStatus(result.status),
        cause=result.cause,
        two_s=state.two_s,
        bond_dimension=state.settings.bond_dimension,
        energy=result.energy,
        discarded_weight=result.discarded_weight,
        uncertainty=result.uncertainty,
        difference=result.difference,
        eps_scf=eps_scf,
        seconds=result.seconds,
    )
    if result.difference is not None and result.first_order_difference is not None and eps_scf is not None:
        row |= DmrgRow(eps_dmrg=result.difference - eps_scf, eps_target=result.first_order_difference - eps_scf)
    return {**row, **asdict(factors.shape)}
