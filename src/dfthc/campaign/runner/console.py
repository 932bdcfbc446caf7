"""Snakemake's console, cut down to a line a job. Its log in .snakemake/log stays whole."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dfthc.campaign.runner.job_log import last_error, record_error
from dfthc.errors import describe_fault

_NOTHING_TO_DO = "Nothing to be done"
_STOPPING = ("Terminating processes", "Will exit after")
# What follows a job's own line, or is advice that `dfthc run` has made needless.
_REDUNDANT = re.compile(
    "Exiting because a job|At least one job did not|Removing output files|No SLURM account|Unable to guess SLURM"
    "|No account was given|No partition was given|Waiting at most|Job failed, going on|Shutting down"
)


class ConciseConsole(logging.Handler):
    """Prints progress and failures. `failed` holds the jobs that failed for good, and `fault` what stopped the run."""

    def __init__(self, *, dry_run: bool) -> None:
        super().__init__()
        self.failed: set[int] = set()
        self.fault: str | None = None
        self._dry_run = dry_run
        self._jobs: dict[int, Any] = {}
        self._done = self._total = 0

    def emit(self, record: Any) -> None:
        """Print what a user needs of one of Snakemake's records."""
        event, text = str(getattr(record, "event", "")), str(record.msg or "").strip()
        if event == "run_info" and hasattr(record, "stats"):
            self._announce(record.stats["total"], text)
        elif event == "job_info":
            self._jobs[record.jobid] = record
            self.failed.discard(record.jobid)
        elif event == "job_finished":
            self._done += 1
            self._say(f"[{self._done:>{len(str(self._total))}}/{self._total}] {self._label(record.job_id)}")
        elif event == "job_error":
            self._report_failure(record)
        elif submitted := re.match(r"Job (\d+) has been submitted with SLURM jobid (\S+)", text):
            self._say(f"submitted {self._label(int(submitted[1]))} as SLURM job {submitted[2]}")
        elif text.startswith((_NOTHING_TO_DO, *_STOPPING)):
            self._say(text)
        elif record.levelno >= logging.WARNING and not _REDUNDANT.search(text):
            self._report_trouble(text, is_error=event == "error")

    def _announce(self, total: int, table: str) -> None:
        if not self._total:
            self._total = total
            self._say(table if self._dry_run else f"{total} jobs to run. Their logs are in logs/.")

    def _report_trouble(self, text: str, *, is_error: bool) -> None:
        error = sys.exception()
        if is_error and isinstance(error, OSError):
            self.fault = describe_fault(error)
        elif not (is_error and "CalledProcessError" in text):  # a job's exit code, with a line of the Snakefile
            self._say(text)

    def _report_failure(self, record: Any) -> None:
        if record.jobid in self.failed:  # Snakemake lists the failures again at the end
            return
        self.failed.add(record.jobid)
        logs = [Path(path) for path in record.log]
        cause = last_error(logs[0]) if logs else None
        if cause is None:  # the job had no chance to say why, so `dfthc status` learns it from here
            said = " ".join(str(record.rule_msg or "").split("sbatch call:")[0].split())
            cause = said.partition(" Detailed failure")[0] or self.fault or "It ended without a message; killed?"
            with suppress(OSError, IndexError):
                record_error(logs[0], cause)
        self._say(f"failed: {self._label(record.jobid)}: {cause} ({', '.join(map(str, logs))})")

    def _label(self, job_id: int) -> str:
        job = self._jobs.get(job_id)
        if job is None:
            return f"job {job_id}"
        batch = re.match(r"([\d-]+)_seeds([\d-]+)", job.wildcards.get("name", ""))
        detail = f"({batch[1].replace('-', ', ')}) seeds {batch[2]}" if batch else None
        return " ".join(filter(None, (job.wildcards.get("molecule"), job.rule_name, detail)))

    def _say(self, text: str) -> None:
        with suppress(OSError):  # a closed terminal must not end a campaign
            print(text, file=sys.stdout if self._dry_run else sys.stderr, flush=True)


@contextmanager
def replacing_console(console: ConciseConsole) -> Iterator[None]:
    """Put `console` in the place of Snakemake's own, which it sets up only once it runs."""
    from snakemake.logging import logger

    def swap(_record: logging.LogRecord) -> bool:
        if default := next((handler for handler in logger.handlers if handler.name == "DefaultStreamHandler"), None):
            logger.removeHandler(default)
            logger.addHandler(console)
        return True

    logger.addFilter(swap)
    try:
        yield
    finally:
        logger.removeFilter(swap)
