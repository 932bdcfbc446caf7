"""The cost of a shape."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape, ShapeLike

if TYPE_CHECKING:
    from dfthc.costing.estimate import ResourceEstimate
    from dfthc.costing.hardware import Hardware


def cost(
    *,
    orbitals: int,
    shape: ShapeLike,
    b_coeff: int,
    b_rot: int | None = None,
    lambda_eff: float,
    sigma_pea: float = 1e-3,
    lambda_sos: float | None = None,
    model: str = "arxiv",
    mean_b_rot: float | None = None,
    max_qubits: int | None = None,
    overlap: float | None = None,
    state_toffolis: int | None = None,
    confidence: float | None = None,
    half_width: float | None = None,
    hardware: "str | Hardware" = "distillation",
    physical_error_rate: float | None = None,
    cycle_seconds: float | None = None,
    reaction_seconds: float | None = None,
) -> "ResourceEstimate":
    """Count the Toffolis, qubits and hours of phase estimation, without fitting anything.

    One run from a perfect state takes ⌈π λ_eff / (2σ_PEA)⌉ steps of the walk. With an `overlap`, the result also
    has the `runs` and `whole_toffolis` that put the lowest result within ±`half_width` of the ground state.

    Args:
        orbitals: N, the spatial orbitals.
        shape: the ranks, bases and copies (R, B, C) of the factorization.
        b_coeff: the bits of a weight.
        b_rot: the bits of every Givens angle. Give this or `mean_b_rot`.
        lambda_eff: λ_eff, in hartree, as are all energies here.
        sigma_pea: the standard deviation of one run.
        lambda_sos: Λ, with which the energy's curvature in the phase is counted.
        model: the cost model: "arxiv" or "journal" for the paper's counts, or "compiled" for our own circuit's.
        mean_b_rot: the mean bits of angles on a tree, each of which has its own width.
        max_qubits: a limit on the logical qubits of every figure. The model "compiled" spends Toffolis to meet it.
        overlap: the squared overlap of the initial state with the ground state.
        state_toffolis: the cost of preparing that state once; by default it is not counted.
        confidence: the probability that the lowest result is right; 0.95 by default.
        half_width: the largest error that counts as right; `sigma_pea` by default.
        hardware: "distillation", "cultivation", "yoked", or a `dfthc.costing.hardware.Hardware`.
        physical_error_rate: of a gate; by default the hardware's, 0.001.
        cycle_seconds: of a round of error correction; by default the hardware's, 1 µs.
        reaction_seconds: the decoder's delay; by default the hardware's, 10 µs.

    Returns:
        The counts and every term behind them. Under "compiled", its `arxiv` holds the paper's count as well.
    """
    from dfthc.costing.estimate import estimate_resources, is_papers_count
    from dfthc.costing.hardware import hardware_model
    from dfthc.costing.initial_state import given_state
    from dfthc.costing.repeats import DEFAULT_CONFIDENCE

    if overlap is None and (state_toffolis, confidence, half_width) != (None, None, None):
        raise DfthcError(
            "The confidence, the half-width and the state's Toffolis belong to the whole algorithm, which needs "
            "the initial state's squared overlap. Give that too: 1 stands for a perfect state."
        )
    given = {
        "physical_error_rate": physical_error_rate,
        "cycle_seconds": cycle_seconds,
        "reaction_seconds": reaction_seconds,
    }
    machine = hardware_model(hardware) if isinstance(hardware, str) else hardware
    one_run = partial(
        estimate_resources,
        num_orbitals=orbitals,
        shape=Shape.of(shape),
        bits=_widths(orbitals, b_coeff, b_rot, mean_b_rot),
        lambda_eff=lambda_eff,
        sigma_pea=sigma_pea,
        lambda_sos=lambda_sos,
        hardware=replace(machine, **{name: value for name, value in given.items() if value is not None}),
    )
    estimate = one_run(
        model=model,
        max_qubits=max_qubits,
        states=[] if overlap is None else [given_state(overlap, state_toffolis)],
        confidence=DEFAULT_CONFIDENCE if confidence is None else confidence,
        half_width=half_width,
    )
    return estimate if is_papers_count(model) else replace(estimate, arxiv=one_run(model="arxiv"))


def _widths(orbitals: int, b_coeff: int, b_rot: int | None, mean_b_rot: float | None) -> BitWidths:
    from dfthc.costing._checks import MAX_ORBITALS, whole_number

    if b_rot is not None and mean_b_rot is None:
        return BitWidths(b_coeff, b_rot)
    if mean_b_rot is not None and b_rot is None:
        return BitWidths.graded(b_coeff, mean_b_rot, whole_number("The number of orbitals", orbitals, 2, MAX_ORBITALS))
    raise DfthcError("Give the bits of the angles once: b_rot for one width, or mean_b_rot for angles on a tree.")
