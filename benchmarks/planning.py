"""Time and job count of a dry run of the paper's whole campaign, with no integrals present."""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CONFIG = Path(__file__).resolve().parent.parent / "config" / "paper.yaml"


def _dry_run(seeds: int) -> dict:
    command = [sys.executable, "-m", "dfthc", "run", "--slurm", "-n", "--configfile", str(CONFIG)]
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        with subprocess.Popen(
            [*command, "--config", f"seeds={seeds}"],
            cwd=folder,
            env=os.environ | {"DFTHC_DATA": ""},
            stdout=subprocess.PIPE,
            text=True,
        ) as process:
            table = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
    if status:
        raise RuntimeError(f"The dry run failed:\n{table}")
    jobs = {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", table, re.MULTILINE)}
    return {
        "seeds": seeds,
        "jobs": jobs["total"],
        "fit_jobs": jobs["fit"],
        "validation_jobs": jobs["validate"],
        "seconds": seconds,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_mb": usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
    }


def measure(quick: bool) -> list[dict]:
    """A row for the paper's 64 restarts and, unless `quick`, one for ten times as many."""
    return [_dry_run(seeds) for seeds in ((64,) if quick else (64, 640))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the run with ten times the seeds")
    print(json.dumps(measure(parser.parse_args().quick), indent=2))
