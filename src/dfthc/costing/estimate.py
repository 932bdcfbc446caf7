"""From a shape, bit widths and λ_eff to Toffolis, qubits and hours."""

from dataclasses import dataclass

from dfthc.costing.block_encoding import BlockExponents, StepCost, step_cost
from dfthc.costing.phase_estimation import (
    NEGLIGIBLE_CORRECTION,
    corrected_walk_queries,
    derivative_correction,
    sine_window_correction,
    walk_queries,
)
from dfthc.costing.surface_code import PhysicalCost, physical_cost
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape


@dataclass(frozen=True, kw_only=True)
class ResourceEstimate:
    """The cost of one run of phase estimation, from a perfect initial state.

    Attributes:
        pea_correction: the fraction by which the divergent derivative would raise σ_PEA; None without Λ.
        pea_correction_applied: whether `walk_queries` was raised to make up for it.
        pea_correction_sine_window: that fraction for the sine window's heavier tails; never applied.
        step: every term of `step_toffolis` and `logical_qubits`.
        layout: the surface-code layout behind `code_distance`, `physical_qubits` and `hours`.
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
    step: StepCost
    layout: PhysicalCost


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
) -> ResourceEstimate:
    """Price ⌈π λ_eff / (2σ_PEA)⌉ steps of the walk. Energies are in hartree.

    With `lambda_sos` (Λ), the correction for the divergent derivative is reported, and applied where it
    exceeds `NEGLIGIBLE_CORRECTION`. `model` and `exponents` are those of `step_cost`.
    """
    step = step_cost(num_orbitals, shape, bits, model=model, exponents=exponents)
    queries = walk_queries(lambda_eff, sigma_pea)
    correction, sine_correction, applied = None, None, False
    if lambda_sos is not None:
        correction = derivative_correction(lambda_eff, sigma_pea, lambda_sos)
        sine_correction = sine_window_correction(lambda_eff, sigma_pea, lambda_sos)
        applied = correction > NEGLIGIBLE_CORRECTION
        if applied:
            queries = corrected_walk_queries(lambda_eff, sigma_pea, lambda_sos)
    total = step.toffolis * queries
    layout = physical_cost(step.logical_qubits, total, physical_error_rate=physical_error_rate)
    return ResourceEstimate(
        step_toffolis=step.toffolis,
        logical_qubits=step.logical_qubits,
        walk_queries=queries,
        total_toffolis=total,
        code_distance=layout.code_distance,
        physical_qubits=layout.physical_qubits,
        hours=layout.hours,
        pea_correction=correction,
        pea_correction_applied=applied,
        pea_correction_sine_window=sine_correction,
        step=step,
        layout=layout,
    )
