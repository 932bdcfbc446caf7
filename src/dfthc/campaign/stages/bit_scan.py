"""The stage `bit_scan`: the error of randomized roundings of a rule's fit, at several bit widths."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from dfthc.campaign.config.checks import BitScanConfig
from dfthc.campaign.naming import FIRST_METHOD, FirstMethod, digest
from dfthc.campaign.stages.estimator import Estimator
from dfthc.campaign.stages.notes import Note
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.select import chosen_by
from dfthc.campaign.stages.stage import Stage, Tables
from dfthc.tables import schemas
from dfthc.tables.rows import BitScanRow, SelectionRow, grouped
from dfthc.tables.statuses import FitStatus

if TYPE_CHECKING:
    from dfthc.analysis.bit_widths import Kind
    from dfthc.campaign.planning.plan import MoleculePlan
    from dfthc.factorization.factors import Factors
    from dfthc.validation.check import Validation

_EXTRA_WIDTHS = 3
_MOST_BITS = 30


class BitScanTask(BitScanConfig):
    exact_one_body: bool
    method: FirstMethod = FIRST_METHOD
    rule: str
    is_estimate: bool = False


class BitScan(Stage[BitScanTask]):
    name = "bit_scan"
    method = 1
    task_type = BitScanTask
    inputs = ("integrals", "reference", "selection", "estimator")
    feeds = (schemas.BIT_SCAN,)

    def plan(self, plan: "MoleculePlan") -> None:
        scan, exact_one_body = plan.config.bit_scan, plan.config.validation.exact_one_body
        rules = [rule for rule in plan.rules if scan.enabled and rule.needs_bit_scan]
        needs = plan.estimator.validation((len(scan.b_coeff or range(3)) + len(scan.b_rot or range(3))) * scan.samples)
        quick = {"estimator": Estimator().add(plan)} if plan.config.is_automatic and rules else {}
        needs = replace(needs, seconds=needs.seconds / 8) if quick else needs
        for rule in rules:
            task = BitScanTask(**dict(scan), exact_one_body=exact_one_body, rule=rule.name, is_estimate=bool(quick))
            plan.add(self, task, needs, "", selection=plan.of("select"), **quick, **plan.basis)

    def run(self, job: RunningJob[BitScanTask]) -> None:
        from dfthc.analysis.bit_widths import KINDS

        fits = [fit for fit in chosen_by(job, job.task.rule) if fit["eps_corr"] is not None]
        job.write(schemas.BIT_SCAN, [row for fit in fits for kind in KINDS for row in _scan(job, fit, kind)])

    def gather(self, plan: "MoleculePlan", tables: Tables) -> None:
        rows = self.finished_rows(plan, schemas.BIT_SCAN)
        tables["bit_scan"] += [same[0] for same in grouped(rows, "path", "kind", "bits", "sample").values()]


def _scan(job: RunningJob[BitScanTask], fit: SelectionRow, kind: "Kind") -> Iterator[BitScanRow]:
    """The weights or the angles. Where validations fail, the scan goes on to more bits."""
    from dfthc.analysis.bit_widths import widths_to_scan

    task, factors = job.task, job.factors(fit["path"])
    widths = sorted(set(getattr(task, kind) or widths_to_scan(factors, kind, one_body=task.one_body)))
    most = min(widths[-1] + _EXTRA_WIDTHS, _MOST_BITS)
    for bits in widths:
        label = digest(kind, bits, [task.samples, task.one_body, task.exact_one_body, task.method])
        note = job.once(fit["path"], f"bits-{label}", partial(_roundings, job, fit, factors, kind, bits))
        yield from (schemas.BIT_SCAN.pick({**fit, **note, **sample}) for sample in note["samples"])
        if any(sample["status"] != FitStatus.OK for sample in note["samples"]) and widths[-1] < min(most, bits + 2):
            widths.append(widths[-1] + 1)


def _roundings(job: RunningJob[BitScanTask], fit: SelectionRow, factors: "Factors", kind: "Kind", bits: int) -> Note:
    from dfthc.analysis.bit_widths import rounded_sample
    from dfthc.validation.check import validate_factors
    from dfthc.validation.quick_estimate import estimate_factors, load_estimator

    task, samples = job.task, []
    estimator = load_estimator(job.input("estimator")) if task.is_estimate else None

    def measure(one: "Factors") -> "Validation":
        if estimator is None:
            return validate_factors(job.at_reference, one, job.reference, exact_one_body=task.exact_one_body)
        return estimate_factors(job.at_reference, one, job.reference, estimator, exact_one_body=task.exact_one_body)

    # The fit is estimated too, so that the estimate's own error cancels.
    unrounded = measure(factors).eps_corr if task.is_estimate else fit["eps_corr"]
    for sample in range(task.samples):
        rounded = rounded_sample(factors, kind, bits, sample, one_body=task.one_body)
        result = measure(rounded)
        change = None if result.eps_corr is None or unrounded is None else result.eps_corr - unrounded
        row = BitScanRow(kind=kind, bits=bits, sample=sample, one_body=task.one_body, is_estimate=task.is_estimate)
        samples.append(row | BitScanRow(status=FitStatus(result.status), eps_trunc=change))
        # One failure rules the width out, and a CCSD that fails is slow to do so.
        if result.status != FitStatus.OK:
            break
    return {"samples": samples}
