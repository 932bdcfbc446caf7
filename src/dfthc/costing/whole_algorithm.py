"""The whole algorithm: prepare a state, run phase estimation, repeat, and keep the lowest result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dfthc.costing.hardware import Distillation, Hardware
from dfthc.costing.initial_state import InitialState
from dfthc.costing.repeats import DEFAULT_CONFIDENCE, LEAST_OVERLAP, Repeats, plan_repeats
from dfthc.costing.state_preparation import phase_estimation_control
from dfthc.costing.step import StepCost
from dfthc.costing.surface_code import PhysicalCost
from dfthc.errors import DfthcError

_HARDWARE_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class WholeCost:
    """What it takes to get an energy within ±`half_width` hartree of the ground state's, with a stated confidence.

    Attributes:
        state: the initial state, which every run prepares anew.
        repeats: the number of runs, and the steps of each.
        control_toffolis: what a run spends on phase estimation's control register.
        toffolis: runs × (the state + the steps + the control register).
        logical_qubits: the more of what the preparation needs, and the walk with its control register.
        layout: all runs, one after another, on one machine.
    """

    state: InitialState
    half_width: float
    repeats: Repeats
    control_toffolis: int
    toffolis: int
    logical_qubits: int
    layout: PhysicalCost


def whole_cost(
    step: StepCost,
    states: Sequence[InitialState],
    *,
    lambda_eff: float,
    half_width: float,
    confidence: float = DEFAULT_CONFIDENCE,
    lambda_sos: float | None = None,
    hardware: Hardware | None = None,
) -> WholeCost:
    """The whole algorithm, from whichever of `states` makes it cheapest.

    A better state costs more to prepare and needs fewer runs, which `plan_repeats` counts.

    Args:
        step: one step of the walk.
        states: the initial states to choose among.
        lambda_eff: in hartree.
        half_width: the largest error of phase estimation that counts as right, in hartree.
        confidence: the probability that the lowest result is right, if no logical error occurs.
        lambda_sos: Λ, in hartree, with which the energy's curvature in the phase is counted.
        hardware: by default the paper's. Its failure budget is tightened by `hardware_for_confidence`.

    Returns:
        The plan of fewest Toffolis.
    """
    plans = []
    for state in states:
        if state.assured_overlap >= LEAST_OVERLAP:
            repeats = plan_repeats(
                overlap=state.assured_overlap,
                lambda_eff=lambda_eff,
                half_width=half_width,
                confidence=confidence,
                lambda_sos=lambda_sos,
                preparation_steps=(state.toffolis or 0) / step.toffolis,
            )
            control = phase_estimation_control(repeats.walk_queries)
            a_run = (state.toffolis or 0) + repeats.walk_queries * step.toffolis + control.toffolis
            plans.append((repeats.runs * a_run, state, repeats, control))
    if not plans:
        raise DfthcError("No initial state has an overlap that exceeds its uncertainty.")
    toffolis, state, repeats, control = min(plans, key=lambda plan: plan[0])
    qubits = max(state.logical_qubits, step.logical_qubits + control.ancillas)
    return WholeCost(
        state=state,
        half_width=half_width,
        repeats=repeats,
        control_toffolis=control.toffolis,
        toffolis=toffolis,
        logical_qubits=qubits,
        layout=hardware_for_confidence(hardware or Distillation(), confidence).cost(qubits, toffolis),
    )


def hardware_for_confidence(hardware: Hardware, confidence: float) -> Hardware:
    """The same machine, with logical errors so rare that they add only a tenth to the chance of a wrong result."""
    return replace(hardware, failure_budget=min(hardware.failure_budget, _HARDWARE_SHARE * (1 - confidence)))
