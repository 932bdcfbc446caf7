"""From a shape, bit widths and λ_eff to Toffolis, qubits and hours."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from dfthc.costing.block_encoding import BlockExponents, StepCost, step_cost
from dfthc.costing.hardware import Distillation, Hardware
from dfthc.costing.initial_state import InitialState
from dfthc.costing.models import compiled, cost_model
from dfthc.costing.phase_estimation import (
    NEGLIGIBLE_CORRECTION,
    corrected_walk_queries,
    derivative_correction,
    scaled_normalization,
    sine_window_correction,
    sine_window_queries,
    walk_queries,
)
from dfthc.costing.repeats import DEFAULT_CONFIDENCE
from dfthc.costing.surface_code import PhysicalCost
from dfthc.costing.whole_algorithm import WholeCost, whole_cost
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape


@dataclass(frozen=True, kw_only=True)
class ResourceEstimate:
    """The cost of one run of phase estimation, from a perfect initial state, and that of the whole algorithm.

    Attributes:
        step_toffolis, logical_qubits: of one step of the walk. Phase estimation's control register is not counted.
        walk_queries, total_toffolis: the steps of one run, and their Toffolis.
        code_distance, physical_qubits, hours: that run on the hardware.
        pea_correction: the fraction by which the divergent derivative would raise σ_PEA; None without Λ.
        pea_correction_sine_window: that fraction for the sine window's heavier tails.
        pea_correction_applied: whether `walk_queries` was raised: for the first in the paper's count, and for the
            second in that of the compiled circuit.
        lambda_eff, lambda_sos: those of the circuit, whose failed preparations can raise the factors' own.
        step: every term of `step_toffolis` and `logical_qubits`.
        layout: the surface-code layout behind `code_distance`, `physical_qubits` and `hours`.
        qpe_toffolis, qpe_logical_qubits: of the run that `dfthc export --format qpe` writes, with its control register.
            None for the paper's count, and where that register does not fit within the limit on qubits.
        whole: the initial state and all repeats; None if no initial state was given.
        arxiv: the same factors in the paper's count, beside a model that is not the paper's; otherwise None.
    """

    step_toffolis: int
    logical_qubits: int
    walk_queries: int
    total_toffolis: int
    code_distance: int
    physical_qubits: int
    hours: float
    pea_correction: float | None
    pea_correction_applied: bool
    pea_correction_sine_window: float | None
    lambda_eff: float
    lambda_sos: float | None
    step: StepCost
    layout: PhysicalCost
    qpe_toffolis: int | None = None
    qpe_logical_qubits: int | None = None
    whole: WholeCost | None = None
    arxiv: "ResourceEstimate | None" = None

    @property
    def runs(self) -> int | None:
        """The runs of phase estimation in the whole algorithm."""
        return self.whole.repeats.runs if self.whole else None

    @property
    def whole_toffolis(self) -> int | None:
        """The Toffolis of all those runs, with their initial states."""
        return self.whole.toffolis if self.whole else None


def is_papers_count(model: str) -> bool:
    """Whether a cost model counts the paper's circuit. Beside any other, the paper's count is shown too."""
    return cost_model(model).has_block_exponents


def estimate_resources(
    *,
    num_orbitals: int,
    shape: Shape,
    bits: BitWidths,
    lambda_eff: float,
    sigma_pea: float = 1e-3,
    lambda_sos: float | None = None,
    model: str = "arxiv",
    physical_error_rate: float = 1e-3,
    exponents: BlockExponents | None = None,
    max_qubits: int | None = None,
    hardware: Hardware | None = None,
    states: Sequence[InitialState] = (),
    confidence: float = DEFAULT_CONFIDENCE,
    half_width: float | None = None,
) -> ResourceEstimate:
    """Price ⌈π λ_eff / (2σ_PEA)⌉ steps of the walk and, given initial states, the whole algorithm.

    Args:
        num_orbitals: N.
        shape: (R, B, C).
        bits: the widths of the weights and angles.
        lambda_eff: in hartree, as are all energies here.
        sigma_pea: the standard deviation of one run.
        lambda_sos: Λ. With it, the correction for the divergent derivative is reported, and applied where it
            exceeds `NEGLIGIBLE_CORRECTION`.
        model: as for `step_cost`.
        physical_error_rate: of the default hardware.
        exponents: as for `step_cost`.
        max_qubits: the most logical qubits: of a step, of the exported run, and of the whole algorithm.
        hardware: a model in place of the default, with its own error rate.
        states: the initial states, of which the whole algorithm takes the cheapest in total.
        confidence: that the whole algorithm's result is within `half_width` of the ground state.
        half_width: by default `sigma_pea`, which is phase estimation's share of the error budget.

    Returns:
        The counts, with every term behind them.
    """
    hardware = hardware or Distillation(physical_error_rate=physical_error_rate)
    step = step_cost(num_orbitals, shape, bits, model=model, exponents=exponents, max_qubits=max_qubits)
    lambda_eff, lambda_sos = scaled_normalization(lambda_eff, lambda_sos, step.lambda_factor)
    queries = walk_queries(lambda_eff, sigma_pea)
    correction, sine_correction = None, None
    if lambda_sos is not None:
        correction = derivative_correction(lambda_eff, sigma_pea, lambda_sos)
        sine_correction = sine_window_correction(lambda_eff, sigma_pea, lambda_sos)
        if not is_papers_count(model):
            queries = sine_window_queries(lambda_eff, sigma_pea, lambda_sos)
        elif correction > NEGLIGIBLE_CORRECTION:
            queries = corrected_walk_queries(lambda_eff, sigma_pea, lambda_sos)
    total = step.toffolis * queries
    layout = hardware.cost(step.logical_qubits, total, step.pace)
    run, whole = None, None
    if model == compiled.COMPILED.name:
        with suppress(DfthcError):
            run = compiled.exported_run(step.sizes, queries, max_qubits)
    if states:
        whole = whole_cost(
            step,
            states,
            lambda_eff=lambda_eff,
            half_width=sigma_pea if half_width is None else half_width,
            confidence=confidence,
            lambda_sos=lambda_sos,
            hardware=hardware,
            max_qubits=max_qubits,
            least_physical_qubits=layout.physical_qubits,
        )
    return ResourceEstimate(
        step_toffolis=step.toffolis,
        logical_qubits=step.logical_qubits,
        walk_queries=queries,
        total_toffolis=total,
        code_distance=layout.code_distance,
        physical_qubits=layout.physical_qubits,
        hours=layout.hours,
        pea_correction=correction,
        pea_correction_applied=queries > walk_queries(lambda_eff, sigma_pea),
        pea_correction_sine_window=sine_correction,
        lambda_eff=lambda_eff,
        lambda_sos=lambda_sos,
        step=step,
        layout=layout,
        qpe_toffolis=run.toffolis if run else None,
        qpe_logical_qubits=run.qubits if run else None,
        whole=whole,
    )
