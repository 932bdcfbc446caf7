"""What a run on SLURM needs beyond Snakemake's executor plugin."""

import shutil
import subprocess

from dfthc.campaign.config.models import ClusterConfig
from dfthc.errors import DfthcError

_SECONDS_TO_ANSWER = 60
_SECONDS_TO_CANCEL = 10


def partitions(cluster: ClusterConfig) -> dict[str, str]:
    """Each partition's generic resources, such as GPUs. Refuses a cluster that lacks what the config names."""
    if not (shutil.which("sbatch") and shutil.which("sinfo")):
        raise DfthcError("SLURM's sbatch is not on the PATH. Run this on a login node, or leave out --slurm.")
    command = ["sinfo", "--all", "--noheader", "--format=%R|%G"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=_SECONDS_TO_ANSWER, check=False)
    except subprocess.TimeoutExpired:
        raise DfthcError(f"SLURM did not answer in {_SECONDS_TO_ANSWER} s.") from None
    if answer.returncode:
        raise DfthcError(f"SLURM does not answer: {answer.stderr.strip().rpartition(chr(10))[2]}")
    found: dict[str, str] = {}
    for line in answer.stdout.splitlines():
        name, _, resources = line.strip().partition("|")
        found[name] = f"{found.get(name, '')} {resources.replace('(null)', '')}".strip()
    for key in ("cpu_partition", "gpu_partition"):
        for name in filter(None, (getattr(cluster, key) or "").split(",")):
            if name not in found:
                raise DfthcError(f"Config: cluster.{key} is {name!r}, but the partitions are {', '.join(found)}.")
    return found


def cancel_jobs(name: str) -> bool:
    """Cancel the jobs of that name, and return whether SLURM agreed in time."""
    command = ["scancel", f"--name={name}"]
    try:
        return not subprocess.run(command, capture_output=True, timeout=_SECONDS_TO_CANCEL).returncode
    except (OSError, subprocess.TimeoutExpired):
        return False
