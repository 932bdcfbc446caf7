"""The whole algorithm: prepare a state, run phase estimation, repeat, and keep the lowest result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dfthc.circuit.counting.run import control_qubits, counting_toffolis
from dfthc.costing.hardware import Distillation, Hardware
from dfthc.costing.initial_state import InitialState
from dfthc.costing.models import cost_model
from dfthc.costing.repeats import DEFAULT_CONFIDENCE, LEAST_OVERLAP, Repeats, plan_repeats
from dfthc.costing.state_preparation import phase_estimation_control
from dfthc.costing.step import BlockExponents, StepCost
from dfthc.costing.surface_code import PhysicalCost
from dfthc.errors import DfthcError

_HARDWARE_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class Runs:
    """All runs of phase estimation for one state.

    Attributes:
        state: the initial state, which every run prepares anew.
        step: the step that the runs repeat. Under a limit on qubits, it leaves room for the control register.
        repeats: the number of runs, and the steps of each.
        control_toffolis: what a run spends on phase estimation's control register.
        counting_toffolis: what it spends on measuring the number of electrons, if the state may leak.
        toffolis: runs × (the state + the count + the steps + the control register).
        logical_qubits: the more of what the preparation needs, and the walk with its control register.
    """

    state: InitialState
    step: StepCost
    repeats: Repeats
    control_toffolis: int
    counting_toffolis: int
    toffolis: int
    logical_qubits: int


@dataclass(frozen=True, kw_only=True)
class WholeCost(Runs):
    """What it takes to get an energy within ±`half_width` hartree of the target's, with a stated confidence.

    Attributes:
        layout: all runs, one after another, on one machine.
    """

    half_width: float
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
    max_qubits: int | None = None,
    least_physical_qubits: int = 0,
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
        max_qubits: the most logical qubits, with the control register and while the state is prepared.
        least_physical_qubits: those of a single run's machine. The whole algorithm's is no smaller.

    Returns:
        The plan of fewest Toffolis.
    """
    likely = [state for state in states if state.assured_overlap >= LEAST_OVERLAP]
    if not likely:
        raise DfthcError("No initial state has an overlap that exceeds its uncertainty.")
    plans, refusal = [], DfthcError(f"No state can be prepared within {max_qubits} logical qubits.")
    for state in (state for state in likely if max_qubits is None or state.logical_qubits <= max_qubits):
        try:
            repeats = plan_repeats(
                overlap=state.assured_overlap,
                lambda_eff=lambda_eff,
                half_width=half_width,
                confidence=confidence,
                lambda_sos=lambda_sos,
                preparation_steps=preparation_toffolis(state, step) / step.toffolis,
                leak=state.lower_spin_weight,
            )
            plans.append(count_runs(state, step, repeats, max_qubits))
        except DfthcError as error:
            refusal = error
    if not plans:
        raise refusal
    best = min(plans, key=lambda plan: plan.toffolis)
    machine = hardware_for_confidence(hardware or Distillation(), confidence)
    layout = machine.cost(best.logical_qubits, best.toffolis, best.step.pace)
    layout = replace(layout, physical_qubits=max(layout.physical_qubits, least_physical_qubits))
    return WholeCost(**vars(best), half_width=half_width, layout=layout)


def preparation_toffolis(state: InitialState, step: StepCost) -> int:
    """What a run spends before its first step: the state, and the count of its electrons if that may be wrong."""
    return (state.toffolis or 0) + state.may_leak * counting_toffolis(step.sizes.orbitals)


def count_runs(state: InitialState, step: StepCost, repeats: Repeats, max_qubits: int | None) -> Runs:
    """The Toffolis and the qubits of these runs."""
    fitting = _step_beside_control(step, repeats.walk_queries, max_qubits)
    control, preparation = phase_estimation_control(repeats.walk_queries), preparation_toffolis(state, step)
    return Runs(
        state=state,
        step=fitting,
        repeats=repeats,
        control_toffolis=control.toffolis,
        counting_toffolis=preparation - (state.toffolis or 0),
        toffolis=repeats.runs * (preparation + repeats.walk_queries * fitting.toffolis + control.toffolis),
        logical_qubits=max(state.logical_qubits, fitting.logical_qubits + control.ancillas),
    )


def _step_beside_control(step: StepCost, queries: int, max_qubits: int | None) -> StepCost:
    """The step, or the cheapest of its sizes that leaves room within `max_qubits` for a run's control register."""
    beside = control_qubits(queries)
    if max_qubits is None or step.logical_qubits + beside <= max_qubits:
        return step
    cause = f"Phase estimation takes {beside} of the {max_qubits} logical qubits."
    model = cost_model(step.model)
    if not model.limits_qubits:
        raise DfthcError(f"{cause} The cost model {model.name} has no step that fits in the others.")
    try:
        return model.count(step.sizes, BlockExponents(), max_qubits - beside)
    except DfthcError as error:
        raise DfthcError(f"{cause} {error}") from error


def hardware_for_confidence(hardware: Hardware, confidence: float) -> Hardware:
    """The same machine, with logical errors so rare that they add only a tenth to the chance of a wrong result."""
    return replace(hardware, failure_budget=min(hardware.failure_budget, _HARDWARE_SHARE * (1 - confidence)))
