"""The resource table: each rule's fit, with its price and its error budget."""

from collections.abc import Mapping

from dfthc.analysis.pricing import resource_rows
from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.config.models import MoleculeConfig
from dfthc.campaign.stages.stage import RowsByTable
from dfthc.campaign.steps.gather import ended, gathered_by_molecule
from dfthc.tables.files import table_path
from dfthc.tables.rows import ResourceRow
from dfthc.tables.schemas import RESOURCES


def priced(config: MoleculeConfig, tables: RowsByTable) -> list[ResourceRow]:
    """One molecule's rows of the resource table; none until a restart has ended."""
    fits = ended(tables["fits"])
    return resource_rows(tables["molecules"][0], tables | {"fits": fits}, config) if fits else []


def write_resources(plan: CampaignPlan, jobs_left: Mapping[str, int] | None = None) -> None:
    """Write the resource table from the gathered ones. The rows of a molecule with `jobs_left` say so."""
    rows = [row for config, tables in gathered_by_molecule(plan) for row in priced(config, tables)]
    for row in rows:
        if count := (jobs_left or {}).get(row["molecule"]):
            behind = (
                f"This row is not up to date: {count} of the molecule's jobs have yet to run under these settings. "
                f"`dfthc run {row['molecule']}` runs them."
            )
            row["outdated"], row["note"] = True, f"{behind} {row['note'] or ''}".strip()
    RESOURCES.write(rows, plan.root / table_path(RESOURCES.name))
