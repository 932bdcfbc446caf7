"""The stage `initial_state`: states cut from the DMRG state, or else from the amplitudes of CCSD, with their overlaps.

It prices nothing, so that no setting of `cost` makes it run again.
"""

from dataclasses import replace

from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage
from dfthc.sections import Section
from dfthc.tables import schemas
from dfthc.tables.rows import InitialStateRow
from dfthc.tables.statuses import DmrgStatus
from dfthc.validation.verdict import Verdict


class InitialStateTask(Section):
    """It has no settings."""


class InitialState(Stage[InitialStateTask]):
    name = "initial_state"
    method = 1
    task_type = InitialStateTask
    feeds = (schemas.INITIAL_STATES,)

    def plan(self, plan: MoleculePlan) -> None:
        needs = plan.work.linear_algebra(100)
        for state in plan.of("dmrg"):
            # Its few sweeps at smaller bond dimensions take a small share of DMRG's time.
            needs = replace(state.needs, seconds=state.needs.seconds / 4)
        plan.add(self, InitialStateTask(), needs, state=plan.of("dmrg"), **plan.basis)

    def run(self, job: RunningJob[InitialStateTask]) -> None:
        from dfthc.validation.overlaps.amplitudes import amplitude_states
        from dfthc.validation.overlaps.states import OverlapError, cut_states

        choice, cuts = job.reference_choice, []
        shared = InitialStateRow(two_s=choice.target_two_s)
        if state := job.target_state(with_mps=True):
            shared["dmrg_bond_dimension"] = state.settings.bond_dimension
            try:
                cuts = cut_states(job.exact, state, **job.dmrg_share)
            except OverlapError as error:
                return job.write(schemas.INITIAL_STATES, [shared | {"status": DmrgStatus.FAILED, "cause": str(error)}])
        elif choice.verdict is Verdict.SOUND and choice.reference.coupled_cluster:
            cuts = amplitude_states(choice.reference.coupled_cluster)
        rows = [
            InitialStateRow(
                status=DmrgStatus.OK,
                determinants=cut.determinants,
                bond_dimensions=None if cut.bond_dimensions is None else ",".join(map(str, cut.bond_dimensions)),
                dmrg_overlap=cut.dmrg_overlap,
                overlap=cut.overlap,
                overlap_uncertainty=cut.uncertainty,
            )
            for cut in cuts
        ]
        return job.write(schemas.INITIAL_STATES, [shared | row for row in rows])
