"""The rule `recommended`: the cheapest circuit whose error budget holds once its offset is added."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from dfthc.analysis.rules.rule import Budget, Choice, Evidence, Rule
from dfthc.search.answer import Answer, best_answer
from dfthc.tables.rows import FitRow, ResourceRow, Row, shape_and_widths
from dfthc.tables.schemas import FITS, SEARCH
from dfthc.tables.statuses import ResourceStatus
from dfthc.validation.verdict import Verdict

if TYPE_CHECKING:
    from dfthc.analysis.settings import AnalysisSettings


@dataclass(frozen=True, kw_only=True)
class Recommended(Rule):
    """Takes the search's best restart, and gives phase estimation all that its offset's uncertainty leaves."""

    def is_default(self, settings: "AnalysisSettings", *, has_plain: bool, has_rounded: bool) -> bool:
        """A config whose search aims at this rule names it, when it is loaded."""
        return False

    def metric(self, settings: "AnalysisSettings") -> str:
        return "both"

    def selects_on_target(self, settings: "AnalysisSettings") -> bool:
        """The search checks its own restarts, so no choice waits for the grid's errors in the DMRG state."""
        return False

    def choose(self, evidence: Evidence) -> Choice:
        restarts = len(evidence.rows(SEARCH))
        if (best := _best(evidence)) is None:
            return Choice(restarts=restarts)
        return Choice(
            fit=FITS.pick(best.restart),
            misses=best.misses,
            restarts=restarts,
            trial_restarts=best.restarts,
            trial_failed=best.failed,
            sigma_pea=best.sigma_pea,
            systematic=best.offset_uncertainty,
        )

    def budget(self, choice: Choice, fit: FitRow, evidence: Evidence) -> Budget:
        best = _best(evidence)
        assert best is not None
        by_dmrg = fit["offset_method"] == "DMRG"
        # A script that added eps_scf alone would be wrong in silence.
        columns = ResourceRow(eps_scf=None, eps_dmrg=fit["eps_dmrg"], metric="eps_target" if by_dmrg else "eps_corr")
        columns |= ResourceRow(offset_beyond_scf=best.beyond_scf, offset_cap=fit["offset_cap"])
        if not best.misses and rests_on_another_spin(fit, evidence):
            columns["status"] = ResourceStatus.UNCONFIRMED
        return Budget(
            bits=shape_and_widths(fit)[1],
            bits_from="fit",
            lambda_eff=best.lambda_eff,
            e_gap=best.e_gap,
            gap_from="DMRG" if fit["e_target"] not in (None, fit["e_scf"]) else "Hartree-Fock",
            sigma_pea=best.sigma_pea,
            sigma_trunc=0.0,
            total_error=choice.total_error(),
            energy_offset=best.energy_offset,
            offset_uncertainty=best.offset_uncertainty,
            checks=checks_of(fit, evidence),
            columns=columns,
        )

    def budget_terms(self, row: Row) -> list[tuple[str, float | None]]:
        return [("σ_PEA", row["sigma_pea"]), ("offset's uncertainty", row["offset_uncertainty"])]

    def fit_error(self, row: Row) -> float | None:
        return row["offset_beyond_scf"]

    def advice(self, choice: Choice, evidence: Evidence) -> str:
        if not choice.restarts:
            return "The search has not yet run. `dfthc run` runs it if the config has `search.goal: recommended`."
        cause = next((row["cause"] for row in evidence.rows(SEARCH) if row["cause"]), "") if choice.fit is None else ""
        return f"{cause} Raise `search.core_hours` to search for longer.".strip()

    def warnings(self, choice: Choice, row: ResourceRow, evidence: Evidence) -> list[str]:
        fit, molecule = choice.fit, evidence.molecule
        assert fit is not None
        notes = [molecule["spin_note"]]
        if rests_on_another_spin(fit, evidence):
            notes.append(
                "The only check is CCSD(T) of another spin, whose offset can be several mHa from the target state's. "
                "Turn DMRG on to confirm this answer."
            )
        elif fit["eps_dmrg"] is None:
            notes.append(
                "CCSD(T) is the only check, and other spins were not examined. Set `dmrg.enabled: true` to check the "
                "answer in a DMRG state too."
            )
        return [note for note in notes if note]


def _best(evidence: Evidence) -> Answer | None:
    settings = evidence.settings
    return best_answer(evidence.rows(SEARCH), evidence.num_orbitals, settings.cost.goal(settings.selection))


def checks_of(fit: Row, evidence: Evidence) -> str:
    """The calculation that gave a restart's offset, in words."""
    if fit["offset_method"] == "DMRG" and (state := evidence.dmrg_run()):
        return f"DMRG at 2S = {state['two_s']}, M = {state['bond_dimension']}"
    return f"CCSD(T) at 2S = {evidence.molecule['two_s']}"


def rests_on_another_spin(fit: Row, evidence: Evidence) -> bool:
    """Whether no check of the target state gave a restart's offset."""
    return fit["offset_method"] != "DMRG" and evidence.molecule["verdict"] != Verdict.SOUND


RECOMMENDED = Recommended(
    name="recommended",
    description="the cheapest circuit whose error budget holds once its energy offset is added",
    total_error_formula="σ_PEA + the offset's uncertainty",
    is_headline=True,
    judges_trial=True,
    has_own_checks=True,
)
