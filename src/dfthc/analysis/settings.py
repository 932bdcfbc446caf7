"""The config's sections `selection` and `cost`. The descriptions here are those of `workflow/schemas/`."""

from typing import TYPE_CHECKING, Annotated, Literal, Protocol

from pydantic import Field

from dfthc.analysis.rules import RULES
from dfthc.costing.models import COST_MODELS
from dfthc.factorization.factors import BitWidths
from dfthc.sections import Listed, Positive, Section, Width, Word

if TYPE_CHECKING:
    ModelName = str
    RuleName = str
else:
    ModelName = Literal[tuple(COST_MODELS)]
    RuleName = Annotated[Literal[tuple(RULES)], Word]


class SelectionConfig(Section):
    """How a fit is chosen among the restarts, each of which is one fit from a random start. Errors are in hartree."""

    rules: Annotated[list[RuleName], Field(min_length=1), Listed] | None = None
    """By default `recommended` if the search aims at it, `best` and `robust`, and their twins for rounded fits."""
    metric: Annotated[Literal["eps_corr", "eps_target", "both"], Word] = "eps_corr"
    """The error to select on: by CCSD(T), in the DMRG state to first order, or both."""
    refit_metric: Annotated[Literal["eps_corr", "eps_target", "both"], Word] | None = None
    """In place of `metric`, for the rule `refit` alone."""
    eps_chem: Positive = 1.6e-3
    """The whole error budget."""
    eps_corr: Positive = 0.3e-3
    """`best` and `refit`: the largest |ε_corr| of the chosen fit."""
    eps_target: Positive = 0.6e-3
    """`best` and `refit`: the same for the target state's error; beyond it, the table warns."""
    eps_fro: Positive | None = None
    """The largest Frobenius norm of a chosen fit's error in the two-electron integrals."""
    sigma_corr: Positive = 0.7e-3
    """`robust` and `robust_refit`: the largest spread of the error over restarts."""
    mean_corr: Positive = 0.3e-3
    """`robust` and `robust_refit`: the largest size of the mean error."""
    family_mean: Positive = 1e-3
    """`refit`: the largest size of the mean error among the chosen fit's restarts."""
    min_restarts: Annotated[int, Field(ge=2)] = 8
    """Fewer validated restarts than this are too few to judge a mean or a spread."""
    max_failed_share: Annotated[float, Field(ge=0, le=1)] = 0.25
    """The largest share of a setting's restarts that may fail; beyond it, the rest are not a fair sample."""
    confidence: Annotated[float, Field(ge=0.5, le=0.999)] = 0.9
    """`recommended`: the probability that its budget holds, given that only a few restarts measured the error."""


class CostConfig(Section):
    """The price of a chosen fit."""

    model: Annotated[ModelName, Word] = "arxiv"
    """Which count of a step's Toffolis and qubits to use; docs/costs.md describes each."""
    sigma_pea: Positive = 1e-3
    """The standard deviation of phase estimation's result, under `best` and `refit`."""
    sigma_pea_robust: Positive = 1.4e-3
    """The same under `robust` and `robust_refit`."""
    sigma_trunc: Positive = 0.83e-3
    """The largest error that rounding to the bit widths may add, under `best`."""
    sigma_trunc_robust: Positive = 0.331e-3
    """The same under `robust`."""
    b_coeff: Width = 11
    """Bits of a weight: to rank shapes, and to price them where there is no bit scan."""
    b_rot: Width = 16
    """The same for a Givens angle."""
    physical_error_rate: Annotated[float, Field(gt=0, lt=0.01)] = 1e-3
    """Of the surface code's physical gates."""

    @property
    def bits(self) -> BitWidths:
        """The widths at which a fit is priced where nothing else gives any."""
        return BitWidths(self.b_coeff, self.b_rot)


class AnalysisSettings(Protocol):
    """The part of a molecule's settings that choosing and pricing a fit depend on."""

    @property
    def selection(self) -> SelectionConfig: ...

    @property
    def cost(self) -> CostConfig: ...
