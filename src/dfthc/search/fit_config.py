"""What a user can set about a fit: the `fit` block of a config, and the keywords of `dfthc.fit`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.sections import Count, NonNegative, Number, Positive, Section, Width, Word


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
    """In the loss `cost`, the weight of the errors in the probe determinants' Fock matrices."""
    energy_weight: NonNegative | None = None
    """In the loss `cost`, the weight of the errors in their energy differences; by default `probe_weight`."""


class Rounding(Section):
    """The bit widths to which the factors are rounded inside the fit."""

    b_coeff: Width | None = None
    """Bits of a weight. With `b_rot`, the factors are rounded to these widths inside the fit, by the loss `cost`."""
    b_rot: Width | None = None
    """Bits of a rotation angle; see `b_coeff`."""
    mean_b_rot: Annotated[float, Field(ge=4, le=28), Number] | None = None
    """In place of `b_rot`: the angles form a tree, each node with its own width, and this is their mean width."""

    @model_validator(mode="after")
    def _both_widths(self) -> Self:
        if self.b_rot is not None and self.mean_b_rot is not None:
            raise ValueError("give b_rot for a chain of angles or mean_b_rot for a tree, and not both")
        if (self.b_coeff is None) != (self.b_rot is None and self.mean_b_rot is None):
            raise ValueError("give both b_coeff and b_rot, or neither")
        return self


def rounded_widths(
    num_orbitals: int, b_coeff: int | None, b_rot: int | None, mean_b_rot: float | None
) -> BitWidths | None:
    """The widths that the keys of `Rounding` stand for, or None if they ask for no rounding."""
    if b_coeff and mean_b_rot:
        return BitWidths.graded(b_coeff, mean_b_rot, num_orbitals)
    return BitWidths(b_coeff, b_rot) if b_coeff and b_rot else None


def suited_steps(num_orbitals: int) -> dict[str, int]:
    """`steps` and `rounding_steps` for a new campaign. Larger fits gain less from more steps, which cost far more."""
    if num_orbitals <= 8:
        return {"steps": 2000, "rounding_steps": 1500}
    share = min(24 / num_orbitals, 1)
    return {"steps": max(round(25 * share), 10) * 100, "rounding_steps": max(round(30 * share), 18) * 100}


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
