"""The cost model applied to a row's parameters, ours or published, and rows set in the paper's order."""

from collections.abc import Iterable, Sequence

from dfthc.costing.block_encoding import StepCost, rough_step_cost, step_cost
from dfthc.costing.models import COST_MODELS
from dfthc.report.results import FITTED, QUOTED, RECOMPUTED, Molecule, published, published_row
from dfthc.report.table import Row
from dfthc.tables.rows import shape_and_widths
from dfthc.tables.statuses import ResourceStatus

SOURCES = (
    "Sources: fitted is from this campaign; recomputed is this project's arithmetic on published parameters; quoted "
    "is as printed in Low et al., arXiv:2502.15882."
)


def printed_orbitals(row: Row) -> int:
    """N of a published row's molecule."""
    return next(about["orbitals"] for about in published("molecules") if about["molecule"] == row["molecule"])


def step_of(row: Row, num_orbitals: int, model: str = "arxiv") -> StepCost:
    """One step of the walk at the row's shape and bit widths, and within its limit on qubits if the model has one."""
    limit = row.get("max_qubits") if COST_MODELS[model].limits_qubits else None
    return step_cost(num_orbitals, *shape_and_widths(row), model=model, max_qubits=limit)


def rough_count(row: Row, num_orbitals: int) -> Row:
    """The appendix's three terms, their sum, and that times the row's λ_eff."""
    rough = rough_step_cost(num_orbitals, *shape_and_widths(row))
    return rough._asdict() | {
        "rough_step_toffolis": rough.total,
        "lambda_eff_times_step": row["lambda_eff"] * rough.total,
    }


def recomputed(quoted: Row, figures: Row) -> Row:
    """A row that follows a quoted one. It has that row's names, but none of its figures."""
    names = {name: quoted.get(name) for name in ("molecule", "label", "family", "method", "rule")}
    return names | {"source": RECOMPUTED} | figures


def fitted(molecule: Molecule, figures: Row, *notes: str | None) -> Row:
    """A row of ours, which says so if its molecule only shares a name with one of the paper's."""
    if not molecule.is_published and published_row("molecules", molecule.name):
        size = f"{molecule.about['electrons']} electrons in {molecule.orbitals} orbitals"
        notes = (*notes, f"This has {size}, so it is not the paper's {molecule.name}.")
    return figures | molecule.mark | {"note": " ".join(filter(None, notes)) or None}


def shortcomings(row: Row) -> str | None:
    """Why a row of the resource table is less than a finished result, in brief."""
    flaws = {
        "No fit meets the rule; this is the nearest.": row["status"] == ResourceStatus.NEAREST,
        "No check was of the target state.": row["status"] == ResourceStatus.UNCONFIRMED,
        "A check in the target state puts it over the budget.": row["status"] == ResourceStatus.CONTRADICTED,
        "The bit widths are the config's, not scanned.": row["bits_from"] == "config",
        "The total error is over the budget.": row["within_budget"] is False,
        "It rests on results of an older method.": row["outdated"],
    }
    return " ".join(text for text, applies in flaws.items() if applies) or None


def in_order(rows: Iterable[Row], molecules: Sequence[Molecule]) -> list[Row]:
    """The campaign's molecules first, each beside the paper's rows of it; then the paper's other molecules."""
    ours = {molecule.name: place for place, molecule in enumerate(molecules)}
    theirs = {row["molecule"]: len(ours) + place for place, row in enumerate(published("molecules"))}
    theirs |= {molecule.name: ours[molecule.name] for molecule in molecules if molecule.is_published}
    places = {FITTED: ours, RECOMPUTED: theirs, QUOTED: theirs}
    return sorted(rows, key=lambda row: places[row["source"]][row["molecule"]])
