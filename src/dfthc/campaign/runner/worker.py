"""Running one job in its own process: threads, the log, one message on failure, and an end with its parent."""

import logging
import os
import re
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from dfthc.campaign import layout
from dfthc.campaign.runner.job_log import CAUSES_ARE_SHOWN, last_error
from dfthc.campaign.runner.run_lock import controller_is_gone, exclusive
from dfthc.errors import DfthcError, describe_fault

# Each rule's function, as module and name, imported only by the job that runs it.
_STAGES = {
    **{rule: ("molecule_stages", rule) for rule in ("integrals", "reference", "probes", "bound", "baselines", "dmrg")},
    **{rule: ("fit_stages", rule) for rule in ("fit", "validate", "search_plan", "select")},
    **{rule: ("check_stages", rule) for rule in ("target_error", "bit_scan", "dmrg_check")},
    "search_fit": ("fit_stages", "fit"),
    "search_validate": ("fit_stages", "validate"),
}


def run_job(
    rule: str,
    *,
    molecule: str,
    files: Mapping[str, Sequence[str]],
    outputs: Sequence[str],
    task: Mapping[str, Any],
    threads: int,
    resources: Mapping[str, Any],
) -> None:
    """Run one of a molecule's jobs. Call it before NumPy or JAX is imported, as they size their threads then."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC"):
        os.environ[name] = str(threads)
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if resources.get("device") == "cpu":
        os.environ["JAX_PLATFORMS"] = "cpu"
    if "device" in resources:
        from dfthc.factorization.optimizer.devices import use_compilation_cache

        use_compilation_cache(layout.STATE / "jax")
    from dfthc.campaign.inputs import Inputs

    module, function = _STAGES[rule]
    job = Inputs(molecule=molecule, files=files, outputs=outputs, task=task, threads=threads, resources=resources)
    # A cluster job can outlive a killed run. Its twin from the next run waits here, then finds the work done.
    with exclusive(layout.STATE / "jobs" / f"{molecule}.{rule}.{Path(outputs[0]).stem}"):
        try:
            getattr(import_module(f"dfthc.campaign.{module}"), function)(job)
        except DfthcError as error:
            if module == "check_stages" and re.search(r"/seed\d+\.npz", str(error)):
                raise DfthcError(f"{error} `dfthc run --forcerun fit search_fit` refits only damaged files.") from None
            raise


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
        log.info("Finished")
    except (DfthcError, OSError, MemoryError) as error:
        message = f"Error: {describe_fault(error)}"
        log.error(message)
        is_shown = CAUSES_ARE_SHOWN in os.environ and last_error(Path(log_path)) == describe_fault(error)
        sys.exit(1 if is_shown else message)
    except Exception as error:
        log.exception("Error: The job crashed with %r. This is a bug in dfthc.", error)
        raise


def _end_with_controller() -> None:
    while not controller_is_gone():
        time.sleep(0.5)
    os._exit(1)
