"""The stage `bit_scan`: the error of randomized roundings of a rule's fit, at several bit widths."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from dfthc.analysis.bit_widths import KINDS, Kind, rounded_sample, widths_to_scan
from dfthc.campaign.config.checks import BitScanConfig
from dfthc.campaign.naming import digest
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.records import Note
from dfthc.campaign.stages.choosing import ChoiceTask, choice_keys, chosen_fit, grid_validations
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import RowsByTable, Stage
from dfthc.factorization.factors import Factors
from dfthc.tables import schemas
from dfthc.tables.rows import BitScanRow, FitRow, grouped
from dfthc.tables.statuses import FitStatus

if TYPE_CHECKING:
    from dfthc.validation.check import Validation

_EXTRA_WIDTHS = 3
_MOST_BITS = 30


class BitScanTask(ChoiceTask):
    scan: BitScanConfig
    exact_one_body: bool
    reference: str

    def label(self, kind: str, bits: int) -> str:
        """That of the note with the roundings at one width."""
        method = [self.scan.samples, self.scan.one_body, self.scan.estimate, self.exact_one_body]
        return f"bits-{digest(kind, bits, method, self.reference)}"


class BitScan(Stage[BitScanTask]):
    name = "bit_scan"
    method = 1
    task_type = BitScanTask
    feeds = (schemas.BIT_SCAN,)

    def plan(self, plan: MoleculePlan) -> None:
        scan, fits = plan.config.bit_scan, grid_validations(plan)
        roundings = (len(scan.b_coeff or range(3)) + len(scan.b_rot or range(3))) * scan.samples
        needs = plan.work.validation(4 + roundings / 8 if scan.estimate else roundings)
        for rule in (rule for rule in plan.rules if scan.enabled and rule.needs_bit_scan and fits):
            task = BitScanTask(
                **choice_keys(plan, rule),
                scan=scan,
                exact_one_body=plan.config.validation.exact_one_body,
                reference=plan.of("reference")[0].name,
            )
            plan.add(self, task, needs, f"{rule.name}_{{digest}}", fits=fits, **plan.basis)

    def run(self, job: RunningJob[BitScanTask]) -> None:
        fits = [fit] if (fit := chosen_fit(job)) and fit["eps_corr"] is not None else []
        job.write(schemas.BIT_SCAN, [row for fit in fits for kind in KINDS for row in _scan(job, fit, kind)])

    def gather(self, plan: MoleculePlan, tables: RowsByTable) -> None:
        rows = self.finished_rows(plan, schemas.BIT_SCAN)
        tables["bit_scan"] += [same[0] for same in grouped(rows, "path", "kind", "bits", "sample").values()]


def _scan(job: RunningJob[BitScanTask], fit: FitRow, kind: Kind) -> Iterator[BitScanRow]:
    """The weights or the angles. Where validations fail, the scan goes on to more bits."""
    task, factors = job.task, job.factors(fit["path"])
    widths = sorted(set(getattr(task.scan, kind) or widths_to_scan(factors, kind, one_body=task.scan.one_body)))
    most = min(widths[-1] + _EXTRA_WIDTHS, _MOST_BITS)
    for bits in widths:
        note = job.once(fit["path"], task.label(kind, bits), partial(_roundings, job, fit, factors, kind, bits))
        yield from (schemas.BIT_SCAN.pick({"path": fit["path"], **note, **sample}) for sample in note["samples"])
        if any(sample["status"] != FitStatus.OK for sample in note["samples"]) and widths[-1] < min(most, bits + 2):
            widths.append(widths[-1] + 1)


def _roundings(job: RunningJob[BitScanTask], fit: FitRow, factors: Factors, kind: Kind, bits: int) -> Note:
    from dfthc.validation.check import validate_factors
    from dfthc.validation.quick_estimate import estimate_factors

    task, samples = job.task, []
    estimator = job.estimator if task.scan.estimate else None

    def measure(one: Factors) -> "Validation":
        if estimator is None:
            return validate_factors(job.at_reference, one, job.reference, exact_one_body=task.exact_one_body)
        return estimate_factors(job.at_reference, one, job.reference, estimator, exact_one_body=task.exact_one_body)

    # The fit is estimated too, so that the estimate's own error cancels.
    unrounded = measure(factors).eps_corr if task.scan.estimate else fit["eps_corr"]
    for sample in range(task.scan.samples):
        rounded = rounded_sample(factors, kind, bits, sample, one_body=task.scan.one_body)
        result = measure(rounded)
        change = None if result.eps_corr is None or unrounded is None else result.eps_corr - unrounded
        row = BitScanRow(
            kind=kind, bits=bits, sample=sample, one_body=task.scan.one_body, is_estimate=task.scan.estimate
        )
        samples.append(row | BitScanRow(status=FitStatus(result.status), eps_trunc=change))
        # One failure rules the width out, and a CCSD that fails is slow to do so.
        if result.status != FitStatus.OK:
            break
    return {"samples": samples}
