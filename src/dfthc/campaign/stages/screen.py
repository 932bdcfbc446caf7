"""The stage `screen`: quick estimates of the errors of the restarts with which the search explores."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from dfthc.campaign.stages.estimator import Estimator
from dfthc.campaign.stages.notes import Note
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.validate import Validate, ValidateTask

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan


class Screen(Validate):
    """Its estimates have columns of their own, so that none is ever taken for CCSD(T) or for DMRG."""

    name = "screen"
    method = 1
    inputs = (*Validate.inputs, "plan", "probes", "state", "estimator")

    def plan(self, plan: "MoleculePlan") -> None:
        """The search adds these jobs, by `add_after`."""

    def add_after(self, plan: "MoleculePlan", fit: "Job", restarts: int, *, is_spare: bool) -> "Job":
        """The job that screens a job of `search_fit`."""
        task = ValidateTask(**dict(fit.task), exact_one_body=False, label=self.name)
        needs = plan.estimator.validation(restarts)
        after = {
            "plan": fit.after["plan"],
            "probes": fit.after["probes"],
            "state": plan.of("dmrg"),
            "estimator": [Estimator().add(plan)],
        }
        return plan.add(self, task, replace(needs, seconds=needs.seconds / 16), fits=fit, **after, **plan.basis)

    def measure(self, job: RunningJob[ValidateTask], paths: Sequence[str]) -> Iterator[Note]:
        from dfthc.factorization.encoding import encoded_hamiltonian
        from dfthc.validation.check import validate_factors
        from dfthc.validation.quick_estimate import estimate_factors, load_estimator
        from dfthc.validation.second_order import second_order_error
        from dfthc.validation.unrestricted import load_probes

        exact, reference, state = job.at_reference, job.reference, job.target_state()
        estimator = load_estimator(job.input("estimator")) if job.reference_choice.trusted else None
        for path in paths:
            factors = job.factors(path)
            if estimator is None:
                found = validate_factors(exact, factors, reference, coupled_cluster=False)
            else:
                found = estimate_factors(exact, factors, reference, estimator)
            note = asdict(replace(found, e_corr=None, eps_corr=None, e_gap_ccsdt=None, lambda_eff_ccsdt=None))
            note["eps_corr_estimate"] = found.eps_corr
            if state and state.densities and found.eps_scf is not None:
                encoded = encoded_hamiltonian(exact, factors)
                energy = state.densities.energy(encoded)
                first_order = state.densities.energy(exact) - energy - found.eps_scf
                second_order = second_order_error(exact, encoded, load_probes(job.input("probes"))[-1])
                note |= {"eps_target": first_order, "eps_target_estimate": first_order + second_order}
                note["e_target"] = energy
            yield note
