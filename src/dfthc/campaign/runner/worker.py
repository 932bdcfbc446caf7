"""One job of the workflow, in a process of its own: `python -m dfthc.campaign.runner.worker RULE OPTIONS < ORDER`.

It imports nothing of Snakemake, and nothing numerical before it has set its threads.
"""

import argparse
import gc
import json
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import psutil

from dfthc.campaign import layout, locks
from dfthc.campaign.runner import machine
from dfthc.campaign.runner.events import JobId
from dfthc.campaign.runner.job_log import logged
from dfthc.errors import DfthcError, describe_fault

# The process and the place of the run that starts the jobs.
CONTROLLER = "DFTHC_CONTROLLER"
# Set by a run that prints each failed job's cause itself, so that the job need not.
CAUSES_ARE_SHOWN = "DFTHC_CAUSES_ARE_SHOWN"
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main(arguments: Sequence[str], order: dict[str, Any]) -> None:
    """Run a job. `arguments` come from its rule, and `order` from the plan."""
    parser = argparse.ArgumentParser()
    parser.add_argument("rule")
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--mem-mb", type=int, default=0)
    parser.add_argument("--device", default="cpu")
    options = parser.parse_args(arguments)
    machine.confine(threads=options.threads, device=options.device, mem_mb=options.mem_mb)
    # A small job is mostly imports, whose objects all stay; and pydantic would search every package for plugins.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    threading.Thread(target=_end_with_controller, daemon=True).start()
    job = JobId(options.rule, order.get("molecule", ""), order.get("name", ""))
    try:
        with logged(Path(), job, options.log), machine.own_gpu() if options.device == "cuda" else nullcontext():
            (_run_stage if job.molecule else _run_step)(options, order)
    except (DfthcError, OSError, MemoryError) as error:
        is_shown = CAUSES_ARE_SHOWN in os.environ and layout.failure_note(*job).exists()
        sys.exit(1 if is_shown else f"Error: {describe_fault(error)}")


def place() -> str:
    """This machine, or this job of a cluster."""
    return f"{socket.gethostname()}/{os.environ.get('SLURM_JOB_ID', '')}"


def _run_stage(options: argparse.Namespace, order: dict[str, Any]) -> None:
    from dfthc.campaign.config.compute import ComputeConfig
    from dfthc.campaign.stages.registry import STAGES
    from dfthc.campaign.stages.running import RunningJob

    stage = STAGES[options.rule]
    job = RunningJob(
        kind=stage,
        root=Path(),
        molecule=order["molecule"],
        name=order["name"],
        task=stage.task_type.model_validate(order["task"]),
        inputs=order["inputs"],
        compute=ComputeConfig.model_validate(order["compute"]),
        threads=options.threads,
        mem_mb=options.mem_mb,
        device=options.device,
        compilation_cache=layout.COMPILATION_CACHE,
    )
    # A cluster job can outlive a killed run. Its twin from the next run waits here, then finds the work done.
    with locks.exclusive(Path(), f"{job.molecule}/{job.name}"):
        stage.run(job)
        job.finish()


def _run_step(options: argparse.Namespace, order: dict[str, Any]) -> None:
    from dfthc.campaign.campaign_plan import CampaignPlan
    from dfthc.campaign.steps.registry import STEPS

    STEPS[options.rule](CampaignPlan([order["config"]], ["tables"]))


def _end_with_controller() -> None:
    """A job on the run's own machine ends with it. A cluster job is left to finish."""
    pid, _, where = os.environ.get(CONTROLLER, "").partition(" ")
    while where == place():
        if not psutil.pid_exists(int(pid)):
            os._exit(1)
        time.sleep(0.5)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C reaches every job, and the run speaks for them
    main(sys.argv[1:], json.load(sys.stdin))
    gc.freeze()  # so that Python ends without going through every object once more
