"""The rule `recommended`: the cheapest setting whose whole error fits the budget under every trusted check."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from dfthc.analysis.confirmation import CHECKS, Confirmation, confirmations
from dfthc.analysis.rules.rule import Budget, Choice, Evidence, Rule
from dfthc.tables.rows import FitRow, ResourceRow, Row, shape_and_widths
from dfthc.tables.schemas import FITS
from dfthc.tables.statuses import ResourceStatus
from dfthc.validation.verdict import Verdict

if TYPE_CHECKING:
    from dfthc.analysis.settings import AnalysisSettings


@dataclass(frozen=True, kw_only=True)
class Recommended(Rule):
    """Judges each setting that the search confirmed, and gives phase estimation all that its errors leave."""

    def is_default(self, settings: "AnalysisSettings", *, has_plain: bool, has_rounded: bool) -> bool:
        """A config whose search aims at this rule names it, when it is loaded."""
        return False

    def metric(self, settings: "AnalysisSettings") -> str:
        return "both"

    def selects_on_target(self, settings: "AnalysisSettings") -> bool:
        """The search checks its own restarts, so no choice waits for the grid's errors in the DMRG state."""
        return False

    def choose(self, evidence: Evidence) -> Choice:
        restarts = sum(row["stage"] == "confirm" for row in evidence.rows(FITS))
        if (best := _best(evidence)) is None:
            return Choice(restarts=restarts)
        sample = best.samples[best.binding]
        return Choice(
            fit=best.fit,
            misses=best.misses,
            restarts=restarts,
            trial_restarts=best.restarts,
            trial_failed=best.failed,
            mean=sample.mean,
            spread=sample.spread,
            sigma_pea=best.sigma_pea,
            systematic=abs(sample.mean),
            random=sample.spread,
        )

    def budget(self, choice: Choice, fit: FitRow, evidence: Evidence) -> Budget:
        best = _best(evidence)
        assert best is not None
        total_error, eps_chem = choice.total_error(), evidence.settings.selection.eps_chem
        columns = ResourceRow(
            metric="eps_target" if best.binding == "eps_dmrg" else "eps_corr",
            eps_dmrg=fit["eps_dmrg"],
            sample_allowance=max(eps_chem - total_error, 0.0),
        )
        if not best.misses and _rests_on_another_spin(best, evidence):
            columns["status"] = ResourceStatus.UNCONFIRMED
        by_dmrg = fit["eps_dmrg"] is not None and best.e_gap != fit["e_gap"]
        return Budget(
            bits=shape_and_widths(fit)[1],
            bits_from="fit",
            lambda_eff=best.lambda_eff,
            e_gap=best.e_gap,
            gap_from="DMRG" if by_dmrg else "Hartree-Fock",
            sigma_pea=best.sigma_pea,
            sigma_trunc=0.0,
            total_error=total_error,
            checks="; ".join(_described_checks(best, evidence)),
            columns=columns,
        )

    def budget_terms(self, row: Row) -> list[tuple[str, float | None]]:
        return [
            ("σ_PEA", row["sigma_pea"]),
            ("mean ε_target" if row["metric"] == "eps_target" else "mean ε_corr", row["mean_corr"]),
            ("σ_corr", row["sigma_corr"]),
            ("kept for the small sample", row["sample_allowance"]),
        ]

    def advice(self, choice: Choice, evidence: Evidence) -> str:
        if not choice.restarts:
            return (
                "The search has not yet confirmed a setting. `dfthc run` runs it if the config has "
                "`format_version: 2`, or `search.goal: recommended`."
            )
        cause = next((row["cause"] for row in evidence.rows(FITS) if row["stage"] == "confirm" and row["cause"]), "")
        return f"{cause} The search has reached its cap. Raise `search.core_hours` to search for longer.".strip()

    def warnings(self, choice: Choice, row: ResourceRow, evidence: Evidence) -> list[str]:
        best, molecule = _best(evidence), evidence.molecule
        assert best is not None
        notes = [molecule["spin_note"]]
        if "eps_corr" not in best.samples:
            notes.append(f"DMRG is the only check. {molecule['verdict_note']}")
        elif molecule["verdict"] == Verdict.UNINFORMATIVE:
            notes.append(molecule["verdict_note"])
        if _rests_on_another_spin(best, evidence):
            notes.append(
                "The only check is CCSD(T) of another spin, which can pass a fit whose error in the target state is "
                "several mHa. Turn DMRG on to confirm this answer."
            )
        elif "eps_dmrg" not in best.samples:
            notes.append(
                "CCSD(T) is the only check, and other spins were not examined. Set `dmrg.enabled: true` to check the "
                "answer in a DMRG state too."
            )
        return [note for note in notes if note]


def _best(evidence: Evidence) -> Confirmation | None:
    settings = evidence.settings
    found = confirmations(
        evidence.rows(FITS), num_orbitals=evidence.num_orbitals, limits=settings.selection, cost=settings.cost
    )
    return found[0] if found else None


def _rests_on_another_spin(best: Confirmation, evidence: Evidence) -> bool:
    return "eps_dmrg" not in best.samples and evidence.molecule["verdict"] != Verdict.SOUND


def _described_checks(best: Confirmation, evidence: Evidence) -> Iterator[str]:
    state = evidence.dmrg_run()
    where = {
        "eps_dmrg": f"at 2S = {state['two_s']}, M = {state['bond_dimension']}" if state else "",
        "eps_corr": f"at 2S = {evidence.molecule['two_s']}",
    }
    for name, sample in best.samples.items():
        yield f"{CHECKS[name]} {where[name]} ({1e3 * sample.mean:z.2f} ± {1e3 * sample.spread:.2f} mHa)"


RECOMMENDED = Recommended(
    name="recommended",
    description="the cheapest setting whose whole error fits the budget under every check that can be trusted",
    total_error_formula="√(σ_PEA² + σ_corr²) + |mean|",
    is_headline=True,
    judges_trial=True,
    has_own_checks=True,
)
