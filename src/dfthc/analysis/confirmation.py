"""A setting judged by its fresh restarts: its errors under each check, the σ_PEA that they leave, and its cost."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from dfthc.amplification import LEAST_LAMBDA_EFF, effective_lambda
from dfthc.analysis.error_budget import ErrorSample
from dfthc.costing.phase_estimation import sine_window_correction
from dfthc.tables.rows import FitRow, Row, grouped, shape_and_widths
from dfthc.tables.statuses import FitStatus

if TYPE_CHECKING:
    from dfthc.analysis.settings import CostConfig, SelectionConfig

# The columns that hold a restart's error under a check, with the check's name.
CHECKS = {"eps_dmrg": "DMRG", "eps_corr": "CCSD(T)"}
# With less than this share of the budget left to phase estimation, a better fit would cost far less.
_LEAST_PEA_SHARE = 0.25


@dataclass(frozen=True, kw_only=True)
class Confirmation:
    """One setting's fresh restarts. Energies are in hartree.

    Attributes:
        fit: the restart that is priced. It is the one of median λ_eff, whatever its error.
        restarts, failed: how many were run, and how many of those have no measured error.
        samples: the errors under each check, by their column.
        binding: the column of the check that leaves least to phase estimation.
        allowed_spread: the largest spread of the measured energy that the budget allows under every check.
        sigma_pea: the σ_PEA that gives this spread. It is smaller where the gap is so small that the energy is no
            longer linear in the walk's phase.
        e_gap, lambda_eff: of `fit`, from the lowest variational energy of its Hamiltonian.
        toffolis: of one run of phase estimation, to compare settings by; infinite beyond a limit on the qubits.
        misses: the reasons why the setting is no answer, each as a clause.
    """

    fit: FitRow
    restarts: int
    failed: int
    samples: Mapping[str, ErrorSample]
    binding: str
    allowed_spread: float
    sigma_pea: float
    e_gap: float
    lambda_eff: float
    toffolis: float
    misses: tuple[str, ...]


def confirmations(
    fits: Sequence[FitRow], *, num_orbitals: int, limits: "SelectionConfig", cost: "CostConfig"
) -> list[Confirmation]:
    """The confirmed settings among a molecule's restarts, best first: those that are answers, by their cost.

    The best of several settings was chosen with its errors known. So the risk that `limits.confidence` accepts is
    shared among them.
    """
    trials = grouped((row for row in fits if row["stage"] == "confirm"), "trial").values()
    confidence = 1 - (1 - limits.confidence) / max(len(trials), 1)
    found = [_confirmation(trial, num_orbitals, limits, cost, confidence) for trial in trials]
    return sorted(filter(None, found), key=lambda one: (bool(one.misses), one.toffolis, one.fit["trial"]))


def target_gap(fit: Row) -> tuple[float, float]:
    """E_gap and λ_eff from the lowest variational energy of the fitted Hamiltonian at the target's spin."""
    if fit["e_target"] is None:
        return fit["e_gap"], fit["lambda_eff"]
    e_gap = max(fit["e_target"] - fit["e_sos"], 0.0)
    return e_gap, effective_lambda(fit["lambda_sos"], e_gap)


def _confirmation(
    trial: Sequence[Row], num_orbitals: int, limits: "SelectionConfig", cost: "CostConfig", confidence: float
) -> Confirmation | None:
    ended = [row for row in trial if row["status"] != FitStatus.FITTED]
    usable = [row for row in ended if row["status"] == FitStatus.OK]
    checks = [name for name in CHECKS if usable and all(row[name] is not None for row in usable)]
    if len(usable) < 2 or not checks:
        return None
    samples = {name: ErrorSample.of([row[name] for row in usable]) for name in checks}
    allowed = {name: sample.largest_sigma_pea(limits.eps_chem, confidence) for name, sample in samples.items()}
    binding = min(checks, key=lambda name: (allowed[name], -math.hypot(samples[name].mean, samples[name].spread)))
    fit = sorted(usable, key=lambda row: (target_gap(row)[1], row["seed"]))[len(usable) // 2]

    misses, least = [], _LEAST_PEA_SHARE * limits.eps_chem
    if allowed[binding] < least:
        worst = samples[binding]
        misses.append(
            f"its error by {CHECKS[binding]}, {1e3 * worst.mean:.2f} ± {1e3 * worst.spread:.2f} mHa, leaves too "
            "little of the budget to phase estimation"
        )
    if len(usable) < limits.min_restarts:
        misses.append(f"{len(usable)} checked restarts are too few to judge, {limits.min_restarts} being the least")
    if len(ended) - len(usable) > limits.max_failed_share * len(ended):
        misses.append(f"{len(ended) - len(usable)} of {len(ended)} restarts failed")
    if limits.eps_fro is not None and fit["eps_fro"] > limits.eps_fro:
        misses.append(f"eps_fro is {fit['eps_fro']:.3g} Ha, over {limits.eps_fro:.3g}")

    e_gap, lambda_eff = target_gap(fit)
    spread = max(allowed[binding], least)
    sigma_pea = _sigma_pea_for(spread, max(lambda_eff, LEAST_LAMBDA_EFF), fit["lambda_sos"])
    work, _ = cost.ranking(num_orbitals, *shape_and_widths(fit), max(lambda_eff, LEAST_LAMBDA_EFF))
    return Confirmation(
        fit=fit,  # type: ignore[arg-type]
        restarts=len(ended),
        failed=len(ended) - len(usable),
        samples=samples,
        binding=binding,
        allowed_spread=spread,
        sigma_pea=sigma_pea,
        e_gap=e_gap,
        lambda_eff=lambda_eff,
        toffolis=math.pi * work / (2 * sigma_pea),
        misses=tuple(misses),
    )


def _sigma_pea_for(spread: float, lambda_eff: float, lambda_sos: float) -> float:
    """The σ_PEA at which the energy's true spread, with the sine window's tails, is `spread`."""
    low, high = 1e-12, spread
    for _ in range(60):
        middle = math.sqrt(low * high)
        is_within = middle * (1 + sine_window_correction(lambda_eff, middle, max(lambda_sos, lambda_eff))) <= spread
        low, high = (middle, high) if is_within else (low, middle)
    return low
