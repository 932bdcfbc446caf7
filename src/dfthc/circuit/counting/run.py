"""The Toffolis and qubits of one run of phase estimation, as `dfthc.circuit.gates.run` writes it."""

from typing import NamedTuple

from dfthc.circuit.counting.dimensions import Dimensions
from dfthc.circuit.counting.plan import Plan, plan_step
from dfthc.circuit.counting.products import index_bits
from dfthc.errors import DfthcError

# A step that a qubit switches on has one more factor in each of its two halves and two reflections.
_SWITCH_TOFFOLIS = 4


class RunPlan(NamedTuple):
    """A run of `queries` steps with the sine window. Its few rotations by other angles than π/4 are not counted."""

    step: Plan
    queries: int
    toffolis: int
    qubits: int


def phase_bits(queries: int) -> int:
    """The qubits of the phase register. Its 2Q levels leave some over, so the Fourier transform does not wrap."""
    return index_bits(2 * queries + 1)


def control_qubits(queries: int) -> int:
    """What a run holds beside a step: the phase register, and a qubit with which the first step is switched."""
    return phase_bits(queries) + 1


def steering_toffolis(queries: int) -> int:
    """Switching the first step, and recoding the phase register so that each qubit steers a block of steps."""
    return _SWITCH_TOFFOLIS + 2 * max(index_bits(queries) - 1, 0)


def counting_toffolis(orbitals: int) -> int:
    """Counting the electrons, by adding each spin orbital into a counter that is no wider than it must be."""
    return sum(count.bit_length() - 1 for count in range(1, 2 * orbitals + 1))


def plan_run(
    sizes: Dimensions, queries: int, max_qubits: int | None = None, *, counts_electrons: bool = False
) -> RunPlan:
    """The run with fewest Toffolis among those that need at most `max_qubits` qubits in all."""
    bits, beside = phase_bits(queries), control_qubits(queries)
    workspace = max(bits + 5, counts_electrons * (2 * (2 * sizes.orbitals).bit_length() - 1))
    least = sum(sizes.registers.values()) + bits + workspace
    try:
        step = plan_step(sizes, None if max_qubits is None else max_qubits - beside)
    except DfthcError as error:
        raise DfthcError(f"Phase estimation takes {beside} of the {max_qubits} logical qubits. {error}") from error
    if max_qubits is not None and least > max_qubits:
        raise DfthcError(f"Preparing the window of {queries} steps needs {least} logical qubits, not {max_qubits}.")
    spin_swaps, window = sizes.orbitals, 2 * bits + 1
    toffolis = spin_swaps + window + queries * step.toffolis + steering_toffolis(queries)
    toffolis += counts_electrons * counting_toffolis(sizes.orbitals)
    return RunPlan(step, queries, toffolis, max(step.qubits + beside, least))
