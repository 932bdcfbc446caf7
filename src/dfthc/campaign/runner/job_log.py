"""The line of a job's log that says why it failed."""

import re
import time
from contextlib import suppress
from pathlib import Path

from dfthc.campaign.runner.events import Failed

# Set by a run that prints each failed job's cause itself, so that the job need not.
CAUSES_ARE_SHOWN = "DFTHC_CAUSES_ARE_SHOWN"

_KILLED = "It was killed before it could say why. The usual cause is a lack of memory."
_SLURM_CAUSES = {
    "OUT_OF_MEMORY": "SLURM stopped it for using more memory than it had asked for.",
    "TIMEOUT": "SLURM stopped it at its time limit.",
    "NODE_FAIL": "Its node went down.",
    "CANCELLED": "It was cancelled or pre-empted.",
}


def last_error(log: Path) -> str | None:
    """The error with which the last attempt in this log ended, if it did."""
    try:
        attempt = log.read_text(encoding="utf-8", errors="replace").rpartition(" Started\n")[2]
    except OSError:
        return None
    _, marker, rest = attempt.partition(" Error: ")
    return rest.partition("\n")[0] if marker else None


def record_error(log: Path, cause: str) -> None:
    """Add the cause of a failure to a log."""
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("a", encoding="utf-8") as stream:
        stream.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} Error: {cause}\n")


def cause_of_failure(failure: Failed, fault: str | None = None) -> str:
    """Why a job failed. If the job had no chance to say so, the cause is added to its log for `dfthc status`."""
    if failure.logs and (cause := last_error(failure.logs[0])):
        return cause
    cause = _slurm_cause(failure) or failure.message or fault or _KILLED
    with suppress(OSError, IndexError):
        record_error(failure.logs[0], cause)
    return cause


def _slurm_cause(failure: Failed) -> str | None:
    if failure.slurm_state is None:
        return None
    with suppress(OSError, IndexError):
        # Without cgroups, SLURM names the memory only in the job's output, and the state is FAILED or CANCELLED.
        if re.search("exceeded (job )?memory limit|oom.kill", failure.logs[1].read_text(errors="replace"), re.I):
            return _SLURM_CAUSES["OUT_OF_MEMORY"]
    return _SLURM_CAUSES.get(failure.slurm_state, f"SLURM reports it as {failure.slurm_state}.")
