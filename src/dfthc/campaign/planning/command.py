"""The command that starts a job's worker."""

import shlex
import sys
from importlib.metadata import distribution
from pathlib import Path

import dfthc
from dfthc.locations import project_root


def worker_command(*, uses_conda: bool) -> str:
    """The start of a rule's shell command, quoted for the shell and for Snakemake's formatting."""
    folders = Path(dfthc.__file__).resolve().parent.parent, distribution("dfthc").locate_file("")
    script = project_root() / "workflow" / "scripts" / "job.py"
    words = ["python" if uses_conda else sys.executable, "-P", script, *folders]
    return shlex.join(map(str, words)).replace("{", "{{").replace("}", "}}")
