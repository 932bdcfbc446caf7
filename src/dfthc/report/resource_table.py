"""The resource table for people: the cost, the error budget, and the encoding behind them."""

from collections.abc import Sequence
from pathlib import Path

from dfthc.analysis.selection import ROBUST_RULES
from dfthc.report.columns import columns
from dfthc.report.formats import write_csv, write_for_people
from dfthc.report.table import Table, show
from dfthc.tables.schemas import SCHEMAS, Row

RULES = {
    "best": "the cheapest single fit whose error is small enough",
    "robust": "the cheapest shape whose error is small over all its restarts",
    "refit": "as best, among fits that were rounded to their bit widths while fitting",
    "robust_refit": "as robust, among fits that were rounded to their bit widths while fitting",
}
BITS_FROM = {
    "scan": "from the bit scan",
    "config": "from the config, not scanned",
    "fit": "rounded inside the fit",
}
BUDGET = (
    "The total error is √(σ_PEA² + σ_trunc²) + |ε| for a single fit, and √(σ_PEA² + σ_corr² + σ_trunc²) + |mean| for "
    "a robust rule."
)
BOUND = (
    "The bound on λ_eff assumes spin-free squares that sum to H exactly at this electron count, and takes the best "
    "variational energy at hand for the ground state's. A fit encodes a nearby Hamiltonian, and can pass it."
)
NO_ROWS = "No restart has finished yet, so there is nothing to price. `dfthc run` starts the fits."


def budget_error(row: Row) -> tuple[str, float | None]:
    """The symbol and value of the fit's part of the budget that adds linearly."""
    name = "eps_target" if row["metric"] == "eps_target" else "eps_corr"
    symbol = name.replace("eps", "ε")
    return (f"mean {symbol}", row["mean_corr"]) if row["rule"] in ROBUST_RULES else (symbol, row[name])


def warning(row: Row) -> str | None:
    """The row's note, and an overrun of the budget, as one text."""
    parts = [row["note"]]
    if row["within_budget"] is False and "the total error is" not in (row["note"] or ""):
        total, limit = (show(row[name], "mHa") for name in ("sigma_total", "eps_chem"))
        parts.append(f"The total error, {total} mHa, is over the budget of {limit}.")
    return " ".join(filter(None, parts)) or None


def resource_tables(rows: Sequence[Row]) -> list[Table]:
    """Three views of the same rows. The first carries the notes."""
    rules = "; ".join(f"{rule}, {meaning}" for rule, meaning in RULES.items() if any(r["rule"] == rule for r in rows))
    priced = [row | {"note": None} for row in rows if row["status"] != "no_fit"]
    cost = Table(
        name="resources",
        title="Resources",
        caption="One run of phase estimation from a perfect initial state. Every value is fitted: it is from this "
        f"campaign. Rules: {rules}. The status nearest means that no fit meets the rule, and no_fit that none could be "
        "priced. Bit widths come from the bit scan, from the config, or from rounding inside the fit."
        if rows
        else NO_ROWS,
        columns=columns(
            "molecule rule status total_toffolis logical_qubits physical_qubits hours code_distance shape b_coeff",
            "b_rot bits_from lambda_eff step_toffolis cost_model",
        ),
        rows=[row | {"note": warning(row)} for row in rows],
    )
    on_target = " Rows selected on the target state take ε, σ_corr and the mean from ε_target."
    budget = Table(
        name="error_budget",
        title="Error budget",
        caption=f"In mHa. {BUDGET} ε_corr is the chosen fit's error by CCSD(T); σ_corr and the mean are over the "
        "restarts of its shape. Draws are the restarts that the rule chose among. ε_target (first order) and ε_DMRG "
        "check the state that phase estimation targets."
        + (on_target if any(row["metric"] == "eps_target" for row in rows) else ""),
        columns=columns(
            "molecule rule sigma_pea eps_corr sigma_corr mean_corr sigma_trunc sigma_total eps_chem within_budget",
            "draws search_draws eps_target eps_dmrg eps_dmrg_uncertainty",
        ),
        rows=[row | {"search_draws": row["search_draws"] or None} for row in priced],
    )
    encoding = Table(
        name="encoding",
        title="Encoding",
        caption=f"E_gap, and so λ_eff, is from Hartree-Fock. {BOUND} A gain is the ratio of λ × Toffolis a step, "
        "against that method on the same integrals.",
        columns=columns(
            "molecule rule lambda_sos e_gap lambda_eff lambda_eff_bound eps_fro walk_queries journal_total_toffolis",
            "improvement_df improvement_thc",
        ),
        rows=priced,
    )
    return [cost, budget, encoding] if priced else [cost]


def write_resource_table(rows: Sequence[Row], folder: Path) -> None:
    """Write resources.csv, with the Parquet's columns in hartree, and resources.md and resources.tex."""
    write_csv(SCHEMAS["resources"].names, rows, folder / "resources.csv")
    write_for_people(resource_tables(rows), folder / "resources")
