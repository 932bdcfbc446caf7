"""The campaign's jobs that write the report. Each imports only what it draws or writes with."""

from dfthc.campaign import layout
from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.report.files import FIGURES, PAGE
from dfthc.report.results import read_results


def write_paper_tables(plan: CampaignPlan) -> None:
    """The resource table for people, and the paper's tables with this campaign's rows."""
    from dfthc.report.tables import write_tables

    write_tables(read_results(plan.campaign.molecules), layout.TABLES)


def write_all_figures(plan: CampaignPlan) -> None:
    """Each figure that the campaign has data for."""
    from dfthc.report.figures import write_figures

    write_figures(read_results(plan.campaign.molecules), FIGURES)


def write_report_page(plan: CampaignPlan) -> None:
    """The page, which holds the figures."""
    from dfthc.report.page import write_page

    write_page(read_results(plan.campaign.molecules), FIGURES, PAGE)
