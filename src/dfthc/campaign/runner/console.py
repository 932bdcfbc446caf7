"""What `dfthc run` prints: the expected time, a line for each job, and the time left. Snakemake's log stays whole."""

import math
import os
import re
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from dfthc.campaign.planning.needs import Needs
from dfthc.campaign.runner import events
from dfthc.campaign.runner.forecast import Forecast, Work, in_words
from dfthc.campaign.runner.job_log import cause_of_failure, last_error

_SECONDS_BETWEEN_LINES = 60.0
# Forking a quick job; starting a job's own Python; and on a cluster, the wait until SLURM is next asked about it.
_WARM_START_SECONDS = 0.4
_COLD_START_SECONDS = 2.0
_CLUSTER_START_SECONDS = 40.0
# A job that makes the campaign's tables, figures or page.
_TABLE_SECONDS = 1.0
# Ctrl-C reaches the run and its jobs together, and a job's end can be reported before the run has heard the signal.
_SECONDS_TO_HEAR_A_SIGNAL = 1.0


class Console:
    """Follows a run's events.

    Attributes:
        failed: The jobs whose last attempt failed.
        fault: What stopped Snakemake itself, if the machine did.
    """

    def __init__(
        self,
        needs: Mapping[str, Needs],
        *,
        slots: int,
        is_local: bool,
        is_dry_run: bool,
        is_silent: bool = False,
        limits: Mapping[str, int] | None = None,
        revised: Callable[[str], Needs] | None = None,
    ) -> None:
        """Prepare to follow a run.

        Args:
            needs: Each job's needs, under its first output.
            slots: The cores, or the places in a cluster's queue.
            is_local: Whether the jobs run on this machine.
            is_dry_run: Whether the run only lists its jobs.
            is_silent: Whether to print nothing. The causes of failures are still added to the jobs' logs.
            limits: The `mem_mb` and the `gpu` that the jobs on this machine share.
            revised: The needs of the job with that first output, as far as its spare work is known by now.
        """
        self._limits, self._revised = limits or {}, revised or needs.__getitem__
        self._uncertain: set[int] = set()
        self.failed: set[int] = set()
        self.fault: str | None = None
        self._is_silent = is_silent
        self._needs, self._slots, self._is_local, self._is_dry_run = dict(needs), slots, is_local, is_dry_run
        self._stream = sys.stdout if is_dry_run else sys.stderr
        self._is_terminal = self._stream.isatty() and os.environ.get("TERM") != "dumb"
        self._jobs: dict[int, events.PendingJob] = {}
        self._forecast = Forecast({}, slots)
        self._done = 0
        self._attempts: Counter[int] = Counter()
        self._causes: dict[int, str] = {}
        self._began = time.monotonic()
        self._live_line = ""
        self._is_closed = False
        self._lock = threading.RLock()

    def __call__(self, event: events.Event) -> None:
        """Take one event."""
        if isinstance(event, events.Failed) and self._may_be_the_users_doing(event):
            time.sleep(_SECONDS_TO_HEAR_A_SIGNAL)
        with self._lock:
            match event:
                case _ if self._is_closed:
                    pass
                case events.Planned() if not self._jobs:
                    self._announce(event)
                case events.Started(number) if number in self._jobs:
                    self.failed.discard(number)
                    self._attempts[number] += 1
                    self._forecast.start(number, time.monotonic())
                case events.Submitted(number, slurm_id):
                    self._say(f"submitted {self._label(number)} as SLURM job {slurm_id}")
                case events.Finished(number):
                    self._done += 1
                    self._forecast.finish(number, time.monotonic())
                    self._uncertain.discard(number)
                    self._revise_spare_work()
                    total = str(len(self._jobs))
                    self._say(f"[{self._done:>{len(total)}}/{total}] {self._label(number)}")
                case events.Failed(number) if number not in self.failed:  # they are listed again at the end
                    self._report_failure(event)
                case events.Fault(cause):
                    self.fault = cause
                case events.Remark(text):
                    self._say(text)

    @property
    def failed_molecules(self) -> set[str | None]:
        """The molecules of the jobs that failed. None stands for a job of the whole campaign."""
        return {job.wildcards.get("molecule") for number, job in self._jobs.items() if number in self.failed}

    @contextmanager
    def showing_progress(self) -> Iterator[None]:
        """Keep a line of progress up to date on a terminal, or add one to a log each minute."""
        ended = threading.Event()

        def tick() -> None:
            while not ended.wait(1.0 if self._is_terminal else _SECONDS_BETWEEN_LINES):
                self._show_progress()

        threading.Thread(target=tick, daemon=True).start()
        try:
            yield
        finally:
            ended.set()
            self.close()

    def close(self) -> None:
        """Erase the line of progress, and ignore what follows: a job that the user stops has not failed."""
        with self._lock:
            self._is_closed = True
            self._write(live_line="")

    def _announce(self, planned: events.Planned) -> None:
        self._jobs = {job.number: job for job in planned.jobs}
        needs = {job.number: self._needs_of(job) for job in planned.jobs}
        self._uncertain = {number for number, one in needs.items() if one.is_spare or one.spare_seconds}
        self._forecast = Forecast({job.number: self._work(job) for job in planned.jobs}, self._slots)
        self._revise_spare_work()
        if self._is_local:
            where = f"on {self._slots} core{'s' * (self._slots > 1)}"
        else:
            where = "on the cluster, plus any wait in its queue"
        count, duration = len(self._jobs), in_words(self._forecast.seconds_left(time.monotonic()))
        expected = f"{count} job{'s' * (count > 1)} to run, expected to take about {duration} {where}."
        if idle := sum(self._needs_of(job).is_spare for job in planned.jobs):
            expected += f" That leaves out {idle} in reserve, which will probably have nothing to do."
        self._say(f"{expected}\n{planned.table}" if self._is_dry_run else f"{expected} Logs are in logs/.")

    def _may_be_the_users_doing(self, failure: events.Failed) -> bool:
        """Whether a job on this machine has just ended without a word."""
        is_news = not self._is_closed and failure.number not in self.failed
        return is_news and self._is_local and not any(map(last_error, failure.logs[:1]))

    def _report_failure(self, failure: events.Failed) -> None:
        self.failed.add(failure.number)
        self._forecast.fail(failure.number)
        cause = cause_of_failure(failure, self.fault)
        if cause != self._causes.get(failure.number):
            self._causes[failure.number] = cause
            logs = ", ".join(str(path).removeprefix(f"{Path.cwd()}{os.sep}") for path in failure.logs)
            self._say(f"failed: {self._label(failure.number)}: {cause} ({logs})")

    def _revise_spare_work(self) -> None:
        for job in [self._jobs[number] for number in self._uncertain]:
            needs = self._needs[job.outputs[0]] = self._revised(job.outputs[0])
            self._forecast.revise(job.number, self._work(job))
            if not (needs.is_spare or needs.spare_seconds):
                self._uncertain.remove(job.number)

    def _needs_of(self, job: events.PendingJob) -> Needs:
        return self._needs.get(job.outputs[0], Needs(seconds=_TABLE_SECONDS)) if job.outputs else Needs()

    def _work(self, job: events.PendingJob) -> Work:
        needs = self._needs_of(job)
        kind = f"{job.wildcards.get('molecule')} {_stage(job)}"
        if needs.is_spare:
            needs, kind = Needs(), "idle"
        if not (self._is_local or job.is_local):
            return Work(kind=kind, seconds=_CLUSTER_START_SECONDS + needs.seconds, after=job.after)
        start = _WARM_START_SECONDS if needs.is_quick else _COLD_START_SECONDS
        seconds = start + needs.seconds_on(self._slots)
        return Work(kind=kind, seconds=seconds, slots=self._width(needs), after=job.after)

    def _width(self, needs: Needs) -> int:
        """The cores that a job keeps from the others. Its share of the memory or of the GPUs counts as cores."""
        shares = [needs.mem_mb(1) / self._limits.get("mem_mb", math.inf)]
        shares += [1 / self._limits.get("gpu", math.inf)] * (needs.device == "cuda")
        return max(needs.threads, math.floor(self._slots * max(shares)))

    def _show_progress(self) -> None:
        with self._lock:
            if not self._jobs or self._is_dry_run or self._is_closed:
                return
            now = time.monotonic()
            minutes, seconds = divmod(round(now - self._began), 60)
            line = (
                f"After {minutes // 60}:{minutes % 60:02}:{seconds:02}, {self._done} of {len(self._jobs)} jobs done "
                f"and {self._forecast.running} {'running' if self._is_local else 'submitted'}; "
                f"about {in_words(self._forecast.seconds_left(now))} left."
            )
            if self._is_terminal:
                self._write(live_line=line)
            else:
                self._say(line)

    def _label(self, number: int) -> str:
        job = self._jobs.get(number)
        if job is None:
            return f"job {number}"
        batch = re.match(r"([\d-]+)_seeds([\d-]+)", job.wildcards.get("name", ""))
        detail = f"({batch[1].replace('-', ', ')}) seeds {batch[2]}" if batch else None
        attempt = f"(attempt {self._attempts[number]})" if self._attempts[number] > 1 else None
        return " ".join(filter(None, (job.wildcards.get("molecule"), _stage(job), detail, attempt)))

    def _say(self, text: str) -> None:
        self._write(f"{text}\n", live_line=self._live_line)

    def _write(self, text: str = "", *, live_line: str) -> None:
        """Print `text` above the live line, which is the last one of a terminal and is written over."""
        with self._lock, suppress(OSError):  # a closed terminal must not end a campaign
            if self._is_silent:
                text = live_line = ""
            erase = "\r\x1b[K" if self._live_line else ""
            # A line that wrapped could not be erased.
            self._live_line = live_line and live_line[: (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1]
            print(erase, text, self._live_line, sep="", end="", file=self._stream, flush=True)


def _stage(job: events.PendingJob) -> str:
    return job.wildcards.get("stage", job.rule)
