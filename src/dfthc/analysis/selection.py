"""The rules that choose a molecule's fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from dfthc.analysis.statistics import grouped, summarize
from dfthc.campaign.config.models import Rule, Settings
from dfthc.costing.block_encoding import step_cost
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape
from dfthc.tables.schemas import Row

ROBUST_RULES = ("robust", "robust_refit")
ROUNDED_RULES = ("refit", "robust_refit")
# Under this share of its cap, the room left for rounding would take absurd widths.
_LEAST_ROUNDING_ROOM = 0.1
_SYMBOLS = {"eps_corr": "ε_corr", "eps_target": "ε_target"}


@dataclass(frozen=True, kw_only=True)
class Choice:
    """What a rule made of a molecule's fits.

    Attributes:
        fit: the chosen row; the nearest one if the rule has `misses`; None if no fit was validated.
        misses: the conditions that `fit` does not meet.
        draws: the restarts that the rule chose among, failed ones included.
        trial_draws, trial_failed: those of the fit's own trial.
        mean, spread: of the error over that trial's validated restarts.
        sigma_pea: the rule's.
        systematic, random: the fit's part of the budget: what adds linearly, and what adds in quadrature.
    """

    rule: Rule
    fit: Row | None = None
    misses: tuple[str, ...] = ()
    draws: int = 0
    trial_draws: int = 0
    trial_failed: int = 0
    mean: float | None = None
    spread: float | None = None
    sigma_pea: float
    systematic: float = 0.0
    random: float = 0.0
    shortfall: float = 0.0

    def total_error(self, sigma_trunc: float) -> float:
        """√(σ_PEA² + σ_corr² + σ_trunc²) + |mean| for a robust rule, and √(σ_PEA² + σ_trunc²) + |ε| for the rest."""
        return math.hypot(self.sigma_pea, self.random, sigma_trunc) + self.systematic

    def rounding_room(self, settings: Settings) -> float:
        """The largest σ_trunc that the rule allows; its cap alone where the fit misses anyway."""
        cap = _rounding_cap(self.rule, settings)
        left = (settings.selection.eps_chem - self.systematic) ** 2 - self.sigma_pea**2 - self.random**2
        return cap if self.misses else min(cap, math.sqrt(max(left, 0)))


def rules_for(settings: Settings, *, has_plain: bool, has_rounded: bool) -> list[Rule]:
    """The configured rules, or by default those that have fits to choose from."""
    plain: list[Rule] = ["best", "robust"] if has_plain or not has_rounded else []
    rounded: list[Rule] = ["refit", "robust_refit"] if has_rounded else []
    return list(dict.fromkeys(settings.selection.rules or plain + rounded))


def select(rule: Rule, fits: Sequence[Row], settings: Settings, num_orbitals: int) -> Choice:
    """The cheapest fit that meets the rule, else the nearest. Ties go to fewer qubits, then the lower seed.

    A robust rule judges a trial by all its restarts, and takes the one of median λ_eff, blind to its error.
    """
    is_robust = rule in ROBUST_RULES
    sigma_pea = settings.cost.sigma_pea_robust if is_robust else settings.cost.sigma_pea
    metric = settings.selection.metric_of(rule)
    metrics = ("eps_corr", "eps_target") if metric == "both" else (metric,)
    pool = [row for row in fits if (row["b_rot"] is not None) == (rule in ROUNDED_RULES)]
    candidates = []
    for restarts in grouped(pool, "trial").values():
        usable = [row for row in restarts if _is_usable(row, metrics)]
        usable.sort(key=lambda row: (row["lambda_eff"], row["seed"]))
        summaries = {name: summarize([row[name] for row in usable]) for name in metrics}
        for fit in usable[len(usable) // 2 :][:1] if is_robust else usable:
            candidates.append(_judge(rule, fit, len(restarts), len(usable), summaries, settings, sigma_pea, len(pool)))
    if not candidates:
        return Choice(rule=rule, draws=len(pool), sigma_pea=sigma_pea)

    def order(choice: Choice) -> tuple[object, ...]:
        assert choice.fit is not None
        fit, cost = choice.fit, settings.cost
        bits = BitWidths(fit["b_coeff"] or cost.b_coeff, fit["b_rot"] or cost.b_rot)
        step = step_cost(num_orbitals, shape_of(fit), bits, model=cost.model)
        toffolis = step.toffolis * fit["lambda_eff"]
        return bool(choice.misses), choice.shortfall, toffolis, step.logical_qubits, fit["seed"], fit["trial"]

    return min(candidates, key=order)


def shape_of(row: Row) -> Shape:
    """A row's (R, B, C)."""
    return Shape(row["ranks"], row["bases"], row["copies"])


def _is_usable(row: Row, metrics: Sequence[str]) -> bool:
    # The target state's error needs the mean field alone, so it outlives a failed CCSD(T).
    is_validated = row["status"] == "ok" or "eps_corr" not in metrics
    return is_validated and all(row.get(name) is not None for name in (*metrics, "lambda_eff"))


def _rounding_cap(rule: Rule, settings: Settings) -> float:
    caps = {"best": settings.cost.sigma_trunc, "robust": settings.cost.sigma_trunc_robust}
    return caps.get(rule, 0.0)


def _judge(
    rule: Rule,
    fit: Row,
    restarts: int,
    usable: int,
    summaries: dict[str, dict[str, float]],
    settings: Settings,
    sigma_pea: float,
    draws: int,
) -> Choice:
    limits = settings.selection
    errors: list[tuple[str, float, float]] = []  # what, its size, its limit
    for name, summary in summaries.items():
        symbol = _SYMBOLS[name]
        if rule in ROBUST_RULES:
            errors.append((f"the spread of {symbol}", summary.get("std", 0.0), limits.sigma_corr))
            errors.append((f"the mean of {symbol}", abs(summary["mean"]), limits.mean_corr))
        else:
            errors.append((f"|{symbol}|", abs(fit[name]), getattr(limits, name)))
        if rule == "refit":
            errors.append((f"the mean of {symbol}", abs(summary["mean"]), limits.family_mean))
    if limits.eps_fro is not None:
        errors.append(("eps_fro", fit["eps_fro"], limits.eps_fro))

    budgeted, summary = next(iter(summaries.items()))
    systematic = abs(summary["mean"] if rule in ROBUST_RULES else fit[budgeted])
    random = summary.get("std", 0.0) if rule in ROBUST_RULES else 0.0
    least_total = math.hypot(sigma_pea, random, _LEAST_ROUNDING_ROOM * _rounding_cap(rule, settings)) + systematic
    errors.append(("the total error", least_total, limits.eps_chem))

    misses = [f"{what} is {1e3 * size:.3g} mHa, over {1e3 * limit:.3g}" for what, size, limit in errors if size > limit]
    shortfall = max(1.0, *(size / limit for _, size, limit in errors))
    if rule != "best":
        if usable < limits.min_restarts:
            misses.append(f"{usable} validated restarts are too few to judge, {limits.min_restarts} being the least")
        if restarts - usable > limits.max_failed_share * restarts:
            misses.append(f"{restarts - usable} of {restarts} restarts failed")
    return Choice(
        rule=rule,
        fit=fit,
        misses=tuple(misses),
        draws=draws,
        trial_draws=restarts,
        trial_failed=restarts - usable,
        mean=summary["mean"],
        spread=summary.get("std"),
        sigma_pea=sigma_pea,
        systematic=systematic,
        random=random,
        shortfall=shortfall,
    )
