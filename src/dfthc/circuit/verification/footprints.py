"""Check which qubits each stage of a step touches, so that the stages may be run apart from one another."""

from collections.abc import Iterable

import numpy as np

from dfthc.arrays import IntArray
from dfthc.circuit.gates.builder import Segment
from dfthc.circuit.gates.step import Stage, StepCircuit
from dfthc.circuit.verification.lanes import CircuitFault, Lanes

_HALVES = (Stage.FIRST_HALF, Stage.SECOND_HALF)
# The registers that a stage may touch. Only a rotation may touch the gradient.
_REGISTERS = {
    **dict.fromkeys((Stage.PREPARE, Stage.UNPREPARE), ("outer", "work")),
    **dict.fromkeys((Stage.SWAP, Stage.UNSWAP), ("system", "spin")),
    **dict.fromkeys(_HALVES, ("system", "inner", "work")),
    Stage.INNER_REFLECTION: ("system", "inner", "spin", "work"),
    Stage.WALK_REFLECTION: ("outer", "inner", "spin", "control", "work"),
}


def check_footprints(circuit: StepCircuit) -> None:
    """No stage may touch a register that is not its own, but for the X and Z gates that make a global phase."""
    for stage, names in _REGISTERS.items():
        for segment in circuit.stages[stage]:
            allowed = (*names, "gradient") if segment.orbitals and stage in _HALVES else names
            touched = {
                qubit
                for name, qubits, _ in segment.gates
                if name not in ("x", "z") or [*qubits] != circuit.registers["control"]
                for qubit in qubits
            }
            for name, qubits in circuit.registers.items():
                if name not in allowed and touched.intersection(qubits):
                    raise CircuitFault(f"the stage '{stage}' touches the register '{name}'")


class LabelInputs:
    """Requires that all which the halves read of a prepared generator follows from its label.

    One outer draw then stands for all the draws that give the same label.
    """

    def __init__(self, circuit: StepCircuit) -> None:
        read = _touched(segment for stage in (*_HALVES, Stage.INNER_REFLECTION) for segment in circuit.stages[stage])
        self._qubits = sorted(read & _touched(circuit.stages[Stage.PREPARE]) - {*circuit.registers["control"]})
        self._seen = np.zeros(1 << len(circuit.generator.label), bool)
        self._values = np.zeros((len(self._qubits), len(self._seen)), np.uint8)

    def require(self, lanes: Lanes, labels: IntArray) -> None:
        """Compare prepared lanes, whose labels these are, with one another and with all that came before."""
        new = np.flatnonzero(~self._seen[labels])
        self._seen[labels] = True
        for qubit, by_label in zip(self._qubits, self._values, strict=True):
            values = lanes.unpack(lanes.values[qubit])
            by_label[labels[new]] = values[new]
            if (by_label[labels] != values).any():
                raise CircuitFault(
                    f"qubit {qubit} is read for a generator, but differs between draws of that generator"
                )


def _touched(segments: Iterable[Segment]) -> set[int]:
    return {qubit for segment in segments for gate in segment.gates for qubit in gate.qubits}
