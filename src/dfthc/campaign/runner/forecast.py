"""How long a run will take, by playing its graph of jobs through on the cores that it has."""

import heapq
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

# How many seconds of observed jobs count as much as the estimate that they correct.
_PRIOR_SECONDS = 20.0
# One kind of job says little about another. To move the others halfway, this share of the run's work must have ended.
_PRIOR_SHARE = 0.15


@dataclass(frozen=True, kw_only=True)
class Work:
    """One job: its expected time, the slots that it fills, and the jobs that it waits for.

    Jobs of one `kind` are taken to be off from their estimates by the same factor.
    """

    kind: str
    seconds: float
    slots: int = 1
    after: tuple[int, ...] = ()


class Forecast:
    """The time that is left of a run, corrected by the times of the jobs that have ended. Times are in seconds."""

    def __init__(self, jobs: Mapping[int, Work], slots: int) -> None:
        self._left, self._slots = dict(jobs), slots
        self._overall_prior = max(_PRIOR_SECONDS, _PRIOR_SHARE * sum(job.seconds for job in jobs.values()))
        self._began: dict[int, float] = {}
        self._failed: set[int] = set()
        self._expected: dict[str, float] = defaultdict(float)
        self._observed: dict[str, float] = defaultdict(float)

    @property
    def running(self) -> int:
        """How many jobs have started and not ended."""
        return len(self._began)

    def start(self, number: int, now: float) -> None:
        """Note that an attempt of a job has started."""
        self._began[number] = now
        self._failed.discard(number)

    def revise(self, number: int, job: Work) -> None:
        """Replace what is expected of a job that has not ended."""
        if number in self._left:
            self._left[number] = job

    def fail(self, number: int) -> None:
        """Note a failure. Unless the job starts again, it and those that wait for it take no more time."""
        self._began.pop(number, None)
        self._failed.add(number)

    def finish(self, number: int, now: float) -> None:
        """Note that a job has ended, and learn from the time that it took."""
        job, began = self._left.pop(number, None), self._began.pop(number, None)
        if job is not None and began is not None:
            self._expected[job.kind] += job.seconds
            self._observed[job.kind] += now - began

    def seconds_left(self, now: float) -> float:
        """When the last job would end, if each job started as soon as its inputs and its slots were there."""
        waiting = {number: sum(other in self._left for other in job.after) for number, job in self._left.items()}
        followers = defaultdict(list)
        for number, job in self._left.items():
            for other in job.after:
                followers[other].append(number)
        factors = self._factors()
        running: list[tuple[float, int]] = []
        for number, began in self._began.items():
            job, elapsed = self._left[number], now - began
            # A job that is overdue is expected to go on for a share of the time that it has had.
            heapq.heappush(running, (max(job.seconds * factors[job.kind] - elapsed, 0.2 * elapsed), number))
        free = self._slots - sum(self._width(number) for number in self._began)
        idle = waiting.keys() - self._began.keys() - self._failed
        ready = sorted((-self._left[number].seconds, number) for number in idle if not waiting[number])
        clock = 0.0
        while ready or running:
            while ready and (self._width(ready[0][1]) <= free or not running):
                number = heapq.heappop(ready)[1]
                job, free = self._left[number], free - self._width(number)
                heapq.heappush(running, (clock + job.seconds * factors[job.kind], number))
            clock, number = heapq.heappop(running)
            free += self._width(number)
            for follower in followers[number]:
                waiting[follower] -= 1
                if not waiting[follower] and follower in idle:
                    heapq.heappush(ready, (-self._left[follower].seconds, follower))
        return clock

    def _width(self, number: int) -> int:
        return min(self._left[number].slots, self._slots)

    def _factors(self) -> dict[str, float]:
        """Observed over expected time for each kind. A kind with little to go by takes that of all jobs."""
        prior = self._overall_prior
        overall = (sum(self._observed.values()) + prior) / (sum(self._expected.values()) + prior)
        return {
            kind: (self._observed[kind] + overall * _PRIOR_SECONDS) / (self._expected[kind] + _PRIOR_SECONDS)
            for kind in {job.kind for job in self._left.values()}
        }


def in_words(seconds: float) -> str:
    """A duration, no more exact than a forecast is."""
    if seconds < 52.5:
        return f"{max(5, 5 * round(seconds / 5))} seconds"
    if seconds < 90:
        return "1 minute"
    if seconds < 100 * 60:
        return f"{round(seconds / 60)} minutes"
    if seconds < 48 * 3600:
        return f"{seconds / 3600:.{int(seconds < 10 * 3600)}f} hours"
    return f"{seconds / 86400:.0f} days"
