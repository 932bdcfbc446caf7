"""The config's sections `selection` and `cost`. The descriptions here are those of `workflow/schemas/`."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from dfthc.costing.block_encoding import StepCost
from dfthc.costing.hardware import HARDWARE, Hardware, hardware_model
from dfthc.costing.models import COST_MODELS
from dfthc.costing.repeats import DEFAULT_CONFIDENCE, LEAST_OVERLAP
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape
from dfthc.search.goal import Goal, Measure, best_step, step_work
from dfthc.sections import Count, NonNegative, Number, Positive, Section, Width, Word
from dfthc.units import in_hartree

if TYPE_CHECKING:
    HardwareName = str
    ModelName = str
else:
    HardwareName = Literal[tuple(HARDWARE)]
    ModelName = Literal[tuple(COST_MODELS)]

_MACHINE_KEYS = ("physical_error_rate", "cycle_seconds", "reaction_seconds")
_WHOLE_KEYS = ("overlap", "state_toffolis", "confidence")
SCALED_KEYS = {
    "selection": ("eps_corr", "eps_target", "sigma_corr", "mean_corr", "family_mean"),
    "cost": ("sigma_pea", "sigma_pea_robust", "sigma_trunc", "sigma_trunc_robust"),
}


def _plausible(eps_chem: float) -> float:
    if eps_chem > 0.5:
        raise ValueError(f"{eps_chem:g} hartree is past the limit of 0.5. Give the unit, as in `1 kcal/mol`")
    return eps_chem


class SelectionConfig(Section):
    """How a fit is chosen among the restarts, each of which is one fit from a random start. Errors are in hartree."""

    rules: list[str] | None = None
    metric: Annotated[Literal["eps_corr", "eps_target", "both"], Word] = "eps_corr"
    """The error on which the paper's rules select: by CCSD(T), in the DMRG state to first order, or both."""
    refit_metric: Annotated[Literal["eps_corr", "eps_target", "both"], Word] | None = None
    """In place of `metric`, for the rule `refit` alone."""
    eps_chem: Annotated[float, Field(gt=0), Number, BeforeValidator(in_hartree), AfterValidator(_plausible)] = 1.6e-3
    """The whole error budget, in hartree or with a unit, as in `1 kcal/mol`. The defaults of the paper's limits on
    errors, here and under `cost`, are for 1.6 mHa, and change in proportion to it."""
    eps_corr: Positive = 0.3e-3
    """`best` and `refit`: the largest |ε_corr| of the chosen fit."""
    eps_target: Positive = 0.6e-3
    """`best` and `refit`: the same for the target state's error, where `metric` selects on it."""
    eps_fro: Positive | None = None
    """The largest Frobenius norm of a chosen fit's error in the two-electron integrals."""
    sigma_corr: Positive = 0.7e-3
    """`robust` and `robust_refit`: the largest spread of the error over restarts."""
    mean_corr: Positive = 0.3e-3
    """`robust` and `robust_refit`: the largest size of the mean error."""
    family_mean: Positive = 1e-3
    """`refit`: the largest size of the mean error over a setting's restarts. It also sets when `best` is called
    lucky, and which settings enter the front of Toffolis against qubits."""
    min_restarts: Annotated[int, Field(ge=2)] = 8
    """Fewer validated restarts than this are too few to judge a mean or a spread."""
    max_failed_share: Annotated[float, Field(ge=0, le=1)] = 0.25
    """The largest share of a setting's restarts that may fail; beyond it, the rest are not a fair sample."""


class CostConfig(Section):
    """The price of a chosen fit."""

    model: Annotated[ModelName, Word] = "compiled"
    """How a step's Toffolis and qubits are counted (docs/costs.md)."""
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
    max_qubits: Count | None = None
    """The most logical qubits of a step and of preparing the state. The model `compiled` spends Toffolis to meet it."""
    minimize: Annotated[Measure, Word] = "toffolis"
    """What a fit and its circuit are chosen by: `toffolis`, or `volume`, which is Toffolis × logical qubits."""
    hardware: Annotated[HardwareName, Word] = "distillation"
    """The machine behind physical qubits and hours. `cultivation` and `yoked` need the extra `hardware`."""
    cycle_seconds: Positive = 1e-6
    """The time of one round of error correction."""
    reaction_seconds: NonNegative = 1e-5
    """The decoder's delay, which no Toffoli can beat."""
    confidence: Annotated[float, Field(ge=0.5, le=0.999999), Number] = DEFAULT_CONFIDENCE
    """The probability that the lowest result of all runs is within what the fit leaves of the error budget."""
    overlap: Annotated[float, Field(ge=LEAST_OVERLAP, le=1), Number] | None = None
    """The squared overlap of your own initial state with the ground state; by default it is from DMRG or CCSD."""
    state_toffolis: Annotated[int, Field(ge=0, le=10**15), Number] | None = None
    """With `overlap`: the Toffolis of preparing that state once. By default they are not counted."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_qubits is not None and not COST_MODELS[self.model].limits_qubits:
            raise ValueError(f"the model {self.model} cannot keep to `max_qubits`; set `model: compiled`")
        if self.minimize == "volume" and not COST_MODELS[self.model].limits_qubits:
            raise ValueError(f"the model {self.model} cannot trade Toffolis for qubits; set `model: compiled`")
        if self.state_toffolis is not None and self.overlap is None:
            raise ValueError("`state_toffolis` is the cost of your own state, so it needs that state's `overlap`")
        try:
            missing = self.machine.unavailable()
        except DfthcError as error:
            raise ValueError(str(error).rstrip(".")) from None
        if missing:
            raise ValueError(missing.rstrip("."))
        return self

    @property
    def machine(self) -> Hardware:
        """The hardware model, with this section's error rate and times."""
        return hardware_model(self.hardware, **{key: getattr(self, key) for key in _MACHINE_KEYS})

    def for_choosing(self) -> "CostConfig":
        """This section with the defaults of all keys that cannot change which fit a rule chooses."""
        return CostConfig(**self.model_dump(exclude={"hardware", *_MACHINE_KEYS, *_WHOLE_KEYS}))

    def goal(self, selection: SelectionConfig) -> Goal:
        """What the search is asked for."""
        limits = selection.model_dump(include={"eps_chem", "eps_fro", "max_failed_share"})
        return Goal(**limits, model=self.model, max_qubits=self.max_qubits, minimize=self.minimize)

    def step(self, num_orbitals: int, shape: Shape, bits: BitWidths) -> StepCost | None:
        """One step by `model`; None if no circuit for it keeps within `max_qubits`."""
        return best_step(num_orbitals, shape, bits, self.model, self.max_qubits, self.minimize)

    def step_limit(self, num_orbitals: int, shape: Shape, bits: BitWidths) -> int | None:
        """The limit on the qubits under which the step of fewest Toffolis is `step`."""
        step = self.step(num_orbitals, shape, bits)
        return step.logical_qubits if step and self.minimize == "volume" else self.max_qubits

    def ranking(self, num_orbitals: int, shape: Shape, bits: BitWidths, lambda_eff: float) -> tuple[float, float]:
        """What fits are ordered by: a number in proportion to what is minimized, and then the logical qubits."""
        if (step := self.step(num_orbitals, shape, bits)) is None:
            return math.inf, math.inf
        return step_work(step, self.minimize) * lambda_eff, step.logical_qubits

    @property
    def bits(self) -> BitWidths:
        """The widths at which a fit is priced where nothing else gives any."""
        return BitWidths(self.b_coeff, self.b_rot)


class AnalysisSettings(Section):
    """The part of a molecule's settings that choosing and pricing a fit depend on."""

    selection: SelectionConfig = SelectionConfig()
    cost: CostConfig = CostConfig()

    def scaled(self) -> Self:
        """These settings, with each of the paper's limits that was not given in proportion to `eps_chem`."""
        ratio, blocks = self.selection.eps_chem / SelectionConfig.model_fields["eps_chem"].default, {}
        for name, keys in SCALED_KEYS.items():
            block = getattr(self, name)
            unset = (key for key in keys if key not in block.model_fields_set)
            blocks[name] = block.model_copy(update={key: ratio * getattr(block, key) for key in unset})
        return self if ratio == 1 else self.model_copy(update=blocks)

    def shown(self) -> dict[str, Any]:
        """The settings as plain values, for a report."""
        return self.model_dump(mode="json", exclude_none=True)
