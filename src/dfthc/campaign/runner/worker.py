"""Running one job in its own process: threads, the log, one message on failure, and an end with its parent."""

import argparse
import gc
import logging
import os
import pkgutil
import resource
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from dfthc.campaign import layout
from dfthc.campaign.runner.job_log import CAUSES_ARE_SHOWN, last_error
from dfthc.campaign.runner.run_lock import begin_tables, controller_is_gone, exclusive
from dfthc.campaign.steps.registry import STEPS
from dfthc.errors import DfthcError, describe_fault

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def prepare_process(*, threads: int, device: str) -> None:
    """Call it before NumPy or JAX is imported, as they size their threads then."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC"):
        os.environ[name] = str(threads)
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if device == "cpu":
        os.environ["JAX_PLATFORMS"] = "cpu"
    # A small job is mostly imports, whose objects all stay; and pydantic would search every package for plugins.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")


def main(arguments: Sequence[str], order: dict[str, Any]) -> None:
    """Run a job. `arguments` come from its rule, and `order` from the plan."""
    parser = argparse.ArgumentParser()
    parser.add_argument("rule")
    parser.add_argument("--log", required=True)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--mem-mb", type=int, default=0)
    parser.add_argument("--device", default="cpu")
    options = parser.parse_args(arguments)
    prepare_process(threads=options.threads, device=options.device)
    with as_job(options.log), _own_device(options.device):
        (_run_step if options.rule in STEPS else _run_stage)(options, order)


def _own_device(device: str) -> AbstractContextManager[None]:
    if device != "cuda":
        return nullcontext()
    from dfthc.campaign.runner.machine import own_gpu

    return own_gpu()


def _run_stage(options: argparse.Namespace, order: dict[str, Any]) -> None:
    from dfthc.campaign.config.compute import ComputeConfig
    from dfthc.campaign.stages.registry import STAGES
    from dfthc.campaign.stages.running import RunningJob

    stage = STAGES[options.rule]
    job = RunningJob(
        stage=stage,
        molecule=order["molecule"],
        name=order["name"],
        task=stage.task_type.model_validate(order["task"]),
        inputs=order["inputs"],
        compute=ComputeConfig.model_validate(order["compute"]),
        threads=options.threads,
        mem_mb=options.mem_mb,
        device=options.device,
    )
    # A cluster job can outlive a killed run. Its twin from the next run waits here, then finds the work done.
    with exclusive(layout.STATE / "jobs" / f"{job.molecule}.{stage.name}.{job.name}"):
        job.run()


def _run_step(options: argparse.Namespace, order: dict[str, Any]) -> None:
    from dfthc.campaign.planning.campaign_plan import CampaignPlan

    begin_tables()
    pkgutil.resolve_name(STEPS[options.rule])(CampaignPlan(order["config"], order["targets"]))


@contextmanager
def as_job(log_path: str) -> Iterator[None]:
    """Log to a file, and turn a fault that the user can mend into one message there and on standard error."""
    log = logging.getLogger("dfthc")
    threading.Thread(target=_end_with_controller, daemon=True).start()
    try:
        handler = logging.FileHandler(log_path, encoding="utf-8")
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        logging.raiseExceptions = False  # a full disk is reported once, by the write that matters
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        log.propagate = False
        log.info("Started")
        yield
        log.info("Finished, with %.1f s of CPU time and a peak of %.0f MB", *_usage())
    except (DfthcError, OSError, MemoryError) as error:
        message = f"Error: {describe_fault(error)}"
        log.error(message)
        is_shown = CAUSES_ARE_SHOWN in os.environ and last_error(Path(log_path)) == describe_fault(error)
        sys.exit(1 if is_shown else message)
    except Exception as error:
        log.exception("Error: The job crashed with %r. This is a bug in dfthc.", error)
        raise


def _usage() -> tuple[float, float]:
    """Of this process and its helpers, such as DMRG's. Snakemake's benchmark does not see a job that was forked."""
    parts = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    peak_bytes = sum(part.ru_maxrss for part in parts) * (1 if sys.platform == "darwin" else 1024)
    return sum(part.ru_utime + part.ru_stime for part in parts), peak_bytes / 1e6


def _end_with_controller() -> None:
    while not controller_is_gone():
        time.sleep(0.5)
    os._exit(1)
