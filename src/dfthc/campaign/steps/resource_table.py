"""The resource table: each rule's fit, with its price and its error budget."""

from dfthc.analysis.pricing import resource_rows
from dfthc.campaign.config.models import MoleculeConfig
from dfthc.campaign.layout import table_path
from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.stages.stage import Tables
from dfthc.campaign.steps.gather import ended, gathered_by_molecule
from dfthc.tables.rows import ResourceRow
from dfthc.tables.schemas import RESOURCES


def priced(config: MoleculeConfig, tables: Tables) -> list[ResourceRow]:
    """One molecule's rows of the resource table; none until a restart has ended."""
    fits = ended(tables["fits"])
    return resource_rows(tables["molecules"][0], tables | {"fits": fits}, config) if fits else []


def write_resources(plan: CampaignPlan) -> None:
    """Write the resource table's Parquet file, from the gathered tables."""
    rows = [row for config, tables in gathered_by_molecule(plan.campaign) for row in priced(config, tables)]
    RESOURCES.write(rows, table_path(RESOURCES.name))
