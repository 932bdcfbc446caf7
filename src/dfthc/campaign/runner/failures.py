"""Why a job failed. The job leaves that in a note, and the run adds one where the job had no chance to."""

import re
from contextlib import suppress
from pathlib import Path

from dfthc.campaign.layout import failure_note
from dfthc.campaign.records import read_note, write_note
from dfthc.campaign.runner.events import Failed, JobId
from dfthc.errors import DfthcError

_KILLED = "It was killed before it could say why. The usual cause is a lack of memory."
_SLURM_CAUSES = {
    "OUT_OF_MEMORY": "SLURM stopped it for using more memory than it had asked for.",
    "TIMEOUT": "SLURM stopped it at its time limit.",
    "NODE_FAIL": "Its node went down.",
    "CANCELLED": "It was cancelled or pre-empted.",
}


def note_failure(root: Path, job: JobId, cause: str, *, is_reported: bool = False) -> None:
    """Keep the cause for the run and for `dfthc status`."""
    with suppress(DfthcError):  # the disk may be full
        write_note(root / failure_note(*job), {"cause": cause, "is_reported": is_reported})


def own_cause(root: Path, job: JobId) -> str | None:
    """What the job's last attempt said. One that ended before it had begun leaves the note of the one before."""
    note = read_note(root / failure_note(*job))
    return note["cause"] if note and not note["is_reported"] else None


def cause_of(root: Path, failure: Failed, fault: str | None = None) -> str:
    """Why an attempt failed, which is kept as reported."""
    cause = own_cause(root, failure.job) or _slurm_cause(failure) or failure.message or fault or _KILLED
    note_failure(root, failure.job, cause, is_reported=True)
    return cause


def _slurm_cause(failure: Failed) -> str | None:
    if failure.slurm_state is None:
        return None
    with suppress(OSError, IndexError):
        # Without cgroups, SLURM names the memory only in the job's output, and the state is FAILED or CANCELLED.
        if re.search("exceeded (job )?memory limit|oom.kill", failure.logs[1].read_text(errors="replace"), re.I):
            return _SLURM_CAUSES["OUT_OF_MEMORY"]
    return _SLURM_CAUSES.get(failure.slurm_state, f"SLURM reports it as {failure.slurm_state}.")
