"""The answers as LaTeX tables that fit a journal's page: a row for each, with a caption and a label."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from dfthc.costing.models import COST_MODELS
from dfthc.report.answer import leading_row
from dfthc.report.formats import write_float
from dfthc.report.resource_table import NO_ROWS
from dfthc.report.table import Column, Row, Table
from dfthc.tables.rows import grouped
from dfthc.tables.statuses import ResourceStatus

_COSTS = (
    Column("total_toffolis", "Toffolis, one run", "sci"),
    Column("logical_qubits", "Logical qubits", "count"),
    Column("whole_toffolis", "Toffolis, in all", "sci"),
    Column("whole_physical_qubits", "Physical qubits", "sci"),
    Column("whole_hours", "Hours", "short"),
)
_WHOLE = (
    "The last three columns are the whole algorithm's, with its initial state and its repeats, on the modelled surface "
    "code."
)


def write_quotable(resources: Sequence[Row], differences: Sequence[Row], folder: Path) -> None:
    """Write resources.tex and differences.tex."""
    rows = [leading_row(own) for own in grouped(resources, "molecule").values()]
    spaces = [row | {"name": row["label"] or row["molecule"], "space": _space(row)} for row in rows]
    counts = _each(rows, "cost_model", lambda name: COST_MODELS[name].label)
    molecules = Table(
        name="resources",
        title="Resources",
        caption=f"Cost of the energy by phase estimation, within {_budgets(rows)}, of which σ_PEA is one standard "
        f"deviation. The fits are chosen by the rule {_each(rows, 'rule')}, and priced by {counts}. {_WHOLE}",
        columns=[Column("name", "Molecule"), Column("space", "Active space"), *_COSTS],
        rows=[_marked(row) for row in spaces],
        why_empty=NO_ROWS,
    )
    sums = Table(
        name="differences",
        title="Differences",
        caption=f"Cost of differences in energy by phase estimation, within {_budgets(differences)}, of which σ_PEA is "
        f"one standard deviation. One run is one of each state. {_WHOLE}",
        columns=[Column("name", "Difference"), *_COSTS],
        rows=[_marked(row | {"name": row["difference"]}) for row in differences],
        why_empty="The config has no `differences`, or their molecules have not been run.",
    )
    for table in (molecules, sums):
        write_float(table, folder / f"{table.name}.tex")


def _space(row: Row) -> str:
    return f"{row['electrons']}e, {row['orbitals']}o"


def _each(rows: Sequence[Row], column: str, shown: Callable[[Any], str] = str) -> str:
    return " or ".join(map(shown, dict.fromkeys(row[column] for row in rows)))


def _budgets(rows: Sequence[Row]) -> str:
    return _each(rows, "eps_chem", lambda budget: f"{1e3 * budget:.4g}") + " mHa"


def _marked(row: Row) -> Row:
    """A figure that is quoted must not lose its caveat."""
    caveats = [] if row["status"] == ResourceStatus.OK else [ResourceStatus(row["status"]).meaning]
    caveats += ["The row is not up to date."] * bool(row["outdated"])
    return row | {"note": " ".join(caveats) or None}
