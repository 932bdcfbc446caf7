"""The paper's Tables I to VI, with this campaign's rows beside the printed ones."""

from collections.abc import Iterator, Sequence
from statistics import median

from dfthc.costing.block_encoding import GROUPS, StepCost
from dfthc.costing.phase_estimation import walk_queries
from dfthc.costing.surface_code import physical_cost
from dfthc.report.columns import columns
from dfthc.report.recount import SOURCES, fitted, in_order, printed_orbitals, recomputed, shortcomings, step_of
from dfthc.report.results import Molecule, published, published_row, rule_of
from dfthc.report.table import Column, Row, Table

# The parameters in Table III's caption.
TABLE_III = {"molecule": "femoco54", "ranks": 10, "bases": 27, "copies": 27, "b_coeff": 15, "b_rot": 15}


def recomputed_cost(quoted: Row) -> Row:
    """The arXiv count at a published row's shape, bit widths, λ_eff and σ_PEA."""
    step = step_of(quoted, printed_orbitals(quoted))
    total = step.toffolis * walk_queries(quoted["lambda_eff"], quoted["sigma_pea"])
    figures = {"step_toffolis": step.toffolis, "logical_qubits": step.logical_qubits, "total_toffolis": total}
    return recomputed(quoted, figures | {"cost_model": "arxiv"})


def history(molecules: Sequence[Molecule]) -> Table:
    """Table I."""
    rows = list(published("history"))
    names = {row["molecule"] for row in rows}
    for quoted in published("resources"):
        if quoted["molecule"] in names:
            rows.append(recomputed_cost(quoted) | {"method": "Spectrum amplification and DFTHC"})
    for molecule in molecules:
        for row in molecule.priced_as_the_paper if molecule.is_published and molecule.name in names else ():
            rows.append(fitted(molecule, row | {"method": f"dfthc, rule {row['rule']}"}, shortcomings(row)))
    return Table(
        name="table1_history",
        title="Table I: estimates for FeMoco",
        caption=f"The paper's totals are for σ_PEA = 1 mHa; ours give their own. {SOURCES}",
        columns=columns(
            "molecule source",
            Column("year", "Year", ".0f"),
            "method logical_qubits total_toffolis sigma_pea cost_model",
            Column("qubit_improvement", "Gain in qubits", ".1f"),
            Column("toffoli_improvement", "Gain in Toffolis", ".1f"),
            "reference",
        ),
        rows=in_order(rows, molecules),
    )


def bounds_of(molecule: Molecule) -> Iterator[Row]:
    """Our row of Table II, if there is one: over Fock space, and without the core energy."""
    core = molecule.about["core_energy"] or 0.0
    for row in molecule["bounds"]:
        energies = {"e_upper": row["upper_bound"], "e_sos": row["e_sos_fock"], "e_sos_sector": row["e_sos_sector"]}
        figures = {name: None if energy is None else energy - core for name, energy in energies.items()}
        figures |= {"e_gap": row["e_gap_fock"], "lambda_eff_bound": row["lambda_eff_bound_fock"], "e_sos_method": "SDP"}
        is_loose = not (row["upper_method"] or "").startswith("DMRG")
        yield fitted(
            molecule,
            row | figures,
            row["note"],
            "The upper bound is a determinant's, which overstates the gap and the bound on λ_eff."
            if is_loose
            else None,
            "The solver did not converge, so E_SOS is a weaker bound." if row["converged"] is False else None,
        )


def bounds(molecules: Sequence[Molecule]) -> Table:
    """Table II."""
    rows = [*published("lower_bounds"), *(row for molecule in molecules for row in bounds_of(molecule))]
    return Table(
        name="table2_bounds",
        title="Table II: bounds on the energy and on λ_eff",
        caption="Energies are without the core energy, and the spin-free bound E_SOS is over Fock space, as in the "
        "paper. The sector columns fix the electron count; they are the ones that bind a fit with BLISS. The bound on "
        f"λ_eff is √(E_gap (Δ − E_gap)), with Δ the spectral range. {SOURCES}",
        columns=columns(
            "molecule source",
            Column("upper_method", "Upper bound by"),
            Column("e_upper", "Upper bound (Ha)", ".5f"),
            Column("e_sos_method", "E_SOS by"),
            Column("e_sos", "E_SOS (Ha)", ".3f"),
            "e_gap",
            Column("spectral_range", "Δ (Ha)", ".2f"),
            "lambda_eff_bound",
            Column("e_sos_sector", "Sector E_SOS (Ha)", ".3f"),
            Column("lambda_eff_bound_sector", "Sector λ_eff bound (Ha)", ".3f"),
        ),
        rows=in_order(rows, molecules),
    )


def step_terms(molecules: Sequence[Molecule]) -> Table:
    """Table III."""
    names = {"molecule": TABLE_III["molecule"], "label": (published_row("molecules", "femoco54") or {})["name"]}
    rows = [row | names for row in published("step_breakdown")]
    rows += [recomputed(names, term) for term in _terms(step_of(TABLE_III, printed_orbitals(TABLE_III)))]
    for molecule in molecules:
        for row in molecule.priced_as_the_paper:
            terms = _terms(step_of(row, molecule.orbitals, row["cost_model"]))
            rows += [fitted(molecule, term | {"rule": row["rule"]}) for term in terms]
    return Table(
        name="table3_step",
        title="Table III: every part of one step",
        caption="The quoted and recomputed rows are FeMoco-54 at (10, 27, 27) with 15 bits for weights and angles. "
        "Ours are at the shape and bit widths of the resource table, in the paper's count, and list only the qubits "
        f"that are in use at the peak. {SOURCES}",
        columns=columns(
            "molecule source rule",
            Column("group", "Group"),
            Column("part", "Part"),
            Column("toffolis", "Toffolis a call", "count"),
            Column("calls", "Calls", "count"),
            Column("persistent_qubits", "Persistent qubits", "count"),
            Column("temporary_qubits", "Temporary qubits", "count"),
        ),
        rows=in_order(rows, molecules),
    )


def _terms(step: StepCost) -> Iterator[Row]:
    held = [term for term in step.qubit_terms if term.at_peak]
    for group in GROUPS:
        for term in step.toffoli_terms:
            if term.group == group:
                yield {"group": group, "part": term.name, "toffolis": term.toffolis, "calls": term.calls}
        for register in held:
            if register.group == group:
                yield {"group": group, "part": register.name, f"{register.lifetime}_qubits": register.qubits}
    qubits = {
        f"{lifetime}_qubits": sum(term.qubits for term in held if term.lifetime == lifetime)
        for lifetime in ("persistent", "temporary")
    }
    yield {"group": "step", "part": "total", "toffolis": step.toffolis} | qubits


def hyperparameters(molecules: Sequence[Molecule]) -> Table:
    """Table IV."""
    recipe = {"optimizer": "adam", "loss_kind": "paper", "device": "Nvidia L4"}
    rows = [row | recipe for row in published("hyperparameters")]
    for molecule in molecules:
        for row in molecule.priced:
            if fit := molecule.fit_at(row["path"]):
                timed = [r for r in molecule["fits"] if r["trial"] == fit["trial"] and r["fit_seconds"] and r["steps"]]
                seconds = median(r["fit_seconds"] / r["steps"] for r in timed) if timed else None
                ranges = {f"{name}_{end}": fit[name] for name in ("e_reg", "steps") for end in ("min", "max")}
                rows.append(fitted(molecule, fit | ranges | {"rule": row["rule"], "step_seconds": seconds}))
    return Table(
        name="table4_hyperparameters",
        title="Table IV: hyperparameters and run times",
        caption="The paper gives ranges; ours are the settings of each rule's fit. Our time a step is the median over "
        f"that shape's restarts of a whole fit's seconds over its steps. Optimizers and devices differ. {SOURCES}",
        columns=columns(
            "molecule source rule shape",
            Column("loss_kind", "Loss"),
            Column("optimizer", "Optimizer"),
            Column("lambda_reg", "λ_reg (Ha)", "short"),
            Column("eps_reg", "ε_reg", "mHa"),
            Column("e_reg_min", "E_reg from (Ha)", ".3f"),
            Column("e_reg_max", "E_reg to (Ha)", ".3f"),
            Column("steps_min", "Steps from", "count"),
            Column("steps_max", "Steps to", "count"),
            Column("step_seconds", "Seconds a step", ".2g"),
            Column("device", "Device"),
        ),
        rows=in_order(rows, molecules),
    )


def costs(molecules: Sequence[Molecule]) -> Table:
    """Table V."""
    rows = list(published("baselines"))
    for printed in published("resources"):
        layout = published_row("physical", printed["molecule"]) or {}
        quoted = layout | printed | {"method": "DFTHC", "rule": "best", "cost_model": "arxiv"}
        again = recomputed_cost(quoted)
        physical = physical_cost(again["logical_qubits"], again["total_toffolis"])
        again |= {"physical_qubits": physical.physical_qubits, "hours": physical.hours}
        for earlier in published("baselines"):
            if earlier["molecule"] == quoted["molecule"]:
                gain = earlier["one_norm"] * earlier["step_toffolis"] / (quoted["lambda_eff"] * again["step_toffolis"])
                again[f"improvement_{earlier['method'].lower()}"] = gain
        rows += [quoted, again]
    for molecule in molecules:
        own = [fitted(molecule, row) for row in molecule["baselines"] if row["chosen"]]
        for row in molecule.priced_as_the_paper:
            if not rule_of(row).judges_trial:
                own.append(fitted(molecule, row | {"method": "DFTHC"}, shortcomings(row)))
        rows += [row | {"eps_corr": _size(row["eps_corr"])} for row in own]
    return Table(
        name="table5_costs",
        title="Table V: costs, against double factorization and THC",
        caption="E_gap is from Hartree-Fock, and ε_corr has no sign. A gain is the ratio of λ × Toffolis a step. The "
        "paper's gains are over the best published DF and THC, some symmetry-shifted, and ours over this campaign's "
        f"own baselines, so the two do not compare. {SOURCES}",
        columns=columns(
            "molecule source method rule shape b_coeff b_rot eps_corr eps_fro",
            Column("one_norm", "λ (Ha)", ".2f"),
            "lambda_sos e_gap lambda_eff step_toffolis logical_qubits sigma_pea total_toffolis cost_model",
            "physical_qubits hours improvement_df improvement_thc reference",
        ),
        rows=in_order(rows, molecules),
    )


def correlation_errors(molecules: Sequence[Molecule]) -> Table:
    """Table VI."""
    rows = [row | {"exact_one_body": True} for row in published("correlation_errors")]
    for molecule in molecules:
        rows += [_errors(molecule, row, fit) for row in molecule.priced if (fit := molecule.fit_at(row["path"]))]
    return Table(
        name="table6_correlation_errors",
        title="Table VI: errors by CCSD(T) and by DMRG",
        caption="Energies of the encoded Hamiltonian, without the core energy, and the sizes of their errors. CCSD(T) "
        "is at the reference's spin and DMRG at the target's. The paper keeps the exact one-body integrals; our DMRG "
        f"is always of what the circuit encodes. M is the bond dimension. {SOURCES}",
        columns=columns(
            "molecule source rule shape",
            Column("exact_one_body", "Exact one-body", "flag"),
            Column("e_scf", "E_scf (Ha)", ".6f"),
            Column("e_corr_ccsd_t", "E_corr, CCSD(T) (Ha)", ".6f"),
            Column("e_corr_dmrg", "E_corr, DMRG (Ha)", ".6f"),
            "eps_scf eps_corr",
            Column("eps_corr_dmrg", "ε_DMRG", "mHa"),
            "eps_dmrg_uncertainty",
            Column("eps_total_ccsd_t", "ε_total, CCSD(T)", "mHa"),
            Column("eps_total_dmrg", "ε_total, DMRG", "mHa"),
            Column("bond_dimension", "M", "count"),
        ),
        rows=in_order(rows, molecules),
    )


def _errors(molecule: Molecule, row: Row, fit: Row) -> Row:
    figures = fit | {"rule": row["rule"], "e_corr_ccsd_t": fit["e_corr"]}
    figures |= {name: _size(fit[name]) for name in ("eps_scf", "eps_corr")}
    if fit["e_scf"] is not None:
        figures["e_scf"] = fit["e_scf"] - (molecule.about["core_energy"] or 0.0)
    if None not in (fit["eps_scf"], fit["eps_corr"]):
        figures["eps_total_ccsd_t"] = abs(fit["eps_scf"] + fit["eps_corr"])
    check = next((check for check in molecule["dmrg"] if check["path"] == fit["path"]), None)
    if check and check["eps_dmrg"] is not None:
        figures |= {
            "e_corr_dmrg": check["energy"] - (molecule.about["e_scf"] - check["eps_scf"]),
            "eps_corr_dmrg": abs(check["eps_dmrg"]),
            "eps_dmrg_uncertainty": check["uncertainty"],
            "eps_total_dmrg": abs(check["difference"]),
            "bond_dimension": check["bond_dimension"],
        }
    elif fit["eps_dmrg"] is not None:
        figures |= {
            "eps_corr_dmrg": abs(fit["eps_dmrg"]),
            "eps_total_dmrg": abs(fit["eps_scf"] + fit["eps_dmrg"]),
            "bond_dimension": next((run["bond_dimension"] for run in molecule["dmrg"] if run["path"] is None), None),
        }
    return fitted(molecule, figures, check["cause"] if check else None)


def _size(value: float | None) -> float | None:
    return None if value is None else abs(value)
