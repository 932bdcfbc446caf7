"""The stage `confirm`: every trusted check, in full, of the fresh restarts of a setting that the search has fixed."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from dfthc.campaign.stages.notes import Note
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.validate import Validate, ValidateTask
from dfthc.tables.statuses import FitStatus
from dfthc.validation.dmrg.planning import expected_relaxation_seconds

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan
    from dfthc.validation.dmrg.quick import RelaxedDifference

# Restarts share a DMRG process, which also sweeps the exact Hamiltonian, as long as their integrals fit in this.
_BATCH_BYTES, _LARGEST_BATCH = 2e8, 8


class Confirm(Validate):
    """CCSD(T) is run only where it is trusted, and DMRG wherever the target has a state."""

    name = "confirm"
    method = 1
    inputs = (*Validate.inputs, "plan", "state")

    def plan(self, plan: "MoleculePlan") -> None:
        """The search adds these jobs, by `add_after`."""

    def add_after(self, plan: "MoleculePlan", fit: "Job", restarts: int, *, is_spare: bool) -> "Job":
        """The job that checks a job of `search_fit`. A spare one will probably have nothing to do."""
        task = ValidateTask(**dict(fit.task), exact_one_body=False, label=self.name)
        needs = plan.estimator.validation(restarts)
        for state in plan.of("dmrg"):
            sweeps = (restarts + 1) * expected_relaxation_seconds(plan.num_orbitals, state.task.bond_dimension)
            needs = needs.then(replace(state.needs, seconds=sweeps if plan.expects_dmrg else sweeps / 3))
        needs = needs.spare() if is_spare else needs
        return plan.add(self, task, needs, plan=fit.after["plan"], state=plan.of("dmrg"), fits=fit, **plan.basis)

    def measure(self, job: RunningJob[ValidateTask], paths: Sequence[str]) -> Iterator[Note]:
        from dfthc.factorization.encoding import encoded_hamiltonian
        from dfthc.validation.check import validate_factors
        from dfthc.validation.dmrg.quick import relaxed_differences

        exact, state, is_trusted = job.at_reference, job.target_state(with_mps=True), job.reference_choice.trusted
        size = max(min(int(_BATCH_BYTES / exact.pair_matrix.nbytes), _LARGEST_BATCH), 1) if state else 1
        for first in range(0, len(paths), size):
            batch = [job.factors(path) for path in paths[first : first + size]]
            notes = [asdict(validate_factors(exact, one, job.reference, coupled_cluster=is_trusted)) for one in batch]
            sound = [(note, one) for note, one in zip(notes, batch, strict=True) if note["status"] == FitStatus.OK]
            if state and sound:
                encoded = [encoded_hamiltonian(job.exact, one) for _, one in sound]
                found = relaxed_differences(
                    job.exact, encoded, state, threads=job.threads, memory_gb=job.dmrg_memory_gb
                )
                for (note, _), relaxed in zip(sound, found, strict=True):
                    note |= _in_target_state(note, relaxed, shares_spin=exact.two_s == state.two_s)
            yield from notes


def _in_target_state(note: Note, relaxed: "RelaxedDifference", *, shares_spin: bool) -> Note:
    """A determinant's energy bounds the target's only if it has the target's spin."""
    if relaxed.difference is None or relaxed.first_order_difference is None or relaxed.energy is None:
        return {"status": FitStatus.DMRG_FAILED, "cause": relaxed.cause}
    return {
        "eps_dmrg": relaxed.difference - note["eps_scf"],
        "eps_target": relaxed.first_order_difference - note["eps_scf"],
        "e_target": min(relaxed.energy, note["e_scf"]) if shares_spin else relaxed.energy,
    }
