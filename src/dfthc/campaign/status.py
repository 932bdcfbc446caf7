"""How far a campaign has come, from its files alone."""

from collections import Counter
from pathlib import Path
from typing import Any

from dfthc.campaign.fit_stages import batch_of
from dfthc.campaign.gather import molecule_tables, priced
from dfthc.campaign.planning.plan import Job, MoleculePlan
from dfthc.campaign.runner.job_log import last_error

_BEST_COLUMNS = (
    "rule", "status", "ranks", "bases", "copies", "b_coeff", "b_rot", "bits_from", "eps_corr", "lambda_eff",
    "logical_qubits", "total_toffolis", "draws",
)  # fmt: skip


def molecule_status(plan: MoleculePlan) -> dict[str, Any]:
    """Counts of jobs and restarts, the jobs that failed, and what each rule would choose now."""
    left = [job for job in plan.jobs.values() if not all(Path(path).exists() for path in job.outputs)]
    tables = molecule_tables(plan)
    searched = [row for row in tables["search"] if row["stage"] == "search"]
    statuses = Counter(row["status"] for row in (*tables["fits"], *tables["gap_scan"], *searched))
    batches = (batch_of(job.task, job.inputs) for job in plan.of("fit", "search_fit"))
    planned = sum(len(draws.seeds) for batch in batches for draws in batch)
    done, unvalidated = statuses.pop("ok", 0), statuses.pop("fitted", 0)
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
        "best": [{name: row.get(name) for name in _BEST_COLUMNS} for row in best],
    }


def failure_of(job: Job) -> dict[str, str] | None:
    """The error with which a job's last attempt ended, if it did."""
    log = Path("logs") / job.molecule / job.rule / f"{job.name}.log"
    cause = last_error(log)
    return {"rule": job.rule, "log": str(log), "cause": cause} if cause else None
