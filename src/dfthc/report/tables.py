"""Every table of `results/tables/`."""

from collections.abc import Callable, Sequence
from pathlib import Path

from dfthc.report import appendix_tables, campaign_tables, paper_tables
from dfthc.report.comparison import comparison
from dfthc.report.formats import write_table
from dfthc.report.quotable import write_quotable
from dfthc.report.resource_table import write_answer_tables
from dfthc.report.results import Molecule, differences_of
from dfthc.report.table import Table

BUILDERS: dict[str, Callable[[Sequence[Molecule]], Table]] = {
    "comparison": comparison,
    "statistics": campaign_tables.statistics,
    "fronts": campaign_tables.fronts,
    "baselines": campaign_tables.baselines,
    "rank_trends": campaign_tables.rank_trends,
    "table1_history": paper_tables.history,
    "table2_bounds": paper_tables.bounds,
    "table3_step": paper_tables.step_terms,
    "table4_hyperparameters": paper_tables.hyperparameters,
    "table5_costs": paper_tables.costs,
    "table6_correlation_errors": paper_tables.correlation_errors,
    "best_by_family": appendix_tables.best_by_family,
    "robust_costs": appendix_tables.robust_costs,
    "cost_breakdown": appendix_tables.cost_breakdown,
    "gap_scan": appendix_tables.gap_scan,
    "scaling": appendix_tables.scaling,
    "failures": campaign_tables.failures,
}


def write_tables(molecules: Sequence[Molecule], folder: Path) -> None:
    """Write the answers for people, and each of `BUILDERS` in all four formats."""
    tables = [build(molecules) for build in BUILDERS.values()]
    resources, (differences, terms) = [row for one in molecules for row in one["resources"]], differences_of(molecules)
    write_answer_tables(resources, differences, terms, folder)
    write_quotable(resources, differences, folder)
    for table in tables:
        write_table(table, folder)
