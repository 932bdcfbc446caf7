"""What happens in a run, in terms that do not depend on Snakemake."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple


class JobId(NamedTuple):
    """A job of the whole campaign has only its rule."""

    rule: str
    molecule: str = ""
    name: str = ""


@dataclass(frozen=True)
class Planned:
    """The run knows its jobs. `table` counts them by rule."""

    jobs: list[JobId]
    table: str = ""


@dataclass(frozen=True)
class Started:
    """An attempt of a job has started, or is about to be submitted."""

    job: JobId


@dataclass(frozen=True)
class Submitted:
    """SLURM has accepted a job."""

    job: JobId
    slurm_id: str


@dataclass(frozen=True)
class Finished:
    """A job has written its outputs."""

    job: JobId


@dataclass(frozen=True)
class Failed:
    """An attempt of a job has failed. The job's own log is the first of `logs`, and SLURM's follows it."""

    job: JobId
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
