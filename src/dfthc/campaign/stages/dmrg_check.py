"""The stage `dmrg_check`: DMRG of the Hamiltonian that a rule's fit encodes, against that of the exact one."""

from dataclasses import asdict
from functools import partial

from dfthc.campaign.naming import digest
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.records import Note
from dfthc.campaign.stages.choosing import ChoiceTask, choice_keys, chosen_fit, grid_validations
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import RowsByTable, Stage
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.tables import schemas
from dfthc.tables.rows import DmrgRow, Row, grouped
from dfthc.tables.statuses import DmrgStatus
from dfthc.validation.dmrg.state import load_dmrg_state


class DmrgCheck(Stage[ChoiceTask]):
    name = "dmrg_check"
    method = 1
    task_type = ChoiceTask
    feeds = (schemas.DMRG,)

    def plan(self, plan: MoleculePlan) -> None:
        wanted, fits = plan.config.dmrg.rules, grid_validations(plan)
        for state in plan.of("dmrg") if fits else ():
            for rule in plan.rules:
                if not rule.has_own_checks and (wanted is None or rule.name in wanted):
                    task, name = ChoiceTask(**choice_keys(plan, rule)), f"{rule.name}_{{digest}}"
                    plan.add(self, task, state.needs, name, fits=fits, state=[state], **plan.basis)

    def run(self, job: RunningJob[ChoiceTask]) -> None:
        paths = [fit["path"]] if (fit := chosen_fit(job)) else []
        notes = [job.once(path, check_label(job), partial(_compare, job, path)) for path in paths]
        job.write(schemas.DMRG, map(schemas.DMRG.pick, notes))

    def gather(self, plan: MoleculePlan, tables: RowsByTable) -> None:
        tables["dmrg"] += [same[0] for same in grouped(self.finished_rows(plan, schemas.DMRG), "path").values()]

    def made(self, row: Row) -> bool:
        return row["path"] is not None


def check_label(job: RunningJob[ChoiceTask]) -> str:
    """That of the note with a fit's DMRG run."""
    return f"dmrg-{digest(job.input('state').stem, job.input('reference').stem)}"


def _compare(job: RunningJob[ChoiceTask], path: str) -> Note:
    from dfthc.validation.check import validate_factors
    from dfthc.validation.dmrg.quick import relaxed_differences
    from dfthc.validation.dmrg.runs import DmrgComparison, compare_dmrg

    factors, state = job.factors(path), load_dmrg_state(job.input("state"))
    encoded = encoded_hamiltonian(job.exact, factors)
    if state.level_states > 1:  # a ladder follows one state, and the fit splits the level
        result = DmrgComparison(**asdict(relaxed_differences(job.exact, [encoded], state, **job.dmrg_share)[0]))
    else:
        result = compare_dmrg(job.exact, encoded, state, **job.dmrg_share)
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
