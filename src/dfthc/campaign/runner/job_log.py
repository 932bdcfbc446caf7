"""The line of a job's log that says why it failed."""

import time
from pathlib import Path

# Set by a run that prints each failed job's cause itself, so that the job need not.
CAUSES_ARE_SHOWN = "DFTHC_CAUSES_ARE_SHOWN"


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
