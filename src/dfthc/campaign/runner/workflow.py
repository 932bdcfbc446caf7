"""Handing a checked plan to the Snakefile, and starting its run."""

import json
import os
from pathlib import Path
from typing import Any

from dfthc.atomic import write_text
from dfthc.campaign import layout
from dfthc.campaign.config.loading import read_config
from dfthc.campaign.molecules import digest
from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.runner import run_lock, snakemake_bridge
from dfthc.campaign.runner.stopping import reclaim_signals

_SNAPSHOT = "DFTHC_CONFIG_SNAPSHOT"
_handed: list[CampaignPlan] = []


def hand_to_snakefile(plan: CampaignPlan) -> None:
    """Give the next Snakefile that this process parses a plan that is already checked."""
    _handed[:] = [plan]


def plan_for_snakemake(workflow: Any) -> CampaignPlan:
    """The plan of a Snakefile being parsed.

    A config file that is named replaces the folder's own, where Snakemake would merge the two.
    """
    snakemake_bridge.adopt(workflow)
    is_controller = snakemake_bridge.is_controller(workflow)
    with snakemake_bridge.as_workflow_error():
        if not is_controller and _SNAPSHOT in os.environ:
            return CampaignPlan(json.loads(Path(os.environ[_SNAPSHOT]).read_text(encoding="utf-8")))
        if _handed:
            plan = _handed.pop()
        else:
            paths, overrides = snakemake_bridge.config_sources(workflow)
            files = [read_config(path) for path in paths] or [read_config()]
            plan = CampaignPlan([*files, overrides], snakemake_bridge.targets_of(workflow))
            for name in plan.campaign.listed:  # a mistake found later would come with a traceback
                plan.molecule(name)
        if is_controller:
            run_lock.remove_unless_live(snakemake_bridge.LOCK_FOLDER)
    return plan


def start_run(plan: CampaignPlan) -> None:
    """Claim the folder, and fix the config that cluster jobs read, so that editing it cannot break a live run."""
    reclaim_signals()
    with snakemake_bridge.as_workflow_error():
        run_lock.claim_folder()
        snapshot = layout.STATE / "configs" / f"{digest(plan.config_text())}.json"
        write_text(snapshot, plan.config_text())
    os.environ[_SNAPSHOT] = str(snapshot)
    snakemake_bridge.pending_jobs()
    snakemake_bridge.mend_slurm_plugin()
