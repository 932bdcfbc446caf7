"""The line of a job's log that says why it failed."""

import re
import time
from contextlib import suppress
from pathlib import Path

from dfthc.campaign.runner.events import Failed

# Set by a run that prints each failed job's cause itself, so that the job need not.
CAUSES_ARE_SHOWN = "DFTHC_CAUSES_ARE_SHOWN"

_CLOSING = "This attempt has failed."
_KILLED = "It was killed before it could say why. The usual cause is a lack of memory."
_SLURM_CAUSES = {
    "OUT_OF_MEMORY": "SLURM stopped it for using more memory than it had asked for.",
    "TIMEOUT": "SLURM stopped it at its time limit.",
    "NODE_FAIL": "Its node went down.",
    "CANCELLED": "It was cancelled or pre-empted.",
}


def last_error(log: Path) -> str | None:
    """The error with which the last attempt in this log ended, if it did."""
    return _error_in(_last_attempt(log))


def cause_of_failure(failure: Failed, fault: str | None = None) -> str:
    """Why a job failed. If the job had no chance to say so, the cause is added to its log for `dfthc status`."""
    # A cluster job that ends before it has begun leaves the log of the attempt before it in place.
    own = _error_in(_last_attempt(failure.logs[0]).rpartition(_CLOSING)[2]) if failure.logs else None
    cause = own or _slurm_cause(failure) or failure.message or fault or _KILLED
    with suppress(OSError, IndexError):
        _append(failure.logs[0], [_CLOSING] if own else [f"Error: {cause}", _CLOSING])
    return cause


def _last_attempt(log: Path) -> str:
    try:
        return log.read_text(encoding="utf-8", errors="replace").rpartition(" Started\n")[2]
    except OSError:
        return ""


def _error_in(text: str) -> str | None:
    errors = re.findall(r"^[\d-]+ [\d:,]+ Error: (.*)", text, re.MULTILINE)
    return errors[-1] if errors else None


def _append(log: Path, lines: list[str]) -> None:
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("a", encoding="utf-8") as stream:
        stream.writelines(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {line}\n" for line in lines)


def _slurm_cause(failure: Failed) -> str | None:
    if failure.slurm_state is None:
        return None
    with suppress(OSError, IndexError):
        # Without cgroups, SLURM names the memory only in the job's output, and the state is FAILED or CANCELLED.
        if re.search("exceeded (job )?memory limit|oom.kill", failure.logs[1].read_text(errors="replace"), re.I):
            return _SLURM_CAUSES["OUT_OF_MEMORY"]
    return _SLURM_CAUSES.get(failure.slurm_state, f"SLURM reports it as {failure.slurm_state}.")
