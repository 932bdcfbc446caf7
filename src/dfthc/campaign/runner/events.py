"""What happens in a run, in terms that do not depend on Snakemake."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class PendingJob:
    """A job that the run will start, once the jobs whose numbers are in `after` have finished.

    One that `is_local` is never submitted to a cluster.
    """

    number: int
    rule: str
    wildcards: dict[str, str]
    outputs: tuple[str, ...]
    after: tuple[int, ...]
    is_local: bool = False


@dataclass(frozen=True)
class Planned:
    """The run knows its jobs. `table` counts them by rule."""

    jobs: list[PendingJob]
    table: str


@dataclass(frozen=True)
class Started:
    """An attempt of a job has started, or is about to be submitted."""

    number: int


@dataclass(frozen=True)
class Submitted:
    """SLURM has accepted a job."""

    number: int
    slurm_id: str


@dataclass(frozen=True)
class Finished:
    """A job has written its outputs."""

    number: int


@dataclass(frozen=True)
class Failed:
    """An attempt of a job has failed. The job's own log is the first of `logs`, and SLURM's follows it."""

    number: int
    logs: list[Path]
    slurm_state: str | None = None
    message: str = ""


@dataclass(frozen=True)
class Fault:
    """The machine has refused Snakemake something, such as space on the disk."""

    cause: str


@dataclass(frozen=True)
class Remark:
    """Anything else that a user should read."""

    text: str


Event = Planned | Started | Submitted | Finished | Failed | Fault | Remark
