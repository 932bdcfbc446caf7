"""The memory and the GPUs that a run on this machine may use."""

import os
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dfthc.campaign.layout import STATE
from dfthc.campaign.runner.run_lock import first_free

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
# The rest is for the system and for the run itself.
_SHARE_OF_MEMORY = 0.9


def limits(*, with_gpus: bool) -> dict[str, int]:
    """The totals of Snakemake's resources that the running jobs must stay within."""
    totals = {"mem_mb": int(_SHARE_OF_MEMORY * memory_bytes() / 1e6)}
    if with_gpus:  # with none, a job still starts, and says what is missing
        totals["gpu"] = max(1, len(visible_gpus()))
    return totals


def memory_bytes() -> int:
    """The machine's memory, or less if a container or a batch system has set a limit."""
    found = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        for line in _OWN_CGROUPS.read_text(encoding="utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers in ("", "memory"):  # versions 2 and 1
                group = Path(name.lstrip("/"))
                for folder in (group, *group.parents):
                    path = _CGROUPS / controllers / folder / ("memory.limit_in_bytes" if controllers else "memory.max")
                    with suppress(OSError, ValueError):
                        found.append(int(path.read_text(encoding="utf-8")))
    return min(found)


@contextmanager
def own_gpu() -> Iterator[None]:
    """Show this process one GPU that no other job of the campaign is using. Enter it before JAX is imported."""
    gpus = visible_gpus()
    # SLURM has given such a job its own GPU, and may call each job's GPU "0".
    if not gpus or (len(gpus) == 1 and "SLURM_JOB_ID" in os.environ):
        yield
        return
    with first_free([STATE / "gpus" / f"{socket.gethostname()}.{index}" for index in range(len(gpus))]) as index:
        os.environ["CUDA_VISIBLE_DEVICES"] = gpus[index]
        yield


def visible_gpus() -> list[str]:
    """The NVIDIA GPUs that this process may use, as `CUDA_VISIBLE_DEVICES` names them."""
    if (named := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name for name in named.replace(" ", "").split(",") if name not in ("", "-1", "NoDevFiles")]
    command = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout.split()
    except (OSError, subprocess.SubprocessError):
        return []
