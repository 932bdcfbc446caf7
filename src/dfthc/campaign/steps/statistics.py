"""The tables that summarize the restarts."""

from dfthc.analysis.fronts import front_rows
from dfthc.analysis.statistics import gap_estimate, rank_fits, trial_statistics
from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.steps.gather import ended, gathered_by_molecule
from dfthc.tables.files import table_path
from dfthc.tables.rows import grouped
from dfthc.tables.schemas import FRONTS, GAP_ESTIMATES, RANK_FITS, STATISTICS


def write_statistics(plan: CampaignPlan) -> None:
    """Write the means and spreads, their trends in the rank, the best gap and the Pareto fronts."""
    statistics, estimates, fronts = [], [], []
    for config, tables in gathered_by_molecule(plan):
        statistics += trial_statistics(ended(tables["fits"]), min_restarts=config.selection.min_restarts)
        if estimate := gap_estimate(ended(tables["gap_scan"]), eps_corr=config.selection.eps_corr):
            estimates.append(estimate)
        restarts = [same[0] for same in grouped(tables["fits"] + tables["search"], "trial", "seed").values()]
        fronts += front_rows(ended(restarts), config, tables["molecules"][0]["orbitals"])
    STATISTICS.write(statistics, plan.root / table_path(STATISTICS.name))
    RANK_FITS.write(rank_fits(statistics), plan.root / table_path(RANK_FITS.name))
    GAP_ESTIMATES.write(estimates, plan.root / table_path(GAP_ESTIMATES.name))
    FRONTS.write(fronts, plan.root / table_path(FRONTS.name))
