"""The files of the report. The Snakefile reads this, so it imports nothing slow."""

from dfthc.tables.files import REPORT_TABLES, RESULTS

FIGURES = RESULTS / "figures"
PAGE = RESULTS / "report.html"
TABLE_NAMES = (
    "comparison", "statistics", "fronts", "baselines", "rank_trends", "table1_history", "table2_bounds", "table3_step",
    "table4_hyperparameters", "table5_costs", "table6_correlation_errors", "best_by_family", "robust_costs",
    "cost_breakdown", "gap_scan", "scaling", "failures",
)  # fmt: skip


def table_files(*endings: str) -> list[str]:
    """The tables' files with these endings. The answers' Parquet files are the campaign's, and are left out."""
    names = [f"{name}.{ending}" for name in TABLE_NAMES for ending in endings]
    names += [f"{name}.{ending}" for name in ("resources", "differences") for ending in endings if ending != "parquet"]
    return [str(REPORT_TABLES / name) for name in names + ["difference_terms.csv"] * ("csv" in endings)]
