"""A molecule's rows of the resource table: each rule's fit, priced, with its error budget and warnings."""

from collections.abc import Mapping, Sequence
from typing import Any

from dfthc.analysis.bit_widths import KINDS, cheapest_widths, fit_scaling
from dfthc.analysis.selection import ROBUST_RULES, ROUNDED_RULES, Choice, rules_for, select, shape_of
from dfthc.campaign.config.models import Settings
from dfthc.costing.estimate import estimate_resources
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.tables.schemas import Row

Tables = Mapping[str, Sequence[Row]]
_FROM_FIT = (
    "ranks", "bases", "copies", "lambda_eff", "lambda_sos", "e_gap", "eps_fro", "eps_corr", "eps_target", "eps_scf",
    "trial", "seed", "path",
)  # fmt: skip
_FROM_ESTIMATE = (
    "step_toffolis", "logical_qubits", "total_toffolis", "code_distance", "physical_qubits", "hours", "walk_queries",
    "pea_correction", "pea_correction_sine_window",
)  # fmt: skip
# A determinant can be exact, and then λ_eff is 0; phase estimation still takes a step.
_LEAST_LAMBDA_EFF = 1e-9


def choices(fits: Sequence[Row], settings: Settings, num_orbitals: int) -> list[Choice]:
    """Each rule's choice among one molecule's fits."""
    kinds = {row["b_rot"] is not None for row in fits}
    rules = rules_for(settings, has_plain=False in kinds, has_rounded=True in kinds)
    return [select(rule, fits, settings, num_orbitals) for rule in rules]


def resource_rows(molecule: Row, tables: Tables, settings: Settings) -> list[Row]:
    """From the molecule's row of `molecules`, and its rows of the other gathered tables.

    The status is `ok`, `nearest` where no fit meets the rule, or `no_fit` where none could be priced.
    """
    rows = []
    for choice in choices(tables["fits"], settings, molecule["orbitals"]):
        row = {name: molecule[name] for name in ("molecule", "label", "orbitals")} | {
            "rule": choice.rule,
            "status": "no_fit",
            "draws": choice.draws,
            "metric": settings.selection.metric_of(choice.rule),
            "sigma_pea": choice.sigma_pea,
            "eps_chem": settings.selection.eps_chem,
            "cost_model": settings.cost.model,
        }
        if choice.fit is None:
            rows.append(row | {"note": _why_no_fit(choice, molecule, tables, settings)})
            continue
        try:
            rows.append(row | _priced(choice, choice.fit, molecule["orbitals"], tables, settings))
        except DfthcError as error:
            rows.append(row | {"note": f"The chosen fit cannot be priced. {error}"})
    return rows


def _priced(choice: Choice, fit: Row, num_orbitals: int, tables: Tables, settings: Settings) -> Row:
    notes = []
    if choice.misses:
        notes.append(f"No fit meets this rule; this is the nearest: {'; '.join(choice.misses)}. {_advice(choice)}")
    bits, sigma_trunc, bits_from = _widths(choice, fit, num_orbitals, tables, settings)
    if sigma_trunc is None:
        notes.append("The bit widths are the config's, not scanned, so the total error leaves out σ_trunc.")

    def estimate(model: str) -> Any:
        return estimate_resources(
            num_orbitals=num_orbitals,
            shape=shape_of(fit),
            bits=bits,
            lambda_eff=max(fit["lambda_eff"], _LEAST_LAMBDA_EFF),
            sigma_pea=choice.sigma_pea,
            lambda_sos=fit["lambda_sos"],
            model=model,
            physical_error_rate=settings.cost.physical_error_rate,
        )

    price, journal = estimate(settings.cost.model), estimate("journal")
    total_error = choice.total_error(sigma_trunc or 0.0)
    row = {name: fit.get(name) for name in _FROM_FIT} | {name: getattr(price, name) for name in _FROM_ESTIMATE}
    row |= {f"journal_{name}": getattr(journal, name) for name in _FROM_ESTIMATE[:3]}
    row |= {
        "status": "nearest" if choice.misses else "ok",
        "b_coeff": bits.coefficient,
        "b_rot": bits.rotation,
        "bits_from": bits_from,
        "sigma_corr": choice.spread,
        "mean_corr": choice.mean,
        "sigma_trunc": sigma_trunc,
        "sigma_total": total_error,
        "within_budget": None if sigma_trunc is None else total_error <= settings.selection.eps_chem * (1 + 1e-12),
        "trial_draws": choice.trial_draws,
        "trial_failed": choice.trial_failed,
        "search_draws": sum(row["stage"] == "search" for row in tables["search"]) if bits_from == "fit" else 0,
        "lambda_eff_bound": next((bound["lambda_eff_bound_sector"] for bound in tables["bounds"]), None),
    }
    for check in tables["dmrg"]:
        if check["path"] == fit["path"]:
            row |= {"eps_dmrg": check["eps_dmrg"], "eps_dmrg_uncertainty": check["uncertainty"]}
        elif check["path"] is None and check["status"] != "ok":
            notes.append(f"There is no DMRG check. {check['cause']}")
    for baseline in tables["baselines"]:
        if baseline["chosen"]:
            ratio = baseline["one_norm"] * baseline["step_toffolis"] / price.step_toffolis
            row[f"improvement_{baseline['method'].lower()}"] = ratio / max(fit["lambda_eff"], _LEAST_LAMBDA_EFF)
    return row | {"note": " ".join(notes + _warnings(choice, row, settings)) or None}


def _widths(
    choice: Choice, fit: Row, num_orbitals: int, tables: Tables, settings: Settings
) -> tuple[BitWidths, float | None, str]:
    if choice.rule in ROUNDED_RULES:
        return BitWidths(fit["b_coeff"], fit["b_rot"]), 0.0, "fit"
    samples = [row for row in tables["bit_scan"] if row["path"] == fit["path"]]
    coefficient, rotation = (fit_scaling([row for row in samples if row["kind"] == kind]) for kind in KINDS)
    if coefficient is None or rotation is None:
        return BitWidths(settings.cost.b_coeff, settings.cost.b_rot), None, "config"
    room, model = choice.rounding_room(settings), settings.cost.model
    bits, sigma = cheapest_widths(
        coefficient, rotation, room=room, num_orbitals=num_orbitals, shape=shape_of(fit), model=model
    )
    return bits, sigma, "scan"


def _warnings(choice: Choice, row: Row, settings: Settings) -> list[str]:
    limits, warnings = settings.selection, []
    is_robust = choice.rule in ROBUST_RULES
    by_dmrg = row.get("eps_dmrg") is not None
    in_target = row["eps_dmrg"] if by_dmrg else row["eps_target"]
    allowed = max(limits.eps_target, 2 * limits.sigma_corr) if is_robust else limits.eps_target
    if in_target is not None and abs(in_target) > allowed and row["eps_corr"] is not None:
        warnings.append(
            f"The target state's error is {1e3 * in_target:.2f} mHa ({'DMRG' if by_dmrg else 'first order'}), where "
            f"CCSD(T) gives {1e3 * row['eps_corr']:.2f}. Set `selection.metric: both` to select on it too."
        )
    if choice.rule == "best" and not choice.misses and abs(choice.mean or 0) > limits.family_mean:
        warnings.append(f"This is a lucky draw: its shape's mean error is {1e3 * (choice.mean or 0):.2f} mHa.")
    if (row["pea_correction_sine_window"] or 0) > 0.01:
        share = row["pea_correction_sine_window"]
        warnings.append(f"The gap is so small that phase estimation's spread is about {share:.0%} over σ_PEA.")
    return warnings


def _advice(choice: Choice) -> str:
    if choice.shortfall == 1 and all("too few" in miss for miss in choice.misses):
        return "Add seeds."
    if choice.rule in ROUNDED_RULES:
        return "Add ranks or bits to `grid`, or raise `search.core_hours`."
    more_seeds = "" if choice.rule in ROBUST_RULES else ", add seeds"
    return f"Add larger ranks to `grid`{more_seeds}, or raise `fit.steps`."


def _why_no_fit(choice: Choice, molecule: Row, tables: Tables, settings: Settings) -> str:
    if not choice.draws:
        wanted = "`b_rot` and `b_coeff` in a grid entry, or `search`" if choice.rule in ROUNDED_RULES else "a `grid`"
        return f"There are no finished fits for this rule. It needs {wanted}."
    if molecule["status"] != "ok" and settings.selection.metric_of(choice.rule) != "eps_target":
        return f"No fit could be validated. {molecule['cause']} Or select on DMRG: `selection.metric: eps_target`."
    if settings.selection.metric_of(choice.rule) != "eps_corr" and all(
        row["eps_target"] is None for row in tables["fits"]
    ):
        return "Selecting on the target state needs its DMRG run: set `dmrg.enabled: true`."
    cause = next((row["cause"] for row in tables["fits"] if row["cause"]), "")
    return f"All {choice.draws} restarts failed. {cause} Add larger ranks to `grid`, or raise `fit.steps`."
