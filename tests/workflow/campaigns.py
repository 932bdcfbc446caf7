"""Tiny campaigns, and ways to look at what a run did to them."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time
from unittest import mock

import numpy as np
import pandas as pd
import psutil
import pytest
import yaml

from dfthc.campaign import locks
from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.config.loading import read_config
from dfthc.campaign.runner.in_turn import run_in_turn
from dfthc.campaign.runner.opening import opened
from dfthc.campaign.steps.registry import STEPS
from dfthc.hamiltonian.formats.fcidump import write_fcidump
from dfthc.validation.dmrg.runs import dmrg_unavailable
from tests.support import hydrogen_chain, run_dfthc

needs_block2 = pytest.mark.skipif(bool(dmrg_unavailable()), reason="block2 is not installed")
OFF = {"enabled": False}
# A default campaign, with the search and every check, but with few and short fits.
TINY = {
    "molecules": {"h4": {"integrals": "my integrals/h4.fcidump"}},
    "search": {"core_hours": 1e-4, "rounds": 2},
    "grid": [{"ranks": 4, "bases": 4, "copies": 2}],
    "seeds": 3,
    "fit": {"steps": 400, "rounding_steps": 300},
    "selection": {"rules": ["recommended", "best"]},
    "bit_scan": {"samples": 2},
}
# The least that still fits and prices something.
BARE = {"search": {"goal": "none"}, "selection": {}, "dmrg": OFF, "bit_scan": OFF, "baselines": OFF}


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


def plan_of(folder, *targets, **changes):
    return CampaignPlan([read_config(folder / "config" / "config.yaml"), changes], targets, folder)


def run_here(folder, *targets, with_report=False, **changes):
    """The same jobs as `dfthc run`, in this process, which spares their starts."""
    steps = {} if with_report else {"report": lambda plan: None}
    with locks.holding(folder), opened(plan_of(folder, *targets, **changes)) as plan, mock.patch.dict(STEPS, steps):
        run_in_turn(plan)


def unfinished(folder, molecule="h4", **changes):
    return sorted(job.rule for job in plan_of(folder, **changes).molecule(molecule).unfinished)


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


def wait_for(condition, process=None, *, pause=0.03):
    """The condition's first true value. The deadline only keeps a broken run from hanging the tests."""
    deadline = time.monotonic() + 600
    while not (value := condition()):
        assert process is None or process.poll() is None, "The run ended first."
        assert time.monotonic() < deadline
        time.sleep(pause)
    return value


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def stamps(folder, pattern="results/molecules/*/factors/*/seed*.npz"):
    return {path.relative_to(folder): path.stat().st_mtime_ns for path in folder.glob(pattern)}


def table(folder, name="fits"):
    return pd.read_parquet(folder / "results" / f"{name}.parquet")


def answer(folder, rule="recommended"):
    return table(folder, "tables/resources").set_index("rule").loc[rule]


def assert_same_results(folder, expected):
    """Equal factors, bit for bit, and equal tables but for timings and for DMRG's last digits."""
    assert stamps(expected) and stamps(folder).keys() == stamps(expected).keys()
    for path in stamps(expected):
        with np.load(folder / path) as ours, np.load(expected / path) as theirs:
            for key in ("U", "W", "w_B", "h_sym", "e_sos"):
                np.testing.assert_array_equal(ours[key], theirs[key])
    for name in ("fits", "search", "dmrg", "bit_scan", "bounds", "statistics", "tables/resources"):
        ours, theirs = (table(one, name).filter(regex="^(?!.*seconds)") for one in (folder, expected))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4, atol=1e-6)
