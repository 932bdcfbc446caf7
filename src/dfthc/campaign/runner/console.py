"""What a run prints: the expected time, a line for each job, and the work that is left."""

import os
import re
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import rich.console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.runner import events
from dfthc.campaign.runner.events import JobId
from dfthc.campaign.runner.failures import cause_of, own_cause

_SECONDS_BETWEEN_LINES = 60.0
_START_SECONDS = 1.0
# A job that has outrun its expected time is not yet done.
_LEAST_SHARE_LEFT = 0.1
# Ctrl-C reaches the run and its jobs together, and a job's end can be reported before the run has heard the signal.
_SECONDS_TO_HEAR_A_SIGNAL = 1.0


class Console:
    """Follows a run's events. One that `is_silent` prints nothing, and still keeps the causes of failures.

    Attributes:
        failed: the jobs whose last attempt failed.
        fault: what stopped Snakemake itself, if the machine did.
    """

    def __init__(self, plan: CampaignPlan, *, is_dry_run: bool = False, is_silent: bool = False) -> None:
        self.failed: set[JobId] = set()
        self.fault: str | None = None
        self._plan, self._is_dry_run, self._is_silent = plan, is_dry_run, is_silent
        self._provisional = {name for name in plan.requested if plan.molecule(name).is_provisional}
        self._left: dict[JobId, float] = {}
        self._began: dict[JobId, float] = {}
        self._done, self._is_closed = 0, False
        self._attempts: Counter[JobId] = Counter()
        self._causes: dict[JobId, str] = {}
        self._screen = rich.console.Console(file=sys.stdout if is_dry_run else sys.stderr, force_jupyter=False)
        columns = TimeElapsedColumn(), BarColumn(20), TextColumn("{task.description}")
        self._bar = Progress(*columns, console=self._screen, transient=True, refresh_per_second=1)
        self._task = self._bar.add_task("", visible=False)

    def __call__(self, event: events.Event) -> None:
        """Take one event."""
        if isinstance(event, events.Failed) and self._may_be_the_users_doing(event):
            time.sleep(_SECONDS_TO_HEAR_A_SIGNAL)
        match event:
            case _ if self._is_closed:
                return
            case events.Planned() if not (self._left or self._done):
                self._announce(event)
            case events.Started(job):
                self.failed.discard(job)
                self._attempts[job] += 1
                self._began[job] = time.monotonic()
                self._expect(job)
            case events.Submitted(job, slurm_id):
                self._began.pop(job, None)  # it may wait in the queue for any time
                self._say(f"submitted {self._label(job)} as SLURM job {slurm_id}")
            case events.Finished(job):
                self._done += 1
                self._left.pop(job, None)
                if job.rule == "reference" and job.molecule in self._provisional:
                    self._expect_rest_of(job.molecule)
                total = self._done + len(self._left)
                self._say(f"[{self._done:>{len(str(total))}}/{total}] {self._label(job)}")
            case events.Failed(job) if job not in self.failed:  # they are listed again at the end
                self._report_failure(event)
            case events.Fault(cause):
                self.fault = cause
            case events.Remark(text):
                self._say(text)
        total = self._done + len(self._left)
        self._bar.update(self._task, description=self._progress(), completed=self._done, total=total, visible=total > 0)

    @contextmanager
    def showing_progress(self) -> Iterator[None]:
        """Keep a bar up to date on a terminal, or add a line to a log each minute."""
        ended, has_bar = threading.Event(), self._screen.is_interactive and not (self._is_silent or self._is_dry_run)

        def tick() -> None:
            while not ended.wait(_SECONDS_BETWEEN_LINES):
                if has_bar:
                    self._bar.update(self._task, description=self._progress())
                elif self._left and not self._is_closed:
                    self._say(self._progress())

        threading.Thread(target=tick, daemon=True).start()
        try:
            with self._bar if has_bar else nullcontext():
                yield
        finally:
            ended.set()
            self.close()

    def close(self) -> None:
        """Ignore what follows: a job that the user stops has not failed."""
        self._is_closed = True

    def _announce(self, planned: events.Planned) -> None:
        for job in planned.jobs:
            self._expect(job)
        for molecule in self._provisional & {job.molecule for job in planned.jobs}:
            if not self._is_dry_run:
                self._expect_rest_of(molecule)
        count, duration = len(self._left), in_words(sum(self._left.values()))
        text = f"{count} job{'s' * (count > 1)} to run, expected to take about {duration} on one core."
        if self._provisional:
            text += f" {', '.join(sorted(self._provisional))} will also need DMRG if CCSD(T) proves unsound."
        self._say(
            f"{text}\n{planned.table}" if self._is_dry_run else f"{text} Logs are in {self._plan.root / 'logs'}/."
        )

    def _expect(self, job: JobId) -> None:
        planned = self._plan.molecule(job.molecule).jobs.get(job.name) if job.molecule else None
        self._left[job] = _START_SECONDS + (planned.needs.core_seconds if planned else 0)

    def _expect_rest_of(self, molecule: str) -> None:
        """Snakemake lists the rest of a provisional plan only once the reference is known."""
        self._left = {job: seconds for job, seconds in self._left.items() if job.molecule != molecule}
        for job in self._plan.molecule(molecule).unfinished:
            self._expect(JobId(job.rule, molecule, job.name))

    def _progress(self) -> str:
        now = time.monotonic()
        left = [
            max(seconds - (now - self._began.get(job, now)), _LEAST_SHARE_LEFT * seconds)
            for job, seconds in dict(self._left).items()
        ]
        duration = in_words(sum(left))
        return f"{self._done} of {self._done + len(left)} jobs done; the rest take about {duration} on one core."

    def _may_be_the_users_doing(self, failure: events.Failed) -> bool:
        """Whether a job on this machine has just ended without a word."""
        is_news = not self._is_closed and failure.job not in self.failed
        return is_news and failure.slurm_state is None and not own_cause(self._plan.root, failure.job)

    def _report_failure(self, failure: events.Failed) -> None:
        self.failed.add(failure.job)
        cause = cause_of(self._plan.root, failure, self.fault)
        if cause != self._causes.get(failure.job):
            self._causes[failure.job] = cause
            logs = ", ".join(str(path).removeprefix(f"{Path.cwd()}{os.sep}") for path in failure.logs)
            self._say(f"failed: {self._label(failure.job)}: {cause} ({logs})")

    def _label(self, job: JobId) -> str:
        detail = job.name.rpartition("_")[0]
        if batch := re.fullmatch(r"([\d-]+)_seeds([\d-]+)", detail):
            detail = f"({batch[1].replace('-', ', ')}) seeds {batch[2]}"
        attempt = f"(attempt {self._attempts[job]})" if self._attempts[job] > 1 else None
        return " ".join(filter(None, (job.molecule, job.rule, detail, attempt)))

    def _say(self, text: str) -> None:
        with suppress(OSError):  # a closed terminal must not end a campaign
            if self._bar.live.is_started:
                self._screen.out(text, highlight=False)
            elif not self._is_silent:
                print(text, file=self._screen.file, flush=True)


def in_words(seconds: float) -> str:
    """A duration, no more exact than an expected time is."""
    if seconds < 52.5:
        return f"{max(5, 5 * round(seconds / 5))} seconds"
    if seconds < 90:
        return "1 minute"
    if seconds < 100 * 60:
        return f"{round(seconds / 60)} minutes"
    if seconds < 48 * 3600:
        return f"{seconds / 3600:.{int(seconds < 10 * 3600)}f} hours"
    return f"{seconds / 86400:.0f} days"
