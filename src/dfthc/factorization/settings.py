"""What a fit minimizes, and how. Free of JAX, so that planning a campaign stays quick."""

import math
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths, Factors
from dfthc.factorization.shape import Shape

Optimizer = Literal["soap", "adam"]
Precision = Literal["float32", "float64"]
Device = Literal["auto", "cpu", "cuda"]

# Of a fit's `history`.
HISTORY_COLUMNS = ("step", "loss", "eps_fro", "lambda_sos", "e_gap")
DEFAULT_STEPS = {"soap": 3500, "adam": 100_000}
_MAX_STEPS = 10**9


@dataclass(frozen=True, kw_only=True)
class PaperLoss:
    """eps_fro/ε_reg + Λ/λ_reg + Relu((E_gap − E_reg)/E_reg), with E_gap = E_gs − e_sos. All in hartree."""

    eps_reg: float
    lambda_reg: float
    e_reg: float
    e_gs: float

    def __post_init__(self) -> None:
        _require_positive(eps_reg=self.eps_reg, lambda_reg=self.lambda_reg, e_reg=self.e_reg)
        if not math.isfinite(self.e_gs):
            raise DfthcError(f"e_gs must be a finite energy, not {self.e_gs}.")


@dataclass(frozen=True, eq=False, kw_only=True)
class CostLoss:
    """error/ε_reg + log λ_eff, where error² = eps_fro² + κ² × the probe determinants' squared error.

    Attributes:
        eps_reg: ε_reg, the error that a factor e in λ_eff is worth.
        e_gs: the energy that the gap is taken from.
        gap_floor: the loss does not reward a gap below this, since only a biased fit gets there.
        probes: the α and β density matrices of the probe determinants, (P, 2, N, N).
        probe_weight: κ.
        energy_weight: replaces κ for the errors in the energy differences between those determinants.
    """

    eps_reg: float
    e_gs: float
    gap_floor: float
    probes: FloatArray = field(repr=False)
    probe_weight: float
    energy_weight: float | None = None

    def __post_init__(self) -> None:
        _require_positive(eps_reg=self.eps_reg, gap_floor=self.gap_floor)
        if self.energy_weight is not None and not 0 <= self.energy_weight < math.inf:
            raise DfthcError(f"energy_weight must be a number of 0 or more, not {self.energy_weight}.")
        if np.ndim(self.probes) != 4 or not len(self.probes):
            raise DfthcError("probes must hold the α and β densities of one determinant or more.")


Loss = PaperLoss | CostLoss


def loss_value(loss: Loss, factors: Factors, eps_fro: float) -> float:
    """The loss of finished factors. For `CostLoss` it leaves out the probes, which only steer the fit."""
    e_gap = loss.e_gs - factors.e_sos
    if isinstance(loss, PaperLoss):
        return eps_fro / loss.eps_reg + factors.lambda_sos / loss.lambda_reg + max(e_gap / loss.e_reg - 1, 0)
    e_gap = max(e_gap, loss.gap_floor)
    return eps_fro / loss.eps_reg + math.log(e_gap * max(2 * factors.lambda_sos - e_gap, factors.lambda_sos)) / 2


@dataclass(frozen=True)
class FitRequest:
    """One restart: the seed of its random start, its shape, its widths if it is rounded, and its loss's ε_reg."""

    seed: int
    shape: Shape
    bits: BitWidths | None
    eps_reg: float


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """How to minimize.

    Attributes:
        optimizer: `soap` is preconditioned; `adam` is the paper's recipe.
        steps: the length of the schedule; None takes the optimizer's default.
        rounding_steps: further steps, over which a refit puts the factors on their grids.
        precision: of the steps. Reported figures are always recomputed in 64 bits.
        tolerance: stop once the loss has moved by less than this share over 200 steps.
        device: `cuda` fails where there is no GPU; `auto` takes what JAX finds.
        batch_size: restarts advanced together; None is 1 on a CPU, and what fits on a GPU.
    """

    optimizer: Optimizer = "soap"
    steps: int | None = None
    rounding_steps: int = 3000
    precision: Precision = "float32"
    tolerance: float = 1e-6
    device: Device = "auto"
    batch_size: int | None = None

    def __post_init__(self) -> None:
        for name, kind in (("optimizer", Optimizer), ("precision", Precision), ("device", Device)):
            if getattr(self, name) not in get_args(kind):
                choices = ", ".join(get_args(kind))
                raise DfthcError(f"The {name} {getattr(self, name)!r} is not one of {choices}.")
        _require_positive(steps=self.num_steps, rounding_steps=self.rounding_steps)
        if self.batch_size is not None:
            _require_positive(batch_size=self.batch_size)
        if max(self.num_steps, self.rounding_steps) > _MAX_STEPS:
            raise DfthcError(f"steps must be at most {_MAX_STEPS}.")

    @property
    def num_steps(self) -> int:
        """`steps`, or the optimizer's default."""
        return DEFAULT_STEPS[self.optimizer] if self.steps is None else self.steps


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not (math.isfinite(value) and value > 0):
            raise DfthcError(f"{name} must be a positive number, not {value}.")
