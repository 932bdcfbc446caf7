"""Tiny campaigns, and ways to look at what a run did to them."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import yaml

from dfthc.hamiltonian.formats.fcidump import write_fcidump
from tests.support import hydrogen_chain, run_dfthc

OFF = {"enabled": False}
TINY = {
    "molecules": {"h4": {"integrals": "my integrals/h4.fcidump"}},
    "grid": [{"ranks": 4, "bases": 4, "copies": 2}],
    "seeds": 3,
    "fit": {"steps": 400},
    "gap_scan": OFF,
    "bit_scan": OFF,
    "dmrg": OFF,
    "baselines": OFF,
}


def write_config(folder, **changes):
    (folder / "config").mkdir(parents=True, exist_ok=True)
    (folder / "config" / "config.yaml").write_text(yaml.safe_dump(TINY | changes))


def new_campaign(folder, **changes):
    write_config(folder, **changes)
    write_fcidump(hydrogen_chain(4), folder / "my integrals" / "h4.fcidump")
    return folder


def run(folder, *arguments):
    done = run_dfthc("run", *arguments, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done


def planned(folder, *arguments):
    """The job table of a dry run."""
    table = run(folder, "-n", *arguments).stdout
    assert "Job stats" in table or "Nothing to be done" in table, table
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", table, re.MULTILINE)}


@contextlib.contextmanager
def started(folder, *arguments, module=("dfthc", "run")):
    """A run in a process group of its own, which does not outlive the block."""
    with (folder / "console.txt").open("w") as console:
        command = [sys.executable, "-m", *module, *map(str, arguments)]
        process = subprocess.Popen(command, cwd=folder, stdout=console, stderr=console, start_new_session=True)
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(condition, process=None, *, pause=0.01):
    """The condition's first true value. The deadline only keeps a broken run from hanging the tests."""
    deadline = time.monotonic() + 600
    while not (value := condition()):
        assert process is None or process.poll() is None, "The run ended first."
        assert time.monotonic() < deadline
        time.sleep(pause)
    return value


def stamps(folder, pattern="results/molecules/*/factors/*/seed*.npz"):
    return {path.relative_to(folder): path.stat().st_mtime_ns for path in folder.glob(pattern)}


def table(folder, name="fits"):
    return pd.read_parquet(folder / "results" / f"{name}.parquet")


def assert_same_results(folder, expected):
    """Equal factors, bit for bit, and equal tables but for timings."""
    assert stamps(expected) and stamps(folder).keys() == stamps(expected).keys()
    for path in stamps(expected):
        with np.load(folder / path) as ours, np.load(expected / path) as theirs:
            for key in ("U", "W", "w_B", "h_sym", "e_sos"):
                np.testing.assert_array_equal(ours[key], theirs[key])
    for name in ("fits", "statistics", "tables/resources"):
        ours, theirs = (table(one, name).filter(regex="^(?!.*seconds)") for one in (folder, expected))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-7, atol=1e-9)
