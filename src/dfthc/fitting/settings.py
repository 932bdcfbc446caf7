"""What a user can set about a fit: the `fit` block of a config, and the keywords of `dfthc.fit`."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from dfthc.errors import DfthcError
from dfthc.sections import Count, NonNegative, Positive, Section, Width, Word


class FitConfig(Section):
    """The loss and the optimizer. Energies are in hartree; a weight left out follows from the integrals."""

    loss: Annotated[Literal["paper", "cost"], Word] = "paper"
    """The loss `paper` penalizes Λ and the gap separately. `cost` penalizes λ_eff itself, and guards against a bias."""
    optimizer: Annotated[Literal["soap", "adam"], Word] = "soap"
    """`soap` is a preconditioned optimizer, and `adam` is the paper's recipe."""
    steps: Count | None = None
    """Steps of one restart; by default 3500, or 100000 for `adam`."""
    rounding_steps: Count = 3000
    """Further steps for a grid entry with `b_rot` and `b_coeff`."""
    precision: Annotated[Literal["float32", "float64"], Word] = "float32"
    """The precision of the optimizer's steps. Reported figures are always recomputed in 64 bits."""
    eps_reg: Positive | None = None
    """The error that one unit of the other terms is worth; by default 0.01, or 0.06 for the loss `cost`."""
    lambda_reg: Positive | None = None
    """The scale of Λ in the paper's loss."""
    e_reg: Positive | None = None
    """The gap is penalized only above this value; by default it follows from the spin-free lower bounds."""
    e_gs: float | None = None
    """The energy that the loss takes the gap from, core energy included."""
    probe_weight: NonNegative = 3.0
    """In the loss `cost`, the weight of the error that mean-field states feel."""


class Rounding(Section):
    """The bit widths to which the factors are rounded inside the fit."""

    b_coeff: Width | None = None
    """Bits of a weight. With `b_rot`, the factors are rounded to these widths inside the fit, by the loss `cost`."""
    b_rot: Width | None = None
    """Bits of a rotation angle; see `b_coeff`."""

    @model_validator(mode="after")
    def _both_widths(self) -> Self:
        if (self.b_coeff is None) != (self.b_rot is None):
            raise ValueError("give both b_coeff and b_rot, or neither")
        return self


def rounding_settings(fit: FitConfig) -> FitConfig:
    """`fit` with the loss `cost`. Weights that were set for the paper's loss would mean something else, and go."""
    papers_weights = {"eps_reg": None, "e_reg": None, "e_gs": None} if fit.loss == "paper" else {}
    return fit.model_copy(update=papers_weights | {"loss": "cost"})


def resolved_settings(shared: FitConfig, own: FitConfig | None, *, is_rounded: bool) -> FitConfig:
    """The settings of one fit: `shared`, with the keys that were given in `own` in place of its own."""
    given: dict[str, Any] = own.model_dump(exclude_unset=True) if own else {}
    if is_rounded or given.get("loss") == "cost":
        shared = rounding_settings(shared)
    fit = shared.model_copy(update=given)
    if is_rounded and (fit.loss, fit.optimizer) != ("cost", "soap"):
        raise DfthcError("Rounding inside the fit (b_rot) needs the loss `cost` and the optimizer `soap`.")
    return fit
