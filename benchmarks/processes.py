"""Measuring a command in a process of its own, and finding the real molecules."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path


def timed(*arguments: object, env: dict[str, str] | None = None) -> dict:
    """Run Python with these arguments. Returns the JSON object that it prints, with its time and peak memory."""
    command = [sys.executable, *map(str, arguments)]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | (env or {})) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    seconds = {"command_seconds": time.perf_counter() - start, "cpu_seconds": usage.ru_utime + usage.ru_stime}
    return json.loads(output) | seconds | {"peak_megabytes": megabytes}


def real_file(molecule: str) -> Path | None:
    """The verified integrals of one of the paper's molecules, if they are on this machine."""
    from dfthc.campaign.config.loading import load_campaign
    from dfthc.campaign.molecules import find_file
    from dfthc.errors import DfthcError

    try:
        return find_file(load_campaign({}).molecules[molecule], allow_download=False)
    except DfthcError as error:
        print(f"Skipping {molecule}: {error}", file=sys.stderr)
        return None
