"""A molecule's rows of the resource table: each rule's fit, priced, with its error budget and warnings."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import cast

from dfthc.amplification import LEAST_LAMBDA_EFF
from dfthc.analysis.classical import classical_columns
from dfthc.analysis.rules import rules_for
from dfthc.analysis.rules.rule import Budget, Choice, Evidence, Rule
from dfthc.analysis.settings import AnalysisSettings
from dfthc.analysis.whole_algorithm import whole_columns
from dfthc.costing.estimate import estimate_resources
from dfthc.errors import DfthcError
from dfthc.tables.rows import FitRow, MoleculeRow, ResourceRow, Row, shape_and_widths, width_columns
from dfthc.tables.schemas import BASELINES, BIT_SCAN, BOUNDS, DMRG, FITS, INITIAL_STATES, MOLECULES, RESOURCES
from dfthc.tables.statuses import DmrgStatus, ResourceStatus

_FROM_FIT = (
    "ranks", "bases", "copies", "lambda_sos", "eps_fro", "eps_corr", "eps_target", "eps_scf", "exact_one_body",
    "trial", "seed", "path",
)  # fmt: skip


def resource_rows(
    molecule: MoleculeRow, tables: Mapping[str, Sequence[Row]], settings: AnalysisSettings
) -> list[ResourceRow]:
    """A row for each of a molecule's rules.

    Args:
        molecule: its row of the table `molecules`.
        tables: its rows of the other gathered tables, by their names.
        settings: its `selection` and `cost` sections.

    Returns:
        Rows whose status is `ok`, `nearest` where no fit meets the rule, or `no_fit` where none could be priced.
    """
    tables = {**tables, MOLECULES.name: [molecule]}
    evidence = Evidence(num_orbitals=molecule["orbitals"], tables=tables, settings=settings)
    kinds = {row["b_rot"] is not None for row in evidence.rows(FITS) if row["stage"] != "search"}
    rules = rules_for(settings, has_plain=False in kinds, has_rounded=True in kinds)
    return [resource_row(rule, evidence) for rule in rules]


def resource_row(rule: Rule, evidence: Evidence) -> ResourceRow:
    """One rule's row, with every column."""
    choice, molecule, settings = rule.choose(evidence), evidence.molecule, evidence.settings
    # The bounds are computed at the target's spin, so they tell it where no DMRG was run.
    at_target: list[Row | None] = [evidence.dmrg_run(), *evidence.rows(BOUNDS)]
    row = RESOURCES.pick({}) | ResourceRow(
        molecule=molecule["molecule"],
        label=molecule["label"],
        orbitals=molecule["orbitals"],
        electrons=molecule["electrons"],
        two_s=next((known["two_s"] for known in at_target if known), molecule["target_two_s"]),
        reference_two_s=molecule["two_s"],
        rule=rule.name,
        status=ResourceStatus.NO_FIT,
        draws=choice.restarts,
        metric=rule.metric(settings),
        sigma_pea=choice.sigma_pea,
        eps_chem=settings.selection.eps_chem,
        cost_model=settings.cost.model,
        max_qubits=settings.cost.max_qubits,
        minimize=settings.cost.minimize,
        hardware=settings.cost.hardware,
    )
    row |= classical_columns(evidence)
    if (fit := choice.fit) is None:
        return row | {"note": rule.advice(choice, evidence)}
    try:
        budget = rule.budget(choice, fit, evidence)
        row = row | _price(choice, fit, budget, evidence) | _errors(choice, fit, budget, evidence)
    except DfthcError as error:
        return row | {"note": f"The chosen fit cannot be priced. {error}"}
    row.update(_against_others(row, evidence))
    row.update(budget.columns)
    outdated = _outdated(fit, evidence)
    notes = [*_notes(rule, choice, row, evidence), *([_outdated_note(outdated)] if outdated else [])]
    return row | {"outdated": bool(outdated), "note": " ".join(notes) or None}


def _price(choice: Choice, fit: FitRow, budget: Budget, evidence: Evidence) -> ResourceRow:
    cost = evidence.settings.cost
    estimate = partial(
        estimate_resources,
        num_orbitals=evidence.num_orbitals,
        shape=shape_and_widths(fit, budget.bits)[0],
        bits=budget.bits,
        lambda_eff=max(budget.lambda_eff, LEAST_LAMBDA_EFF),
        sigma_pea=budget.sigma_pea,
        lambda_sos=fit["lambda_sos"],
        physical_error_rate=cost.physical_error_rate,
    )
    limit = cost.step_limit(evidence.num_orbitals, *shape_and_widths(fit, budget.bits))
    price = estimate(model=cost.model, max_qubits=limit, hardware=cost.machine)
    arxiv, journal = estimate(model="arxiv"), estimate(model="journal")
    return whole_columns(price, choice, budget, evidence) | {
        **width_columns(budget.bits),
        "bits_from": budget.bits_from,
        "lambda_eff": budget.lambda_eff,
        "e_gap": budget.e_gap,
        "gap_from": budget.gap_from,
        "step_toffolis": price.step_toffolis,
        "logical_qubits": price.logical_qubits,
        "total_toffolis": price.total_toffolis,
        "walk_queries": price.walk_queries,
        "code_distance": price.code_distance,
        "physical_qubits": price.physical_qubits,
        "hours": price.hours,
        "pea_correction": price.pea_correction,
        "pea_correction_sine_window": price.pea_correction_sine_window,
        "arxiv_step_toffolis": arxiv.step_toffolis,
        "arxiv_logical_qubits": arxiv.logical_qubits,
        "arxiv_total_toffolis": arxiv.total_toffolis,
        "journal_step_toffolis": journal.step_toffolis,
        "journal_logical_qubits": journal.logical_qubits,
        "journal_total_toffolis": journal.total_toffolis,
    }


def _errors(choice: Choice, fit: FitRow, budget: Budget, evidence: Evidence) -> ResourceRow:
    is_within = budget.total_error <= evidence.settings.selection.eps_chem * (1 + 1e-12)
    check = evidence.dmrg_run(fit["path"])
    return cast(ResourceRow, {name: fit.get(name) for name in _FROM_FIT}) | {
        "status": ResourceStatus.NEAREST if choice.misses else ResourceStatus.OK,
        "checks": budget.checks,
        "energy_offset": budget.energy_offset,
        "offset_uncertainty": budget.offset_uncertainty,
        "sigma_pea": budget.sigma_pea,
        "sigma_corr": choice.spread,
        "mean_corr": choice.mean,
        "sigma_trunc": budget.sigma_trunc,
        "sigma_total": budget.total_error,
        "within_budget": None if budget.sigma_trunc is None else bool(is_within),
        "eps_dmrg": check and check["eps_dmrg"],
        "eps_dmrg_uncertainty": check and check["uncertainty"],
        "trial_draws": choice.trial_restarts,
        "trial_failed": choice.trial_failed,
    }


def _against_others(row: ResourceRow, evidence: Evidence) -> ResourceRow:
    """The lower bound on λ_eff, and each baseline's λ × Toffolis a step over ours."""
    lambda_eff = max(row["lambda_eff"], LEAST_LAMBDA_EFF)
    gains = {
        baseline["method"]: baseline["one_norm"] * baseline["step_toffolis"] / row["step_toffolis"] / lambda_eff
        for baseline in evidence.rows(BASELINES)
        if baseline["chosen"]
    }
    return {
        "lambda_eff_bound": next((bound["lambda_eff_bound_sector"] for bound in evidence.rows(BOUNDS)), None),
        "improvement_df": gains.get("DF"),
        "improvement_thc": gains.get("THC"),
    }


def _notes(rule: Rule, choice: Choice, row: ResourceRow, evidence: Evidence) -> Iterator[str]:
    if choice.misses:
        yield f"No fit meets this rule; this is the nearest: {'; '.join(choice.misses)}."
        yield rule.advice(choice, evidence)
    if row["sigma_trunc"] is None:
        yield "The bit widths are the config's, not scanned, so the total error leaves out σ_trunc."
    if (state := evidence.dmrg_run()) and state["status"] != DmrgStatus.OK:
        yield f"There is no DMRG check. {state['cause']}"
    yield from rule.warnings(choice, row, evidence)
    if (share := row["pea_correction_sine_window"] or 0) > 0.01:
        yield f"The gap is so small that phase estimation's spread is about {share:.0%} over σ_PEA."


def _outdated(fit: FitRow, evidence: Evidence) -> list[str]:
    """The parts of a row that rest on the results of an older method."""
    parts: dict[str, Sequence[Row]] = {
        "the reference calculation": [evidence.molecule],
        "the restarts": [row for row in evidence.rows(FITS) if row["trial"] == fit["trial"]],
        "the bit scan": [row for row in evidence.rows(BIT_SCAN) if row["path"] == fit["path"]],
        "the DMRG runs": [row for row in evidence.rows(DMRG) if row["path"] in (None, fit["path"])],
        "the overlaps": evidence.rows(INITIAL_STATES),
        "the bounds": evidence.rows(BOUNDS),
        "the baselines": evidence.rows(BASELINES),
    }
    return [part for part, rows in parts.items() if any(row.get("outdated") for row in rows)]


def _outdated_note(parts: Sequence[str]) -> str:
    return (
        f"This row rests on results of an older method ({', '.join(parts)}). `dfthc status` names the stages to "
        "redo with `dfthc run --forcerun`."
    )
