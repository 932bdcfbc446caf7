"""A job's log: what the library logs while it runs, and then what it used or why it failed."""

import logging
import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dfthc.campaign.layout import failure_note
from dfthc.campaign.runner.events import JobId
from dfthc.campaign.runner.failures import note_failure
from dfthc.errors import DfthcError, describe_fault

_LOG = logging.getLogger("dfthc")


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is reported once, by the write that matters."""


@contextmanager
def logged(root: Path, job: JobId, path: Path) -> Iterator[None]:
    """Log the block to a file. The cause of an error is also kept in a note, and the error goes on."""
    path.parent.mkdir(parents=True, exist_ok=True)
    handler, level, began = _LogFile(path, encoding="utf-8", errors="replace"), _LOG.level, _usage()[0]
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    _LOG.addHandler(handler)
    _LOG.setLevel(logging.INFO)
    try:
        _LOG.info("Started")
        yield
        seconds, megabytes = _usage()
        _LOG.info("Finished, with %.1f s of CPU time and a peak of %.0f MB", seconds - began, megabytes)
        (root / failure_note(*job)).unlink(missing_ok=True)
    except Exception as error:
        is_a_bug = not isinstance(error, DfthcError | OSError | MemoryError)
        cause = f"The job crashed with {error!r}. This is a bug in dfthc." if is_a_bug else describe_fault(error)
        _LOG.info("Error: %s", cause, exc_info=is_a_bug)
        note_failure(root, job, cause)
        raise
    finally:
        _LOG.setLevel(level)
        _LOG.removeHandler(handler)
        with suppress(OSError):
            handler.close()


def _usage() -> tuple[float, float]:
    """The CPU time and the peak memory of this process and its helpers, such as DMRG's."""
    parts = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    peak_bytes = sum(part.ru_maxrss for part in parts) * (1 if sys.platform == "darwin" else 1024)
    return sum(part.ru_utime + part.ru_stime for part in parts), peak_bytes / 1e6
