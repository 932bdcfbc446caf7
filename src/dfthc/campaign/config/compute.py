"""The config's machines: what a job asks for, and the names of a cluster."""

from typing import Annotated, Literal

from pydantic import Field

from dfthc.campaign.config import limits
from dfthc.sections import Count, Number, Positive, Section, Word

# Snakemake hands these to sbatch in a shell command.
SlurmName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.,+@-]*$")]
Threads = Annotated[int, Field(ge=1, le=limits.THREADS), Number]
Restarts = Annotated[int, Field(ge=1, le=limits.SEEDS), Number]


class ComputeConfig(Section):
    """What a job asks for. None of it changes which fits are made."""

    device: Annotated[Literal["cpu", "cuda"], Word] | None = None
    """Where fits run; by default `cuda` if `cluster` names a GPU partition or model, else `cpu`."""
    fit_threads: Threads | None = None
    """Threads of a fit on the CPU; by default 1 for up to 60 orbitals, and 4 beyond."""
    validation_threads: Threads | None = None
    """Threads of CCSD(T) and DMRG; by default 1 for up to 60 orbitals, and 8 beyond."""
    seeds_per_job: Restarts | None = None
    """By default up to 64, and fewer where a job would take over 8 hours."""
    batch_size: Restarts | None = None
    """Restarts that a fit advances together; by default 1 on a CPU, and as many as a GPU's memory holds, up to 64."""
    checkpoint_seconds: Count = 60
    """Time between a long fit's checkpoints."""
    download: bool = True
    """Whether a missing file of integrals may be downloaded."""


class ClusterConfig(Section):
    """SLURM's names. What is left out takes the cluster's default."""

    account: SlurmName | None = None
    """The account to charge."""
    cpu_partition: SlurmName | None = None
    """For CCSD(T), DMRG and bounds, and for fits without a GPU."""
    gpu_partition: SlurmName | None = None
    """For fits."""
    gpu_model: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.]+$")] | None = None
    """As SLURM's GRES names it. Snakemake's plugin takes no hyphen."""
    max_hours: Positive = 48.0
    """The longest time to ask for. A job that runs out of it goes on from its checkpoint when retried."""
