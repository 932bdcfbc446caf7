"""What a selection rule is: what it sees, what it must decide, and what it tells the reports."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, cast

from dfthc.factorization.factors import BitWidths
from dfthc.tables.parquet import TableSchema
from dfthc.tables.rows import DmrgRow, FitRow, MoleculeRow, ResourceRow, Row, RowT
from dfthc.tables.schemas import DMRG, MOLECULES

if TYPE_CHECKING:
    from dfthc.analysis.settings import AnalysisSettings


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """All that a rule knows of one molecule: its rows of each table, by the table's name, and its settings."""

    num_orbitals: int
    tables: Mapping[str, Sequence[Row]]
    settings: "AnalysisSettings"

    def rows(self, table: TableSchema[RowT]) -> Sequence[RowT]:
        """The molecule's rows of a table; none if it was not given."""
        return cast(Sequence[RowT], self.tables.get(table.name, ()))

    @property
    def molecule(self) -> MoleculeRow:
        """Its row of `molecules`."""
        return self.rows(MOLECULES)[0]

    def dmrg_run(self, path: str | None = None) -> DmrgRow | None:
        """The DMRG run of the fit at `path`, or by default that of the exact Hamiltonian."""
        return next((row for row in self.rows(DMRG) if row["path"] == path), None)


@dataclass(frozen=True, kw_only=True)
class Choice:
    """What a rule made of a molecule's fits. Energies are in hartree.

    Attributes:
        fit: the chosen restart; the nearest one if there are `misses`; None if there was none to choose.
        misses: the rule's conditions that `fit` does not meet, each as a clause.
        restarts: how many the rule chose among, failed ones included.
        trial_restarts, trial_failed: those of the fit's own trial.
        mean, spread: of the error over that trial's validated restarts.
        sigma_pea: the spread of phase estimation, at which the fit is priced.
        systematic, random: the fit's part of the error budget: what adds linearly, and what adds in quadrature.
        shortfall: the largest ratio of an error to its limit, or 1 if every error is within its limit.
    """

    fit: FitRow | None = None
    misses: tuple[str, ...] = ()
    restarts: int = 0
    trial_restarts: int = 0
    trial_failed: int = 0
    mean: float | None = None
    spread: float | None = None
    sigma_pea: float | None = None
    systematic: float = 0.0
    random: float = 0.0
    shortfall: float = 1.0

    def total_error(self, sigma_trunc: float = 0.0) -> float:
        """√(σ_PEA² + random² + σ_trunc²) + systematic."""
        return math.hypot(self.sigma_pea or 0.0, self.random, sigma_trunc) + self.systematic


@dataclass(frozen=True, kw_only=True)
class Budget:
    """What a chosen fit is priced at, and the error that goes with that price. Energies are in hartree.

    Attributes:
        bits, bits_from: the bit widths, and whether they are from the `scan`, the `fit` or the `config`.
        lambda_eff, e_gap, gap_from: λ_eff, the gap behind it, and the method whose energy gave that gap.
        sigma_pea: the spread of phase estimation.
        sigma_trunc: the error of rounding; None where it was not measured.
        total_error: the whole error, which is held against `selection.eps_chem`.
        energy_offset, offset_uncertainty: what to add to the energy of H′, and how far that may be off.
        checks: the calculations that measured the fit's error, in words.
        columns: further columns of the row. They replace those that pricing fills in.
    """

    bits: BitWidths
    bits_from: str
    lambda_eff: float
    e_gap: float
    gap_from: str
    sigma_pea: float
    sigma_trunc: float | None
    total_error: float
    energy_offset: float | None
    offset_uncertainty: float | None
    checks: str
    columns: ResourceRow = field(default_factory=lambda: ResourceRow())


@dataclass(frozen=True, kw_only=True)
class Rule(ABC):
    """A way to choose one fit of a molecule, and to account for its error.

    Attributes:
        name: its name in the config and in the tables.
        description: what it chooses, as a phrase that follows its name.
        total_error_formula: how its terms add up, such as "σ_PEA + |ε|".
        is_headline: whether its row is the molecule's one answer, with which the terminal and the page lead.
        judges_trial: whether it judges a trial by all its restarts, and not one restart by its own error. The report
            sets such a rule beside the paper's robust costs, and any other beside its Table V.
        needs_bit_scan: whether the chosen fit still has to be rounded, so that its bit widths come from a scan.
        has_own_checks: whether its restarts were fully checked before it chose, so that no job checks its choice.
    """

    name: str
    description: str
    total_error_formula: str
    is_headline: bool = False
    judges_trial: bool = False
    needs_bit_scan: bool = False
    has_own_checks: bool = False

    @abstractmethod
    def is_default(self, settings: "AnalysisSettings", *, has_plain: bool, has_rounded: bool) -> bool:
        """Whether it applies where the config names no rules, given the kinds of fit that the molecule has."""

    @abstractmethod
    def metric(self, settings: "AnalysisSettings") -> str:
        """The error that it selects on: `eps_corr`, `eps_target` or `both`."""

    @abstractmethod
    def choose(self, evidence: Evidence) -> Choice:
        """Its fit. The jobs that check that fit ask too, with the table `fits` alone, and must get the same one."""

    @abstractmethod
    def budget(self, choice: Choice, fit: FitRow, evidence: Evidence) -> Budget:
        """What the choice's `fit` is priced at, now that the checks of it are known."""

    @abstractmethod
    def budget_terms(self, row: Row) -> list[tuple[str, float | None]]:
        """Each term of the error budget in its row of the resource table, as a symbol and a value in hartree."""

    @abstractmethod
    def advice(self, choice: Choice, evidence: Evidence) -> str:
        """What to change, in sentences, where the choice misses the rule or has no fit at all."""

    def warnings(self, choice: Choice, row: ResourceRow, evidence: Evidence) -> list[str]:
        """Sentences for the note of its priced row."""
        return []

    def selects_on_target(self, settings: "AnalysisSettings") -> bool:
        """Whether `choose` needs each restart's error in the DMRG state."""
        return self.metric(settings) != "eps_corr"

    def fit_error(self, row: Row) -> float | None:
        """The size of its row's error, as the figures plot it: a trial's root mean square, or one restart's own."""
        if not self.judges_trial:
            return abs(row[budgeted_error(row["metric"])])
        count = row["trial_draws"] - row["trial_failed"]
        if row["mean_corr"] is None or count < 1:
            return None
        return math.hypot(row["mean_corr"], (row["sigma_corr"] or 0.0) * math.sqrt((count - 1) / count))


def budgeted_error(metric: str) -> str:
    """The column whose error enters the budget under a metric."""
    return "eps_target" if metric == "eps_target" else "eps_corr"
