"""The resource table for people: the cost, the error budget, and the encoding behind them."""

from collections.abc import Sequence
from pathlib import Path

from dfthc.analysis.classical import METHODS
from dfthc.analysis.rules import RULES
from dfthc.analysis.rules.rule import Rule
from dfthc.atomic import write_text
from dfthc.report.answer import has_papers_count_beside
from dfthc.report.columns import columns
from dfthc.report.formats import markdown, write_csv
from dfthc.report.table import Column, Row, Table, show
from dfthc.tables.rows import grouped
from dfthc.tables.schemas import DIFFERENCE_TERMS, DIFFERENCES, RESOURCES
from dfthc.tables.statuses import ResourceStatus

BITS_FROM = {
    "scan": "from the bit scan",
    "config": "from the config, not scanned",
    "fit": "rounded inside the fit",
}
BOUND = (
    "The bound on λ_eff assumes spin-free squares that sum to H exactly at this electron count, and takes the best "
    "variational energy at hand for the ground state's. A fit encodes a nearby Hamiltonian, and can pass it."
)
RUN_AND_WHOLE = (
    "The first cost is one run of phase estimation from a perfect initial state, and its error is a standard "
    "deviation. The whole algorithm prepares a real state, which gives the ground state in only some runs, so it "
    "repeats and keeps the lowest result. Its runs are longer, so that no outlier passes for the ground state, and "
    "its error is a bound that holds with the stated confidence."
)
_CLASSICAL = (("energy", "{} (Ha)", ".6f"), ("uncertainty", "±", "mHa"), ("cpu_seconds", "CPU seconds", "short"))
NO_ROWS = "No restart has finished yet, so there is nothing to price. `dfthc run` starts the fits."


def rules_in(rows: Sequence[Row]) -> list[Rule]:
    """The rules that have a row, in the order in which rules are shown."""
    return [rule for name, rule in RULES.items() if any(row["rule"] == name for row in rows)]


def total_error_text(rows: Sequence[Row]) -> str:
    """A sentence on how the terms of each rule's error budget add up."""
    names: dict[str, list[str]] = {}
    for rule in rules_in(rows):
        names.setdefault(rule.total_error_formula, []).append(rule.name)
    cases = [f"{formula} for {' and '.join(own)}" for formula, own in names.items()]
    return f"The total error is {'; '.join(cases)}. σ_PEA is one standard deviation."


def warning(row: Row) -> str | None:
    """The row's note, and an overrun of the budget, as one text."""
    parts = [row["note"]]
    if row["within_budget"] is False and "the total error is" not in (row["note"] or ""):
        total, limit = (show(row[name], "mHa") for name in ("sigma_total", "eps_chem"))
        parts.append(f"The total error, {total} mHa, is over the budget of {limit}.")
    return " ".join(filter(None, parts)) or None


def resource_tables(rows: Sequence[Row]) -> list[Table]:
    """Four views of the same rows. The first carries the notes."""
    rules = "; ".join(f"{rule.name}, {rule.description}" for rule in rules_in(rows))
    priced = [row | {"note": None} for row in rows if row["status"] != ResourceStatus.NO_FIT]
    is_our_count = any(map(has_papers_count_beside, priced))
    cost = Table(
        name="resources",
        title="Resources",
        caption="One run of phase estimation from a perfect initial state. Every value is fitted: it is from this "
        f"campaign. Rules: {rules}. The status nearest means that no fit meets the rule, and no_fit that none could be "
        "priced; unconfirmed means that no check was of the target state, and contradicted that one puts the fit over "
        "the budget. Bit widths come from the bit scan, from the "
        "config, or from rounding inside the fit. Where the angles differ in width, b_rot is the widest, and the "
        "paper's count prices every angle at it."
        if rows
        else "",
        columns=columns(
            "molecule rule status total_toffolis logical_qubits physical_qubits hours code_distance shape b_coeff",
            "b_rot bits_from lambda_eff step_toffolis cost_model",
            "arxiv_total_toffolis arxiv_logical_qubits arxiv_step_toffolis" if is_our_count else "",
            "hardware electrons two_s",
        ),
        rows=[row | {"note": warning(row)} for row in rows],
        why_empty=NO_ROWS,
    )
    whole = Table(
        name="whole_algorithm",
        title="The whole algorithm",
        caption="Every run, with its initial state. With the probability under Confidence, the lowest result is within "
        "the half-width of the encoded Hamiltonian's ground state. The half-width is what the fit's errors leave of "
        "the budget. The whole error adds the offset's uncertainty, where the priced factors were checked, "
        "and so bounds the distance to the exact Hamiltonian's energy.",
        columns=columns(
            "molecule rule whole_toffolis whole_logical_qubits whole_physical_qubits whole_hours runs run_queries",
            "confidence half_width whole_error initial_state overlap overlap_uncertainty state_toffolis",
        ),
        rows=[row | {"note": row["state_note"]} for row in priced],
    )
    on_target = " A row that rests on the target state takes ε, σ_corr and the mean from its errors in that state."
    budget = Table(
        name="error_budget",
        title="Error budget",
        caption=f"Errors are in mHa. {total_error_text(priced)} ε_corr is the chosen fit's error by CCSD(T); σ_corr "
        "and the mean are over the restarts of its shape. A restart is one fit from a random start, and the rule chose "
        "among the number shown. ε_target (first order) and ε_DMRG check the state that phase estimation targets. "
        "The offset is added to the measured energy. Under the paper's rules it is ε_scf, and for recommended it is "
        "the whole error that was measured."
        + (on_target if any(row["metric"] == "eps_target" for row in rows) else ""),
        columns=columns(
            "molecule rule sigma_pea eps_corr sigma_corr mean_corr sigma_trunc sigma_total eps_chem",
            "within_budget draws eps_target eps_dmrg eps_dmrg_uncertainty energy_offset offset_uncertainty checks",
        ),
        rows=priced,
    )
    encoding = Table(
        name="encoding",
        title="Encoding",
        caption=f"E_gap, and so λ_eff, is from the energy that the method beside it gives. {BOUND} A gain is the "
        "ratio of λ × Toffolis a step, against that method on the same integrals.",
        columns=columns(
            "molecule rule lambda_sos e_gap gap_from lambda_eff lambda_eff_bound eps_fro walk_queries",
            "journal_total_toffolis improvement_df improvement_thc",
        ),
        rows=priced,
    )
    classical = Table(
        name="classical",
        title="Classical energies",
        caption="The checks' own energies of the target state, core energy included, with estimates of their errors. "
        "CCSD(T) is shown where it is sound for that state, and its time includes Hartree-Fock's.",
        columns=columns(
            "molecule",
            *(
                Column(f"{prefix}_{name}", heading.format(method), style)
                for method, prefix in METHODS.items()
                for name, heading, style in _CLASSICAL
            ),
        ),
        rows=[own[0] for own in grouped(priced, "molecule").values() if own[0]["classical_energy"] is not None],
        why_empty="Neither DMRG nor a sound CCSD(T) of the target state is at hand.",
    )
    return [cost, whole, budget, encoding, classical] if priced else [cost]


def difference_tables(rows: Sequence[Row], terms: Sequence[Row]) -> list[Table]:
    """The differences, and their states."""
    why_empty = "The config has no `differences`, or their molecules have not been run."
    sums = Table(
        name="differences",
        title="Differences",
        caption="The first cost is one run of phase estimation for each state. σ_PEA is one standard deviation of the "
        "weighted sum, to which the offset is added.",
        columns=columns(
            Column("difference", "Difference"),
            Column("formula", "Energy"),
            "status total_toffolis logical_qubits whole_toffolis whole_physical_qubits whole_hours confidence",
            "sigma_pea energy_offset offset_uncertainty eps_chem",
        ),
        rows=rows,
        why_empty=why_empty,
    )
    states = Table(
        name="difference_terms",
        title="The states of the differences",
        caption="Each state's share of the error, and the runs of the whole algorithm.",
        columns=columns(
            Column("difference", "Difference"),
            "molecule",
            Column("weight", "Weight", "g"),
            "two_s shape total_toffolis sigma_pea energy_offset offset_uncertainty checks draws initial_state overlap",
            "runs run_queries whole_toffolis",
        ),
        rows=terms,
        why_empty=why_empty,
    )
    return [sums, states]


def write_answer_tables(
    resources: Sequence[Row], differences: Sequence[Row], terms: Sequence[Row], folder: Path
) -> None:
    """Write each as CSV, with the Parquet's columns in hartree, and for people as resources.md and differences.md."""
    for table, rows in ((RESOURCES, resources), (DIFFERENCES, differences), (DIFFERENCE_TERMS, terms)):
        write_csv(list(table.columns), rows, folder / f"{table.name}.csv")
    write_text(folder / "resources.md", "\n".join(map(markdown, resource_tables(resources))))
    write_text(folder / "differences.md", "\n".join(map(markdown, difference_tables(differences, terms))))
