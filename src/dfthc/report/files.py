"""The files of the report. The Snakefile reads this, so it imports nothing slow."""

from dfthc.tables.files import REPORT_TABLES, RESULTS, table_path

FIGURES = RESULTS / "figures"
PAGE = RESULTS / "report.html"
TABLE_NAMES = (
    "comparison", "statistics", "fronts", "rank_trends", "table1_history", "table2_bounds", "table3_step",
    "table4_hyperparameters", "table5_costs", "table6_correlation_errors", "best_by_family", "robust_costs",
    "cost_breakdown", "gap_scan", "scaling", "failures",
)  # fmt: skip


def table_files(*endings: str) -> list[str]:
    """The tables' files with these endings. resources.parquet is the campaign's, and is left out."""
    paths = [REPORT_TABLES / f"{name}.{ending}" for name in ("resources", *TABLE_NAMES) for ending in endings]
    return [str(path) for path in paths if path != table_path("resources")]
