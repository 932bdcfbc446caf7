"""The stage `baselines`: earlier methods on the same integrals, held to the same error."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from dfthc.campaign.config.checks import BaselinesConfig
from dfthc.campaign.config.models import LARGE_ABOVE
from dfthc.campaign.config.origin import user_path
from dfthc.campaign.naming import file_digest
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.tables import schemas
from dfthc.tables.rows import BaselineRow
from dfthc.tables.statuses import FitStatus

if TYPE_CHECKING:
    from dfthc.costing.double_factorization import DoubleFactorization
    from dfthc.costing.hypercontraction import Hypercontraction

_THRESHOLDS = [0.04 / 2**halvings for halvings in range(20)]
# A threshold is passed over if the quick estimate of its error is this many times the limit.
_HOPELESS = 2


class BaselinesTask(BaselinesConfig):
    """A task that `skips_hopeless` thresholds knows them by the quick estimate, and spares CCSD(T)."""

    exact_one_body: bool
    eps_corr: float
    thc_sha256: str | None
    skips_hopeless: bool


class Baselines(Stage[BaselinesTask]):
    name = "baselines"
    method = 1
    task_type = BaselinesTask
    feeds = (schemas.BASELINES,)

    def plan(self, plan: MoleculePlan) -> None:
        config, factors = plan.config, plan.config.baselines.thc_factors
        if config.baselines.enabled:
            task = BaselinesTask(
                **dict(config.baselines),
                exact_one_body=config.validation.exact_one_body,
                eps_corr=config.selection.eps_corr,
                thc_sha256=factors and file_digest(plan.root / user_path(factors)),
                skips_hopeless=plan.num_orbitals > LARGE_ABOVE,
            )
            plan.add(self, task, plan.work.validation(8 if task.skips_hopeless else 15), **plan.basis)

    def run(self, job: RunningJob[BaselinesTask]) -> None:
        rows = list(_double_factorizations(job))
        if job.task.thc_factors:
            from dfthc.costing.hypercontraction import read_hypercontraction

            factors = read_hypercontraction(job.root / user_path(job.task.thc_factors), job.at_reference)
            rows.append(_row(job, "THC", factors) | BaselineRow(chosen=True))
        job.write(schemas.BASELINES, rows)


def _double_factorizations(job: RunningJob[BaselinesTask]) -> Iterator[BaselineRow]:
    """Halve the threshold until |ε_corr| is small enough. That row is `chosen`; as with `best`, it may be luck."""
    from dfthc.costing.double_factorization import DoubleFactorizer

    if job.reference.coupled_cluster is None:
        return
    factorizer = DoubleFactorizer(job.at_reference)
    for threshold in _THRESHOLDS:
        try:
            truncated = factorizer.truncate(threshold)
            if _is_hopeless(job, truncated):
                continue
            row = _row(job, "DF", truncated)
        except DfthcError:  # nothing is left at this threshold
            continue
        is_chosen = row["status"] == FitStatus.OK and abs(row["eps_corr"]) <= job.task.eps_corr
        yield row | BaselineRow(threshold=threshold, chosen=is_chosen)
        if is_chosen:
            return


def _is_hopeless(job: RunningJob[BaselinesTask], truncated: "DoubleFactorization") -> bool:
    """Whether the quick estimate shows that a CCSD(T) would be wasted."""
    from dfthc.validation.quick_estimate import estimate_hamiltonian

    if not job.task.skips_hopeless:
        return False
    encoded = truncated.hamiltonian_with_exact_one_body if job.task.exact_one_body else truncated.hamiltonian
    estimate = estimate_hamiltonian(job.at_reference, encoded, job.reference, job.estimator)
    return estimate is not None and abs(estimate) > _HOPELESS * job.task.eps_corr


def _row(
    job: RunningJob[BaselinesTask], method: str, baseline: "DoubleFactorization | Hypercontraction"
) -> BaselineRow:
    from dfthc.validation.check import validate_hamiltonian

    task = job.task
    cost = baseline.cost(bits=BitWidths(task.b_coeff, task.b_rot))
    encoded = baseline.hamiltonian_with_exact_one_body if task.exact_one_body else baseline.hamiltonian
    validation = validate_hamiltonian(job.at_reference, encoded, job.reference)
    return BaselineRow(
        method=method,
        rank=baseline.rank,
        one_norm=cost.one_norm,
        status=FitStatus(validation.status),
        eps_corr=validation.eps_corr,
        b_coeff=task.b_coeff,
        b_rot=task.b_rot,
        step_toffolis=cost.step_toffolis,
        # The DFTHC count has no control register either.
        logical_qubits=cost.logical_qubits - cost.control_qubits,
    )
