"""The paper's rules `best` and `robust`, and their twins for fits that were rounded while fitting."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from dfthc.analysis.bit_widths import KINDS, cheapest_widths, fit_scaling
from dfthc.analysis.rules.rule import Budget, Choice, Evidence, Rule, budgeted_error
from dfthc.analysis.statistics import mean_and_spread
from dfthc.factorization.factors import BitWidths
from dfthc.tables.rows import FitRow, ResourceRow, Row, grouped, shape_and_widths
from dfthc.tables.schemas import BIT_SCAN, FITS
from dfthc.tables.statuses import FitStatus, ReferenceStatus, ResourceStatus
from dfthc.validation.verdict import Verdict

if TYPE_CHECKING:
    from dfthc.analysis.settings import AnalysisSettings, SelectionConfig

# With less than this share of its cap left in the error budget, rounding would take absurd widths.
_LEAST_ROUNDING_SHARE = 0.1
_SYMBOLS = {"eps_corr": "ε_corr", "eps_target": "ε_target"}
# What is limited, its size, and its limit.
Condition = tuple[str, float, float]


@dataclass(frozen=True, kw_only=True)
class ThresholdRule(Rule):
    """The cheapest fit whose errors are under thresholds, or else the nearest.

    A rule that `needs_bit_scan` chooses among the fits that are not rounded, and any other among the rounded ones.
    """

    def is_default(self, settings: "AnalysisSettings", *, has_plain: bool, has_rounded: bool) -> bool:
        return has_plain or not has_rounded if self.needs_bit_scan else has_rounded

    def metric(self, settings: "AnalysisSettings") -> str:
        return settings.selection.metric

    def choose(self, evidence: Evidence) -> Choice:
        """Ties go to fewer qubits, and then to the lower seed."""
        settings = evidence.settings
        pool = [row for row in _of_the_grid(evidence) if (row["b_rot"] is None) == self.needs_bit_scan]

        def order(choice: Choice) -> tuple[object, ...]:
            fit = choice.fit
            assert fit is not None
            encoding = shape_and_widths(fit, settings.cost.bits)
            price = settings.cost.ranking(evidence.num_orbitals, *encoding, fit["lambda_eff"])
            return bool(choice.misses), choice.shortfall, price, fit["seed"], fit["trial"]

        judged = [choice for trial in grouped(pool, "trial").values() for choice in self._judged(trial, settings)]
        return replace(min(judged, key=order, default=Choice(sigma_pea=self._sigma_pea(settings))), restarts=len(pool))

    def budget(self, choice: Choice, fit: FitRow, evidence: Evidence) -> Budget:
        bits, sigma_trunc, bits_from = self._widths(choice, fit, evidence)
        state = evidence.dmrg_run()
        checks = {
            "eps_corr": f"CCSD(T) at 2S = {evidence.molecule['two_s']}",
            "eps_target": "first order in the DMRG state" + (f" at 2S = {state['two_s']}" if state else ""),
        }
        check: Row = evidence.dmrg_run(fit["path"]) or fit
        in_target = self._total_in_target_state(choice, evidence, sigma_trunc or 0.0)
        is_contradicted = not choice.misses and in_target > evidence.settings.selection.eps_chem * (1 + 1e-12)
        return Budget(
            # With exact one-body integrals, CCSD(T)'s ε_scf is not that of the circuit. DMRG's always is.
            energy_offset=fit["eps_scf"] if not fit["exact_one_body"] else None if check is fit else check["eps_scf"],
            offset_uncertainty=_measured_error(fit, evidence, sigma_trunc),
            columns={"status": ResourceStatus.CONTRADICTED} if is_contradicted else {},
            bits=bits,
            bits_from=bits_from,
            lambda_eff=fit["lambda_eff"],
            e_gap=fit["e_gap"],
            gap_from="Hartree-Fock",
            sigma_pea=self._sigma_pea(evidence.settings),
            sigma_trunc=sigma_trunc,
            total_error=choice.total_error(sigma_trunc or 0.0),
            checks="; ".join(checks[name] for name in self._errors(evidence.settings)),
        )

    def rounding_allowance(self, choice: Choice, settings: "AnalysisSettings") -> float:
        """The largest σ_trunc that the remaining error budget allows; its cap alone where the fit misses anyway."""
        cap = self._rounding_cap(settings)
        left = (settings.selection.eps_chem - choice.systematic) ** 2 - self._sigma_pea(settings) ** 2
        return cap if choice.misses else min(cap, math.sqrt(max(left - choice.random**2, 0)))

    def advice(self, choice: Choice, evidence: Evidence) -> str:
        if choice.fit is None:
            return self._why_no_fit(choice, evidence)
        if choice.shortfall == 1 and all("too few" in miss for miss in choice.misses):
            return "Add seeds."
        if not self.needs_bit_scan:
            return "Add ranks or bits to `grid`."
        return f"Add larger ranks to `grid`{'' if self.judges_trial else ', add seeds'}, or raise `fit.steps`."

    def warnings(self, choice: Choice, row: ResourceRow, evidence: Evidence) -> list[str]:
        return self._doubts_about_ccsd_t(evidence) + self._contradictions(row, evidence)

    def _doubts_about_ccsd_t(self, evidence: Evidence) -> list[str]:
        verdict = evidence.molecule["verdict"]
        if verdict is None or Verdict(verdict).trusted or "eps_corr" not in self._errors(evidence.settings):
            return []
        return [f"This rule rests on CCSD(T), which is no check here. {Verdict(verdict).meaning}"]

    def _contradictions(self, row: ResourceRow, evidence: Evidence) -> list[str]:
        if row["status"] != ResourceStatus.CONTRADICTED:
            return []
        by_dmrg = row["eps_dmrg"] is not None
        error = f"{1e3 * (row['eps_dmrg'] if by_dmrg else row['eps_target']):.2f} mHa"
        return [
            f"The error in the target state, which for this restart is {error} by "
            f"{'DMRG' if by_dmrg else 'first order'}, puts it over the budget. The rule `recommended` subtracts that "
            "error, and `selection.metric: both` makes this rule select on it."
        ]

    def _total_in_target_state(self, choice: Choice, evidence: Evidence, sigma_trunc: float) -> float:
        """The rule's total error, with the errors in the DMRG state in place of CCSD(T)'s; 0 if there are none."""
        fit = choice.fit
        assert fit is not None
        if (own := _error_in_target_state(fit, evidence)) is None:
            return 0.0
        in_target = replace(choice, systematic=abs(own), random=0.0)
        others = [row for row in evidence.rows(FITS) if row["trial"] == fit["trial"] and row["eps_target"] is not None]
        if self.judges_trial and fit["eps_target"] is not None:
            mean, spread = mean_and_spread(others, "eps_target")
            # The other restarts are known to first order, and relax about as much as this one.
            in_target = replace(choice, systematic=abs(mean + own - fit["eps_target"]), random=spread or 0.0)
        return in_target.total_error(sigma_trunc)

    @abstractmethod
    def _sigma_pea(self, settings: "AnalysisSettings") -> float: ...

    @abstractmethod
    def _rounding_cap(self, settings: "AnalysisSettings") -> float: ...

    @abstractmethod
    def _candidates(self, usable: Sequence[FitRow]) -> Sequence[FitRow]:
        """Those of a trial's validated restarts, which come in the order of λ_eff, that the rule may price."""

    @abstractmethod
    def _conditions(
        self, fit: Row, error: str, mean: float, spread: float, limits: "SelectionConfig"
    ) -> list[Condition]:
        """The limits on the column `error`, given its mean and spread over the fit's trial."""

    def _sample_misses(self, restarts: int, usable: int, limits: "SelectionConfig") -> Iterator[str]:
        if usable < limits.min_restarts:
            yield f"{usable} validated restarts are too few to judge, {limits.min_restarts} being the least"
        if restarts - usable > limits.max_failed_share * restarts:
            yield f"{restarts - usable} of {restarts} restarts failed"

    def _errors(self, settings: "AnalysisSettings") -> tuple[str, ...]:
        metric = self.metric(settings)
        return tuple(_SYMBOLS) if metric == "both" else (metric,)

    def _judged(self, trial: Sequence[FitRow], settings: "AnalysisSettings") -> Iterator[Choice]:
        errors, limits = self._errors(settings), settings.selection
        usable = sorted((row for row in trial if _is_usable(row, errors)), key=lambda r: (r["lambda_eff"], r["seed"]))
        if not usable:
            return
        summaries = {name: mean_and_spread(usable, name) for name in errors}
        for fit in self._candidates(usable):
            choice = self._with_budget(fit, summaries, settings)
            conditions = [
                condition
                for name, (mean, spread) in summaries.items()
                for condition in self._conditions(fit, name, mean, spread or 0.0, limits)
            ]
            if limits.eps_fro is not None:
                conditions.append(("eps_fro", fit["eps_fro"], limits.eps_fro))
            least_total = choice.total_error(_LEAST_ROUNDING_SHARE * self._rounding_cap(settings))
            conditions.append(("the total error", least_total, limits.eps_chem))
            over = [
                f"{what} is {1e3 * size:.3g} mHa, over {1e3 * limit:.3g}"
                for what, size, limit in conditions
                if size > limit
            ]
            yield replace(
                choice,
                misses=(*over, *self._sample_misses(len(trial), len(usable), limits)),
                shortfall=max(1.0, *(size / limit for _, size, limit in conditions)),
                trial_restarts=len(trial),
                trial_failed=len(trial) - len(usable),
            )

    def _with_budget(
        self, fit: FitRow, summaries: Mapping[str, tuple[float, float | None]], settings: "AnalysisSettings"
    ) -> Choice:
        error = budgeted_error(self.metric(settings))
        mean, spread = summaries[error]
        own: Row = fit
        systematic, random = (abs(mean), spread or 0.0) if self.judges_trial else (abs(own[error]), 0.0)
        sigma_pea = self._sigma_pea(settings)
        return Choice(fit=fit, mean=mean, spread=spread, sigma_pea=sigma_pea, systematic=systematic, random=random)

    def _widths(self, choice: Choice, fit: FitRow, evidence: Evidence) -> tuple[BitWidths, float | None, str]:
        settings = evidence.settings
        shape, bits = shape_and_widths(fit, settings.cost.bits)
        if not self.needs_bit_scan:
            return bits, 0.0, "fit"
        samples = [row for row in evidence.rows(BIT_SCAN) if row["path"] == fit["path"]]
        coefficient, rotation = (fit_scaling([row for row in samples if row["kind"] == kind]) for kind in KINDS)
        if coefficient is None or rotation is None:
            return bits, None, "config"
        bits, sigma = cheapest_widths(
            coefficient,
            rotation,
            allowed=self.rounding_allowance(choice, settings),
            num_orbitals=evidence.num_orbitals,
            shape=shape,
            model=settings.cost.model,
        )
        return bits, sigma, "scan"

    def _why_no_fit(self, choice: Choice, evidence: Evidence) -> str:
        molecule, fits, errors = evidence.molecule, _of_the_grid(evidence), self._errors(evidence.settings)
        if not choice.restarts:
            wanted = "a `grid`" if self.needs_bit_scan else "`b_rot` and `b_coeff` in a grid entry"
            return f"There are no finished fits for this rule. It needs {wanted}."
        if molecule["status"] != ReferenceStatus.OK and "eps_corr" in errors:
            return f"No fit could be validated. {molecule['cause']} Or select on DMRG: `selection.metric: eps_target`."
        if "eps_target" in errors and all(row["eps_target"] is None for row in fits):
            return "Selecting on the target state needs its DMRG run: set `dmrg.enabled: true`."
        cause = next((row["cause"] for row in fits if row["cause"]), "")
        return f"All {choice.restarts} restarts failed. {cause} Add larger ranks to `grid`, or raise `fit.steps`."


@dataclass(frozen=True, kw_only=True)
class SingleFitRule(ThresholdRule):
    """Judges each restart by its own error."""

    total_error_formula: str = "√(σ_PEA² + σ_trunc²) + |ε|"

    def budget_terms(self, row: Row) -> list[tuple[str, float | None]]:
        error = budgeted_error(row["metric"])
        return [("σ_PEA", row["sigma_pea"]), (_SYMBOLS[error], row[error]), ("σ_trunc", row["sigma_trunc"])]

    def _sigma_pea(self, settings: "AnalysisSettings") -> float:
        return settings.cost.sigma_pea

    def _rounding_cap(self, settings: "AnalysisSettings") -> float:
        return settings.cost.sigma_trunc if self.needs_bit_scan else 0.0

    def _candidates(self, usable: Sequence[FitRow]) -> Sequence[FitRow]:
        return usable

    def _conditions(
        self, fit: Row, error: str, mean: float, spread: float, limits: "SelectionConfig"
    ) -> list[Condition]:
        return [(f"|{_SYMBOLS[error]}|", abs(fit[error]), getattr(limits, error))]


class Best(SingleFitRule):
    """Takes a restart however its trial does, and warns where it was merely lucky."""

    def warnings(self, choice: Choice, row: ResourceRow, evidence: Evidence) -> list[str]:
        mean = choice.mean or 0.0
        is_lucky = not choice.misses and abs(mean) > evidence.settings.selection.family_mean
        luck = [f"This restart is a lucky one: its shape's mean error is {1e3 * mean:.2f} mHa."] if is_lucky else []
        return super().warnings(choice, row, evidence) + luck

    def _sample_misses(self, restarts: int, usable: int, limits: "SelectionConfig") -> Iterator[str]:
        return iter(())


class Refit(SingleFitRule):
    """Also limits the mean error of the restart's trial, as a loss that rounds can bias a whole trial."""

    def metric(self, settings: "AnalysisSettings") -> str:
        return settings.selection.refit_metric or settings.selection.metric

    def _conditions(
        self, fit: Row, error: str, mean: float, spread: float, limits: "SelectionConfig"
    ) -> list[Condition]:
        own = super()._conditions(fit, error, mean, spread, limits)
        return [*own, (f"the mean of {_SYMBOLS[error]}", abs(mean), limits.family_mean)]


@dataclass(frozen=True, kw_only=True)
class Robust(ThresholdRule):
    """Judges a trial by all its restarts, and prices the one of median λ_eff, whatever that one's error."""

    total_error_formula: str = "√(σ_PEA² + σ_corr² + σ_trunc²) + |mean|"
    judges_trial: bool = True

    def budget_terms(self, row: Row) -> list[tuple[str, float | None]]:
        return [
            ("σ_PEA", row["sigma_pea"]),
            (f"mean {_SYMBOLS[budgeted_error(row['metric'])]}", row["mean_corr"]),
            ("σ_corr", row["sigma_corr"]),
            ("σ_trunc", row["sigma_trunc"]),
        ]

    def _sigma_pea(self, settings: "AnalysisSettings") -> float:
        return settings.cost.sigma_pea_robust

    def _rounding_cap(self, settings: "AnalysisSettings") -> float:
        return settings.cost.sigma_trunc_robust if self.needs_bit_scan else 0.0

    def _candidates(self, usable: Sequence[FitRow]) -> Sequence[FitRow]:
        return [usable[len(usable) // 2]]

    def _conditions(
        self, fit: Row, error: str, mean: float, spread: float, limits: "SelectionConfig"
    ) -> list[Condition]:
        return [
            (f"the spread of {_SYMBOLS[error]}", spread, limits.sigma_corr),
            (f"the mean of {_SYMBOLS[error]}", abs(mean), limits.mean_corr),
        ]


def _error_in_target_state(fit: Row, evidence: Evidence) -> float | None:
    by_dmrg = (evidence.dmrg_run(fit["path"]) or fit)["eps_dmrg"]
    return fit["eps_target"] if by_dmrg is None else by_dmrg


def _measured_error(fit: Row, evidence: Evidence, sigma_trunc: float | None) -> float | None:
    """The largest error that a check found in the priced factors, with that of their rounding.

    None unless one check was of the target state, and of what the circuit encodes.
    """
    in_target = _error_in_target_state(fit, evidence)
    is_of_target = in_target is not None or evidence.molecule["verdict"] == Verdict.SOUND
    errors = [abs(error) for error in (fit["eps_corr"], in_target) if error is not None]
    if not (errors and is_of_target) or sigma_trunc is None or fit["exact_one_body"]:
        return None
    return max(errors) + sigma_trunc


def _of_the_grid(evidence: Evidence) -> list[FitRow]:
    return [row for row in evidence.rows(FITS) if row["stage"] != "search"]


def _is_usable(row: Row, errors: Sequence[str]) -> bool:
    # The target state's error needs the mean field alone, so it outlives a failed CCSD(T).
    is_validated = row["status"] == FitStatus.OK or "eps_corr" not in errors
    return is_validated and all(row.get(name) is not None for name in (*errors, "lambda_eff"))


_ROUNDED = "among fits that were rounded to their bit widths while fitting"
BEST = Best(name="best", description="the cheapest single fit whose error is small enough", needs_bit_scan=True)
ROBUST = Robust(
    name="robust", description="the cheapest shape whose error is small over all its restarts", needs_bit_scan=True
)
REFIT = Refit(name="refit", description=f"as best, {_ROUNDED}")
ROBUST_REFIT = Robust(name="robust_refit", description=f"as robust, {_ROUNDED}")
