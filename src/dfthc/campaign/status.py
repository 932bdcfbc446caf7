"""How far a campaign has come, from its files alone."""

from collections import Counter
from typing import Any

from dfthc.campaign import layout
from dfthc.campaign.planning.job import Job
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.records import read_note
from dfthc.campaign.stages.registry import STAGES
from dfthc.campaign.steps.gather import molecule_tables
from dfthc.campaign.steps.resource_table import priced
from dfthc.tables.statuses import FitStatus

_BEST_COLUMNS = (
    "rule", "status", "ranks", "bases", "copies", "b_coeff", "b_rot", "bits_from", "eps_corr", "lambda_eff",
    "logical_qubits", "total_toffolis", "draws",
)  # fmt: skip


def molecule_status(plan: MoleculePlan) -> dict[str, Any]:
    """Counts of jobs and restarts, the jobs that failed or are outdated, and what each rule would choose now."""
    left = plan.unfinished
    tables = molecule_tables(plan)
    statuses = Counter(row["status"] for row in (*tables["fits"], *tables["gap_scan"]))
    planned = sum(STAGES[job.rule].restarts_in(job) for job in plan.jobs.values())
    done, unvalidated = statuses.pop(FitStatus.OK, 0), statuses.pop(FitStatus.FITTED, 0)
    best = priced(plan.config, tables) if tables["molecules"] else []
    return {
        "jobs": {"done": len(plan.jobs) - len(left), "left": len(left)},
        "restarts": {
            "done": done,
            "failed": statuses.total(),
            "left": max(planned - done - statuses.total(), 0),
            "awaiting_validation": unvalidated,
            "failures": dict(statuses),
        },
        "failed_jobs": [failure for job in left if (failure := failure_of(job))],
        "outdated_stages": list(dict.fromkeys(job.rule for job in plan.jobs.values() if job.is_outdated)),
        "best": [{name: row.get(name) for name in _BEST_COLUMNS} for row in best],
    }


def failure_of(job: Job) -> dict[str, str] | None:
    """The error with which a job's last attempt ended, if it did."""
    names = job.rule, job.molecule, job.name
    note = read_note(job.root / layout.failure_note(*names))
    return {"rule": job.rule, "log": str(layout.log_file(*names)), "cause": note["cause"]} if note else None
