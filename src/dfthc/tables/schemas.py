"""The campaign's tables, each with the type of its rows."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from dfthc.tables import rows
from dfthc.tables.parquet import TableSchema, read_arrow

if TYPE_CHECKING:
    import pandas as pd

MOLECULES = TableSchema("molecules", rows.MoleculeRow)
FITS = TableSchema("fits", rows.FitRow)
GAP_SCAN = TableSchema("gap_scan", rows.FitRow)
SEARCH = TableSchema("search", rows.SearchRow)
CONVERGENCE = TableSchema("convergence", rows.ConvergenceRow)
STATISTICS = TableSchema("statistics", rows.StatisticsRow)
RANK_FITS = TableSchema("rank_fits", rows.RankFitRow)
GAP_ESTIMATES = TableSchema("gap_estimates", rows.GapEstimateRow)
FRONTS = TableSchema("fronts", rows.FrontRow)
BIT_SCAN = TableSchema("bit_scan", rows.BitScanRow)
DMRG = TableSchema("dmrg", rows.DmrgRow)
INITIAL_STATES = TableSchema("initial_states", rows.InitialStateRow)
BOUNDS = TableSchema("bounds", rows.BoundsRow)
BASELINES = TableSchema("baselines", rows.BaselineRow)
RESOURCES = TableSchema("resources", rows.ResourceRow)
DIFFERENCES = TableSchema("differences", rows.DifferenceRow)
DIFFERENCE_TERMS = TableSchema("difference_terms", rows.DifferenceTermRow)

TABLES: dict[str, TableSchema[Any]] = {
    table.name: table for table in list(globals().values()) if isinstance(table, TableSchema)
}


def read_table(path: str | Path) -> "pd.DataFrame":
    """Read a Parquet table that dfthc wrote.

    Args:
        path: the file, such as `results/tables/resources.parquet`.

    Returns:
        A data frame. Energies are in hartree. A figure that was not obtained is null, and so is a column that was
        added to the table after the file was written.

    Raises:
        DfthcError: if the file is missing, is damaged, or has a newer format than this release reads.
    """
    stored = read_arrow(path)
    kind = TABLES.get((stored.schema.metadata or {}).get(b"dfthc.table", b"").decode(errors="replace"))
    for field in kind.schema if kind else ():
        if field.name not in stored.column_names:
            stored = stored.append_column(field, pa.nulls(len(stored), field.type))
    return stored.to_pandas()
