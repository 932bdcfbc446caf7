"""Our figures beside the published ones, each pair under one named convention."""

from collections.abc import Iterator, Sequence

from dfthc.costing.phase_estimation import walk_queries
from dfthc.report.appendix_tables import ROBUST_GAP, family_bests, gap_best
from dfthc.report.columns import columns
from dfthc.report.paper_tables import bounds_of
from dfthc.report.recount import shortcomings, step_of
from dfthc.report.results import Molecule, published, published_row, rule_of
from dfthc.report.table import Column, Row, Table

_PAPER_EPS_CORR, _PAPER_SIGMA_CORR = 0.3e-3, 0.7e-3


def comparison(molecules: Sequence[Molecule]) -> Table:
    """A row for each figure that both we and the paper have."""
    rows = []
    for molecule in molecules:
        if molecule.is_published:
            pairs = [pair for row in molecule.priced for pair in _costs(molecule, row)]
            rows += [molecule.mark | pair for pair in (*pairs, *_bounds(molecule), *_appendix(molecule))]
    return Table(
        name="comparison",
        title="Ours beside the published",
        caption="Fitted is from this campaign, and quoted is as printed by Low et al. The difference is fitted minus "
        "quoted. A molecule is compared if it has the name, the orbitals and the electrons of one of the paper's.",
        columns=columns(
            "molecule",
            Column("case", "Case"),
            Column("quantity", "Quantity"),
            Column("fitted", "Fitted", "varied"),
            Column("quoted", "Quoted", "varied"),
            Column("difference", "Difference", "varied"),
            Column("relative_difference", "Relative", "percent"),
            Column("convention", "Convention"),
        ),
        rows=rows,
        why_empty="No molecule of this campaign is one of the paper's and has been priced.",
    )


def against_paper(molecule: Molecule, row: Row) -> tuple[Row, Row] | None:
    """A priced row under the arXiv count and the paper's σ_PEA, and the published row for its kind of rule.

    Our row's `note` holds whatever weakens the comparison, and its `unlike` the part of that which is no flaw by
    the config's own standard. None if the paper has no such row.
    """
    is_robust = rule_of(row).judges_trial
    quoted = published_row("robust_resources" if is_robust else "resources", molecule.name)
    if quoted is None or not molecule.is_published:
        return None
    ours, notes = dict(row), [shortcomings(row)]
    # A σ_PEA that is what the rule's errors leave stays, since the paper's might break the budget.
    is_own = rule_of(row).has_own_checks
    sigma_pea = row["sigma_pea"] if is_own else quoted["sigma_pea"]
    if (row["cost_model"], row["sigma_pea"]) != ("arxiv", quoted["sigma_pea"]):
        step = step_of(row, molecule.orbitals)
        total = step.toffolis * walk_queries(row["lambda_eff"], sigma_pea)
        ours |= {"step_toffolis": step.toffolis, "logical_qubits": step.logical_qubits, "total_toffolis": total}
        ours["sigma_pea"] = sigma_pea
        notes.append(
            f"Ours subtracts its whole error, and keeps the σ_PEA that is left, {1e3 * sigma_pea:.2f} mHa."
            if is_own
            else "Priced again by the paper's count and σ_PEA, which differ from this row's."
        )
    error, limit = (
        (_ccsd_t_spread(molecule, row), _PAPER_SIGMA_CORR) if is_robust else (row["eps_corr"], _PAPER_EPS_CORR)
    )
    if error is None or abs(error) > limit:
        notes.append(f"It is not shown to be within the paper's {1e3 * limit:g} mHa by CCSD(T).")
    return ours | {"note": " ".join(filter(None, notes)) or None, "unlike": " ".join(filter(None, notes[1:]))}, quoted


def _ccsd_t_spread(molecule: Molecule, row: Row) -> float | None:
    """A row's own `sigma_corr` may be that of its errors in the target state."""
    return next((trial["eps_corr_std"] for trial in molecule["statistics"] if trial["trial"] == row["trial"]), None)


def _costs(molecule: Molecule, row: Row) -> Iterator[Row]:
    if (pair := against_paper(molecule, row)) is None:
        return
    ours, quoted = pair
    is_robust, rule, note = rule_of(row).judges_trial, row["rule"], ours["note"]
    table, sigma = "Robust table" if is_robust else "Table V", f"σ_PEA = {1e3 * quoted['sigma_pea']:g} mHa"
    if ours["sigma_pea"] != quoted["sigma_pea"]:
        sigma += f" for theirs and {1e3 * ours['sigma_pea']:.2f} for ours"
    # Table V's two largest molecules are copied from the gap scan, gap and all.
    is_correlated = is_robust or quoted["e_gap"] == (published_row("gap_scan", molecule.name) or {}).get("e_gap")
    own_gap = "HF gap" if row["gap_from"] in (None, "Hartree-Fock") else f"{row['gap_from']} gap"
    their_gap = "CCSD(T)'s" if is_correlated else "HF's"
    gap = own_gap if (own_gap, their_gap) == ("HF gap", "HF's") else f"ours by the {own_gap}, theirs by {their_gap}"
    yield from _pairs(rule, ours, quoted, "total_toffolis", f"{table}: arXiv count, {sigma}, {gap}", note)
    by_gap = ours
    if is_correlated:
        fit, gap = molecule.fit_at(row["path"]), "CCSD(T) gap"
        by_gap = {"lambda_eff": fit.get("lambda_eff_ccsdt"), "e_gap": fit.get("e_gap_ccsdt")}
        if by_gap["lambda_eff"]:
            total = {"total_toffolis": ours["step_toffolis"] * walk_queries(by_gap["lambda_eff"], ours["sigma_pea"])}
            caveat = " ".join(filter(None, [note, ROBUST_GAP if is_robust else None])) or None
            yield from _pairs(rule, total, quoted, "total_toffolis", f"{table}: arXiv count, {sigma}, {gap}", caveat)
    yield from _pairs(rule, ours, quoted, "step_toffolis logical_qubits", f"{table}: arXiv count", note)
    yield from _pairs(rule, by_gap, quoted, "lambda_eff e_gap", f"{table}: {gap}", note)
    yield from _pairs(rule, ours, quoted, "lambda_sos eps_fro", table, note)
    if not is_robust and (printed := published_row("journal_resources", molecule.name)):
        journal = {name: row[f"journal_{name}"] for name in ("step_toffolis", "logical_qubits")}
        yield from _pairs(rule, journal, printed, " ".join(journal), "Journal version: its count", note)


def _bounds(molecule: Molecule) -> Iterator[Row]:
    quoted = published_row("lower_bounds", molecule.name) or {}
    for ours in bounds_of(molecule):
        convention = "Table II: Fock space, no core energy"
        if quoted.get("e_sos_method") == "SDP":
            yield from _pairs("bounds", ours, quoted, Column("e_sos", "E_SOS (Ha)", ".3f"), convention, None)
        # A determinant's energy is no match for the paper's DMRG.
        if quoted and (ours["upper_method"] or "").startswith("DMRG"):
            convention += f"; {ours['upper_method']} against {quoted['upper_method']}"
            yield from _pairs("bounds", ours, quoted, Column("e_upper", "Upper bound (Ha)", ".5f"), convention, None)
            yield from _pairs("bounds", ours, quoted, "e_gap lambda_eff_bound", convention, ours["note"])


def _appendix(molecule: Molecule) -> Iterator[Row]:
    printed = {row["family"]: row for row in published("best_by_family") if row["molecule"] == molecule.name}
    for ours in family_bests(molecule):
        if quoted := printed.get(ours["family"]):
            misses = {"Ours": abs(ours["eps_corr"]) > _PAPER_EPS_CORR, "The paper's": not quoted["passed"]}
            note = " ".join(f"{whose} is over 0.3 mHa in ε_corr." for whose, missed in misses.items() if missed)
            convention = "Appendix: CCSD(T) gap, rough count, the paper's bits"
            yield from _pairs(ours["family"], ours, quoted, "lambda_eff_times_step", convention, note or None)
    for ours in gap_best(molecule):
        quoted = published_row("gap_scan", molecule.name) or {}
        yield from _pairs("E_reg scan", ours, quoted, "e_gap", "Appendix: CCSD(T) gap", ours["note"])


def _pairs(case: str, ours: Row, quoted: Row, names: str | Column, convention: str, note: str | None) -> Iterator[Row]:
    for column in columns(names):
        mine, theirs = ours.get(column.name), quoted.get(column.name)
        if mine is not None and theirs is not None:
            yield {
                "case": case,
                "quantity": column.heading,
                "style": column.style,
                "fitted": mine,
                "quoted": theirs,
                "difference": mine - theirs,
                # A total energy's zero is arbitrary, so its ratio means nothing.
                "relative_difference": mine / theirs - 1 if theirs > 0 else None,
                "convention": convention,
                "note": note,
            }
