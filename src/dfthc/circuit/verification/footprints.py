"""Check which qubits each stage of a step touches, so that the stages may be run apart from one another."""

from collections.abc import Iterable

import numpy as np

from dfthc.arrays import IntArray
from dfthc.circuit.gates.step import Stage, StepCircuit
from dfthc.circuit.verification.lanes import CircuitFault, Lanes

_HALVES = (Stage.FIRST_HALF, Stage.SECOND_HALF)
# The registers that a stage may touch. Only a rotation may touch the gradient.
_REGISTERS = {
    **dict.fromkeys((Stage.PREPARE, Stage.UNPREPARE), ("outer", "work")),
    **dict.fromkeys(_HALVES, ("system", "inner", "work")),
    Stage.INNER_REFLECTION: ("system", "inner", "spin", "work"),
    Stage.WALK_REFLECTION: ("system", "outer", "inner", "spin", "control", "work"),
}


def check_footprints(circuit: StepCircuit) -> None:
    """No stage may touch a register that is not its own, but for the X and Z gates that make a global phase."""
    for stage, names in _REGISTERS.items():
        for segment in circuit.stages[stage]:
            allowed = (*names, "gradient") if segment.orbitals and stage in _HALVES else names
            touched = {
                qubit
                for name, qubits, *_ in segment.gates
                if name not in ("x", "z") or [*qubits] != circuit.registers["control"]
                for qubit in qubits
            }
            for name, qubits in circuit.registers.items():
                if name not in allowed and touched.intersection(qubits):
                    raise CircuitFault(f"the stage '{stage}' touches the register '{name}'")


class FunctionsOfLabel:
    """Requires that some qubits follow from the outer label, whatever the draws that gave it."""

    def __init__(self, circuit: StepCircuit, qubits: Iterable[int], fault: str) -> None:
        self._qubits, self._fault = sorted(qubits), fault
        self._seen = np.zeros(1 << len(circuit.generator.label), bool)
        self._values = np.zeros((len(self._qubits), len(self._seen)), np.uint8)

    def require(self, lanes: Lanes, labels: IntArray) -> None:
        """Compare lanes, whose labels these are, with one another and with all that came before."""
        present, examples = np.unique(labels, return_index=True)
        is_new = ~self._seen[present]
        self._seen[present] = True
        for qubit, by_label in zip(self._qubits, self._values, strict=True):
            if not lanes.values[qubit] and not by_label.any():
                continue
            values = lanes.unpack(lanes.values[qubit])
            by_label[present[is_new]] = values[examples[is_new]]
            if (by_label[labels] != values).any():
                raise CircuitFault(f"qubit {qubit} {self._fault}")


def generator_inputs(circuit: StepCircuit) -> FunctionsOfLabel:
    """All that the halves read of a prepared generator. One outer draw then stands for all that give its label."""
    read = touched_qubits(circuit, *_HALVES, Stage.INNER_REFLECTION)
    qubits = read & touched_qubits(circuit, Stage.PREPARE) - {*circuit.registers["control"]}
    return FunctionsOfLabel(circuit, qubits, "is read for a generator, but differs between draws of that generator")


def touched_qubits(circuit: StepCircuit, *stages: Stage) -> set[int]:
    """The qubits on which a gate of these stages acts."""
    return {qubit for gate in circuit.gates(*stages) for qubit in gate.qubits}
