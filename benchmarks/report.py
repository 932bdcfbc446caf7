"""The CPU time of the report's tables, figures and page, on the recorded campaign."""

import contextlib
import shutil
import tempfile
import time
from pathlib import Path

from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.config.loading import read_config
from dfthc.campaign.steps.resource_table import write_resources
from dfthc.campaign.steps.statistics import write_statistics
from dfthc.locations import project_root
from dfthc.report.figures import write_figures
from dfthc.report.page import write_page
from dfthc.report.results import read_results
from dfthc.report.tables import write_tables


def measure(quick: bool) -> list[dict]:
    plan = CampaignPlan([read_config(project_root() / "config" / "records.yaml")])
    records, results, rows = project_root() / "results" / "records" / "campaign", Path("results"), []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(records, results)
        write_statistics(plan)
        write_resources(plan)
        molecules = read_results(plan.campaign.molecules)[: 1 if quick else None]
        steps = {
            "tables": lambda: write_tables(molecules, results / "tables"),
            "figures": lambda: write_figures(molecules, results / "figures"),
            "page": lambda: write_page(molecules, results / "figures", results / "report.html"),
        }
        for name, step in steps.items():
            started = time.process_time()
            step()
            rows.append({"step": name, "molecules": len(molecules), "cpu_seconds": time.process_time() - started})
    return rows
