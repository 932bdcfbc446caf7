"""The threads, the memory and the GPUs that a run on this machine may use."""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle
from pathlib import Path

from filelock import Timeout

from dfthc.campaign.locks import exclusive

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
# The rest is for the system and for the run itself.
_SHARE_OF_MEMORY = 0.9
_SECONDS_TO_WAIT_FOR_A_GPU = 0.2


def confine(*, threads: int, device: str, mem_mb: int = 0) -> None:
    """Keep this process to a job's share. The libraries read these variables as they are imported."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC"):
        os.environ[name] = str(threads)
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if device == "cpu":
        os.environ["JAX_PLATFORMS"] = "cpu"
    if mem_mb:
        os.environ["PYSCF_MAX_MEMORY"] = str(int(_SHARE_OF_MEMORY * mem_mb))
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)


@contextmanager
def writable_caches() -> Iterator[None]:
    """Where the home folder is read-only, give Snakemake and Matplotlib a temporary one for their caches."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")).absolute()  # noqa: PTH111
    nearest = next(folder for folder in (cache, *cache.parents) if os.path.exists(folder))  # noqa: PTH110
    with ExitStack() as stack:
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="dfthc-", ignore_cleanup_errors=True))
            os.environ.update(XDG_CACHE_HOME=folder, MPLCONFIGDIR=folder)
        yield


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
    for gpu in cycle(gpus):
        lock = exclusive(Path(), f"{socket.gethostname()}/{gpu}")
        with suppress(Timeout):
            lock.acquire(timeout=_SECONDS_TO_WAIT_FOR_A_GPU)
            break
    try:
        os.environ["CUDA_VISIBLE_DEVICES"] = gpu
        yield
    finally:
        lock.release()


def visible_gpus() -> list[str]:
    """The NVIDIA GPUs that this process may use, as `CUDA_VISIBLE_DEVICES` names them."""
    if (named := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name for name in named.replace(" ", "").split(",") if name not in ("", "-1", "NoDevFiles")]
    command = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout.split()
    except (OSError, subprocess.SubprocessError):
        return []
