"""Our gates as Qualtran's, and the wiring of a list of them. It needs the extra `qualtran`."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qualtran import Bloq, BloqBuilder, CBit, QBit, Register, Side, Signature
from qualtran.bloqs import basic_gates as gates

from dfthc.circuit.gates.builder import MEASURE_X, TURN, Gate

_GATES = {
    "x": gates.XGate(),
    "z": gates.ZGate(),
    "h": gates.Hadamard(),
    "s": gates.SGate(),
    "sdg": gates.SGate().adjoint(),
    "t": gates.TGate(),
    "tdg": gates.TGate().adjoint(),
    "cx": gates.CNOT(),
    "cz": gates.CZ(),
    "ccx": gates.Toffoli(),
    "cswap": gates.TwoBitCSwap(),
}


@dataclass(frozen=True)
class MeasureAndReset(Bloq):
    """Measure a qubit in the X basis, and return it in |0⟩."""

    @cached_property
    def signature(self) -> Signature:
        """The qubit, and the outcome."""
        return Signature([Register("q", QBit()), Register("outcome", CBit(), side=Side.RIGHT)])

    def build_composite_bloq(self, bb: BloqBuilder, q: Any) -> dict[str, Any]:
        """Qualtran's measurement consumes its qubit, so a new one takes its place."""
        return {"outcome": bb.add(gates.MeasureX(), q=q), "q": bb.add(gates.ZeroState())}


@dataclass(frozen=True)
class Correction(Bloq):
    """A Z on one qubit, or a CZ on two, if the outcome of a measurement was 1."""

    num_qubits: int

    @cached_property
    def signature(self) -> Signature:
        """The outcome, and the qubits."""
        return Signature([Register("outcome", CBit()), Register("q", QBit(), shape=(self.num_qubits,))])

    def build_call_graph(self, ssa: Any) -> dict[Bloq, int]:
        """One Clifford gate at most."""
        return {_GATES["z" if self.num_qubits == 1 else "cz"]: 1}

    def on_classical_vals(self, **values: Any) -> dict[str, Any]:
        """It is diagonal."""
        return values

    def basis_state_phase(self, outcome: int, q: Any) -> int:
        """−1 where the outcome and all the qubits are 1."""
        return -1 if outcome and all(q) else 1


@dataclass(frozen=True)
class ConditionalTurn(Bloq):
    """A phase gate, if the outcome of a measurement was 1."""

    angle: float

    @cached_property
    def signature(self) -> Signature:
        """The outcome, and the qubit."""
        return Signature([Register("outcome", CBit()), Register("q", QBit())])

    def build_call_graph(self, ssa: Any) -> dict[Bloq, int]:
        """One phase gate at most."""
        return {_leaf(TURN, 1, False, self.angle): 1}


def count_leaves(listed: Iterable[Gate]) -> Counter[Bloq]:
    """How often each of Qualtran's gates occurs."""
    kinds = Counter((name, len(qubits), bit is not None, angle) for name, qubits, bit, angle in listed)
    return Counter({_leaf(*kind): count for kind, count in kinds.items()})


def _leaf(name: str, num_qubits: int, has_bit: bool, angle: float) -> Bloq:
    if name == MEASURE_X:
        return MeasureAndReset()
    if name == TURN:
        return ConditionalTurn(angle) if has_bit else gates.ZPowGate(exponent=angle / math.pi)
    return Correction(num_qubits) if has_bit else _GATES[name]


class Wiring:
    """Adds gates on numbered qubits to a composite bloq whose registers are `soquets`."""

    def __init__(self, bb: BloqBuilder, registers: Mapping[str, list[int]], soquets: Mapping[str, Any]) -> None:
        self._bb, self._registers = bb, {name: registers[name] for name in soquets}
        self._wires: dict[int, Any] = {}
        self._outcomes: dict[int | None, Any] = {}
        self._split(self._registers, soquets)

    def add_gate(self, gate: Gate) -> None:
        """Add one gate, measurement or correction."""
        bloq = _leaf(gate.name, len(gate.qubits), gate.bit is not None, gate.angle)
        operands, inputs = iter(gate.qubits), {}
        qubits = {
            register.name: [next(operands) for _ in range(register.total_bits())]
            for register in bloq.signature
            if register.name != "outcome"
        }
        for register in bloq.signature.lefts():
            if register.name == "outcome":
                inputs["outcome"] = self._outcomes[gate.bit]
            else:
                held = [self._wires[qubit] for qubit in qubits[register.name]]
                inputs[register.name] = held if register.shape else held[0]
        outputs = self._bb.add_d(bloq, **inputs)
        for register in bloq.signature.rights():
            output = outputs[register.name]
            if register.name == "outcome":
                self._outcomes[gate.bit] = output
            else:
                self._wires.update(zip(qubits[register.name], output if register.shape else [output], strict=True))

    def add_bloq(self, bloq: Bloq, registers: Mapping[str, list[int]]) -> None:
        """Add a bloq on the first qubits of the registers that it names."""
        used = {register.name: registers[register.name][: register.bitsize] for register in bloq.signature}
        self._split(used, self._bb.add_d(bloq, **self._join(used)))

    def finish(self, results: Mapping[str, Sequence[int]]) -> dict[str, Any]:
        """The registers and the named outcomes. All other outcomes are discarded."""
        kept = {name: [self._outcomes.pop(bit) for bit in bits] for name, bits in results.items()}
        for outcome in self._outcomes.values():
            self._bb.add(gates.Discard(), c=outcome)
        return self._join(self._registers) | kept

    def _split(self, registers: Mapping[str, list[int]], soquets: Mapping[str, Any]) -> None:
        for name, qubits in registers.items():
            self._wires.update(zip(qubits, self._bb.split(soquets[name]), strict=True))

    def _join(self, registers: Mapping[str, list[int]]) -> dict[str, Any]:
        return {name: self._bb.join([self._wires[qubit] for qubit in qubits]) for name, qubits in registers.items()}
