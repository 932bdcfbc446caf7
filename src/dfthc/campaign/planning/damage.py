"""Finding finished jobs whose files have since been damaged, so that a plain run mends them."""

import time
from contextlib import suppress
from pathlib import Path

from dfthc.campaign.layout import STATE
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.stages.notes import read_note, write_note
from dfthc.errors import DfthcError

# File servers' clocks differ from this machine's.
_CLOCK_MARGIN_NS = 600 * 10**9


def reopen_damaged(plan: MoleculePlan) -> list[str]:
    """Remove the first output of each damaged job, and return those paths. Snakemake then runs the jobs again.

    Only files that have changed since the last clean look are read. That look holds for the same jobs alone.
    """
    note_path, now = STATE / "undamaged" / f"{plan.name}.json", time.time_ns()
    note = read_note(note_path) or {}
    names = {job: f"{job.rule}/{job.name}" for job in plan.jobs.values() if Path(job.outputs[-1]).exists()}
    seen = set(note.get("jobs", ()))
    since = note.get("time_ns", 0) - _CLOCK_MARGIN_NS
    damaged = [job for job, name in names.items() if job.stage.is_damaged(job, since_ns=since if name in seen else 0)]
    with suppress(OSError, DfthcError):  # a folder that cannot be written to can still be looked at
        for job in damaged:
            Path(job.outputs[0]).unlink(missing_ok=True)
        if names and not damaged:
            write_note(note_path, {"time_ns": now, "jobs": list(names.values())})
    return [job.outputs[0] for job in damaged]
