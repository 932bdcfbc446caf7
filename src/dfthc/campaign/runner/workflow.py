"""Handing a checked plan to the Snakefile, and starting its run."""

import json
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dfthc.atomic import write_text
from dfthc.campaign import layout
from dfthc.campaign.config.loading import read_config
from dfthc.campaign.molecules import digest
from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.runner.run_lock import claim_folder, clear_stale_locks
from dfthc.campaign.runner.slurm import retry_ended_jobs
from dfthc.errors import DfthcError

_SNAPSHOT = "DFTHC_CONFIG_SNAPSHOT"
_handed: list[CampaignPlan] = []


def hand_to_snakefile(plan: CampaignPlan) -> None:
    """Give the next Snakefile that this process parses a plan that is already checked."""
    _handed[:] = [plan]


def plan_for_snakemake(workflow: Any) -> CampaignPlan:
    """The plan of a Snakefile being parsed.

    A config file that is named replaces the folder's own, where Snakemake would merge the two.
    """
    _make_python_callable()
    # Snakemake imports jsonschema, which spends seconds on this optional package where Jupyter has brought it.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    with _as_workflow_error():
        if not workflow.is_main_process and _SNAPSHOT in os.environ:
            return CampaignPlan(json.loads(Path(os.environ[_SNAPSHOT]).read_text(encoding="utf-8")))
        if _handed:
            plan = _handed.pop()
        else:
            files = [read_config(Path(path)) for path in workflow.overwrite_configfiles or ()] or [read_config()]
            plan = CampaignPlan([*files, workflow.config_settings.config or {}], _targets_of(workflow))
            for name in plan.campaign.listed:  # a mistake found later would come with a traceback
                plan.molecule(name)
        if workflow.is_main_process:
            clear_stale_locks()
    return plan


def start_run(plan: CampaignPlan) -> None:
    """Claim the folder, and fix the config that cluster jobs read, so that editing it cannot break a live run."""
    with _as_workflow_error():
        claim_folder()
        snapshot = layout.STATE / "configs" / f"{digest(plan.config_text())}.json"
        write_text(snapshot, plan.config_text())
    os.environ[_SNAPSHOT] = str(snapshot)
    for leftover in layout.RESULTS.rglob(".partial-*"):  # what a kill caught in the middle of a write
        leftover.unlink(missing_ok=True)
    retry_ended_jobs()


def _targets_of(workflow: Any) -> Iterator[str]:
    """A generator, as Snakemake learns its targets only after it has parsed the Snakefile."""
    yield from workflow.dag_settings.targets if workflow.dag_settings else ()


@contextmanager
def _as_workflow_error() -> Iterator[None]:
    from snakemake.exceptions import WorkflowError

    try:
        yield
    except DfthcError as error:
        raise WorkflowError(str(error)) from None


def _make_python_callable() -> None:
    """Snakemake puts Python's path into shell commands unquoted, so a path with a space must go by the PATH."""
    folder, name = os.path.split(sys.executable)
    if shlex.quote(sys.executable) != sys.executable:
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", "")])
        sys.executable = name
