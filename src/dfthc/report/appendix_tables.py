"""The tables of the paper's appendix, and its exponents of N, with this campaign's rows beside the printed ones."""

from collections.abc import Sequence

import numpy as np

from dfthc.amplification import effective_lambda
from dfthc.costing.block_encoding import GROUPS
from dfthc.costing.phase_estimation import walk_queries
from dfthc.report.columns import columns
from dfthc.report.paper_tables import TABLE_III, recomputed_cost
from dfthc.report.recount import (
    SOURCES,
    fitted,
    in_order,
    printed_orbitals,
    recomputed,
    rough_count,
    shortcomings,
    step_of,
)
from dfthc.report.results import FITTED, RECOMPUTED, Molecule, published, published_row, rule_of
from dfthc.report.table import Column, Row, Table
from dfthc.tables.rows import grouped
from dfthc.tables.statuses import MEETS_RULE

SCALED = {"step_toffolis": "Toffolis a step", "lambda_sos": "Λ", "lambda_eff": "λ_eff", "e_gap": "E_gap"}
ROBUST_GAP = (
    "The paper does not say which gap its robust costs take. We infer CCSD(T)'s: for Fe2S2 and FeMoco-54 they are "
    "well under the Hartree-Fock energy's gap to Table II's bound."
)
_ROUGH = (
    "As in the appendix, E_gap and λ_eff are from CCSD(T), and a step is the rough count Rot + Coeff + Select, so "
    "neither compares with Table V. Our rows take the paper's bit widths for its molecules, and else the config's."
)
_ROUGH_COLUMNS = """eps_corr eps_fro lambda_sos e_gap lambda_eff b_coeff b_rot rot_toffolis coeff_toffolis
    select_toffolis rough_step_toffolis lambda_eff_times_step"""
_LEAST_SIZES = 3


def family_bests(molecule: Molecule) -> list[Row]:
    """In each family, the cheapest unrounded fit within the threshold, or else the one of least error."""
    limit, rows = molecule.settings.selection.eps_corr, []
    unrounded = [fit for fit in molecule.validated() if fit["b_rot"] is None and fit["lambda_eff_ccsdt"] is not None]
    for fits in grouped(unrounded, "family").values():
        counted = [_in_appendix_terms(molecule, fit) | {"passed": abs(fit["eps_corr"]) <= limit} for fit in fits]
        best = min(
            counted, key=lambda r: (not r["passed"], r["lambda_eff_times_step"] if r["passed"] else abs(r["eps_corr"]))
        )
        rows.append(
            fitted(molecule, best | {"draws": sum(fit["family"] == best["family"] for fit in molecule["fits"])})
        )
    least = min((row["lambda_eff_times_step"] for row in rows if row["passed"]), default=None)
    return [row | {"cheapest": row["passed"] and row["lambda_eff_times_step"] == least} for row in rows]


def best_by_family(molecules: Sequence[Molecule]) -> Table:
    """The appendix's best solution in each (B, C) family."""
    rows = []
    for quoted in published("best_by_family"):
        rows += [quoted, recomputed(quoted, rough_count(quoted, printed_orbitals(quoted)))]
    rows += [row for molecule in molecules for row in family_bests(molecule)]
    families = list(dict.fromkeys(row["family"] for row in rows))
    return Table(
        name="best_by_family",
        title="The best fit in each family",
        caption=f"A fit passes if |ε_corr| is within 0.3 mHa in the paper, or `selection.eps_corr` here. {_ROUGH} "
        f"{SOURCES}",
        columns=columns(
            "molecule source family shape", _ROUGH_COLUMNS, "passed", Column("cheapest", "Cheapest", "flag"), "draws"
        ),
        rows=in_order(sorted(rows, key=lambda row: families.index(row["family"])), molecules),
    )


def gap_best(molecule: Molecule) -> list[Row]:
    """Our row of the E_reg scan's table, if there is one."""
    rows = []
    for estimate in molecule["gap_estimates"]:
        fit = next((r for r in molecule.validated("gap_scan") if r["e_gap_ccsdt"] == estimate["e_gap_ccsdt"]), None)
        if fit and fit["lambda_eff_ccsdt"] is not None:
            note = None if estimate["passing"] else "No fit of the scan is within the threshold on ε_corr."
            rows.append(fitted(molecule, _in_appendix_terms(molecule, fit) | {"draws": estimate["draws"]}, note))
    return rows


def gap_scan(molecules: Sequence[Molecule]) -> Table:
    """The appendix's best fits of the scan over E_reg."""
    rows = []
    for quoted in published("gap_scan"):
        exact = {"lambda_eff": effective_lambda(quoted["lambda_sos"], quoted["e_gap"])}
        rows += [quoted, recomputed(quoted, exact | rough_count(quoted | exact, printed_orbitals(quoted)))]
    return Table(
        name="gap_scan",
        title="The smallest gap of the scan over E_reg",
        caption=f"{_ROUGH} Our λ_eff, and the recomputed one, is √(E_gap (2Λ − E_gap)). {SOURCES}",
        columns=columns("molecule source shape", Column("e_reg", "E_reg (Ha)", ".3f"), _ROUGH_COLUMNS, "draws"),
        rows=in_order(rows + [row for molecule in molecules for row in gap_best(molecule)], molecules),
    )


def _in_appendix_terms(molecule: Molecule, fit: Row) -> Row:
    printed = published_row("resources", molecule.name) if molecule.is_published else None
    widths = printed or molecule.settings.cost.model_dump()
    row = fit | {name: widths[name] for name in ("b_coeff", "b_rot")}
    row |= {"e_gap": fit["e_gap_ccsdt"], "lambda_eff": fit["lambda_eff_ccsdt"]}
    return row | rough_count(row, molecule.orbitals)


def robust_costs(molecules: Sequence[Molecule]) -> Table:
    """The appendix's costs by the robust rule."""
    rows = []
    for printed in published("robust_resources"):
        quoted = printed | {"rule": "robust", "sigma_corr": printed["eps_corr"], "cost_model": "arxiv"}
        rows += [quoted, recomputed_cost(quoted)]
    for molecule in molecules:
        for row in molecule.priced_as_the_paper:
            if rule_of(row).judges_trial:
                correlated = molecule.fit_at(row["path"]).get("lambda_eff_ccsdt")
                total = row["step_toffolis"] * walk_queries(correlated, row["sigma_pea"]) if correlated else None
                rows.append(fitted(molecule, row | {"total_toffolis_ccsdt": total}, shortcomings(row)))
    return Table(
        name="robust_costs",
        title="Costs by the robust rule",
        caption=f"{ROBUST_GAP} Ours take the gap of a variational energy, a true upper bound, and give the cost by "
        f"CCSD(T)'s beside it. The paper heads its σ_corr as ε_corr. {SOURCES}",
        columns=columns(
            "molecule source rule shape b_coeff b_rot sigma_corr mean_corr eps_fro e_gap lambda_eff step_toffolis",
            "logical_qubits sigma_pea total_toffolis",
            Column("total_toffolis_ccsdt", "Toffolis, CCSD(T) gap", "sci"),
            "cost_model",
        ),
        rows=in_order(rows, molecules),
    )


def cost_breakdown(molecules: Sequence[Molecule]) -> Table:
    """A step's Toffolis by part of the circuit, for each published and each fitted encoding."""
    names = {group: group.replace(" ", "_").replace("-", "") for group in GROUPS}

    def parts(row: Row, num_orbitals: int, model: str = "arxiv") -> Row:
        step = step_of(row, num_orbitals, model)
        totals = {"step_toffolis": step.toffolis, "logical_qubits": step.logical_qubits, "cost_model": model}
        return {names[group]: toffolis for group, toffolis in step.toffolis_by_group().items()} | totals

    example = (published_row("molecules", "femoco54") or {}) | TABLE_III | {"rule": "Table III"}
    quoted = [row | {"rule": "best"} for row in published("resources")]
    quoted += [*(row | {"rule": "robust"} for row in published("robust_resources")), example]
    rows = [recomputed(row, parts(row, printed_orbitals(row))) for row in quoted]
    for molecule in molecules:
        rows += [fitted(molecule, row | parts(row, molecule.orbitals, row["cost_model"])) for row in molecule.priced]
    return Table(
        name="cost_breakdown",
        title="Where a step's Toffolis go",
        caption="All calls in one step, by part of the circuit. Recomputed rows are at the shapes and bit widths that "
        f"the paper gives for that rule. {SOURCES}",
        columns=columns(
            "molecule source rule",
            *(Column(name, group.capitalize(), "count") for group, name in names.items()),
            "step_toffolis logical_qubits cost_model",
        ),
        rows=in_order(rows, molecules),
    )


def scaling_points(molecules: Sequence[Molecule]) -> dict[str, list[Row]]:
    """By source of the exponent: Table V's rows, and each of our molecules by the first of its rules that is met."""
    ours = [
        next((row for row in molecule.priced_as_the_paper if row["status"] in MEETS_RULE), None)
        for molecule in molecules
    ]
    theirs = [row | {"orbitals": printed_orbitals(row)} for row in published("resources")]
    return {RECOMPUTED: theirs, FITTED: [row for row in ours if row]}


def power_law(rows: Sequence[Row], quantity: str) -> Row | None:
    """The least-squares line of ln `quantity` against ln N; None with under three sizes."""
    points = [(row["orbitals"], row[quantity]) for row in rows if (row[quantity] or 0) > 0]
    if len({size for size, _ in points}) < _LEAST_SIZES:
        return None
    log_sizes, log_values = np.log(points).T
    (slope, intercept), covariance = np.polyfit(log_sizes, log_values, 1, cov=True)
    return {
        "exponent": slope,
        "error": np.sqrt(covariance[0, 0]),
        "prefactor": np.exp(intercept),
        "points": len(points),
    }


def scaling(molecules: Sequence[Molecule]) -> Table:
    """The exponents of N."""
    rows = []
    for quantity in SCALED:
        rows += [row for row in published("scaling") if row["quantity"] == quantity]
        for source, points in scaling_points(molecules).items():
            if law := power_law(points, quantity):
                rows.append(law | {"quantity": quantity, "source": source})
    return Table(
        name="scaling",
        title="Scaling with the number of orbitals",
        caption="Least squares of the logarithms, with the exponent's standard error. Recomputed exponents are through "
        f"Table V's printed values. A fitted one is in the paper's count, and needs three sizes. {SOURCES}",
        columns=columns(
            Column("quantity", "Quantity"),
            "source",
            Column("exponent", "Exponent of N", ".2f"),
            Column("error", "±", ".2f"),
            Column("points", "Molecules", "count"),
        ),
        rows=rows,
    )
