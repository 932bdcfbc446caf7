"""Check the stages of a step that do not depend on the factors: the draws, the spin swaps and the reflections."""

import numpy as np

from dfthc.circuit.gates.builder import Gate
from dfthc.circuit.gates.step import Stage, StepCircuit
from dfthc.circuit.verification.lanes import CircuitFault, Lanes

_LANES = 1 << 14


def check_hadamards(circuit: StepCircuit) -> None:
    """Each draw, and its undoing, must be one Hadamard gate on each of its qubits."""
    inner = circuit.registers["inner"]
    drawn = circuit.registers["outer"] + inner
    layers = {Stage.DRAW: drawn, Stage.UNDRAW_INNER: inner, Stage.REDRAW_INNER: inner, Stage.UNDRAW: drawn}
    for stage, qubits in layers.items():
        if list(circuit.gates(stage)) != [Gate("h", (qubit,)) for qubit in qubits]:
            raise CircuitFault(f"the stage '{stage}' is not a layer of Hadamard gates")


def check_inner_reflection(circuit: StepCircuit, rng: np.random.Generator) -> None:
    """It must negate the states whose inner draw is 0, and flip their spin if the generator is a square."""
    lanes, is_zero = _lanes_near_zero(circuit, circuit.registers["inner"], rng)
    start = lanes.values.copy()
    lanes.run(circuit.gates(Stage.PREPARE))
    prepared, signs = lanes.values.copy(), lanes.take_signs()
    lanes.run(circuit.gates(Stage.INNER_REFLECTION))
    lanes.require(_spin_flipped(circuit, prepared, is_zero & prepared[circuit.generator.is_square]), is_zero)
    lanes.values[:] = prepared
    lanes.run(circuit.gates(Stage.UNPREPARE))
    lanes.require(start, signs)
    lanes.require_corrected()


def check_walk_reflection(circuit: StepCircuit, rng: np.random.Generator) -> None:
    """It must negate every state whose control is 1. Of the others, it negates and flips those whose draws are 0."""
    registers = circuit.registers
    lanes, is_zero = _lanes_near_zero(circuit, registers["outer"] + registers["inner"], rng)
    start = lanes.values.copy()
    control = start[registers["control"][0]]
    lanes.run(circuit.gates(Stage.WALK_REFLECTION))
    lanes.require(_spin_flipped(circuit, start, is_zero & ~control), is_zero | control)
    lanes.require_corrected()


def _lanes_near_zero(circuit: StepCircuit, reflected: list[int], rng: np.random.Generator) -> tuple[Lanes, int]:
    """Random lanes in which `reflected` has no bit set, or one, or a few, or many; and those in which it has none."""
    lanes = Lanes(_LANES, circuit.num_qubits)
    lanes.randomize(range(circuit.num_qubits - len(circuit.registers["work"])), rng)
    densities = rng.choice([0, 1 / len(reflected), 0.5], size=_LANES)
    bits = rng.random((len(reflected), _LANES)) < densities
    for qubit, row in zip(reflected, bits, strict=True):
        lanes.values[qubit] = lanes.pack(row)
    return lanes, lanes.pack(bits.sum(axis=0) == 0)


def _spin_flipped(circuit: StepCircuit, values: list[int], where: int) -> list[int]:
    system, swapped = circuit.registers["system"], values.copy()
    for qubit, partner in zip(system, np.roll(system, len(system) // 2), strict=True):
        swapped[qubit] = values[partner] & where | values[qubit] & ~where
    swapped[circuit.registers["spin"][0]] ^= where
    return swapped
