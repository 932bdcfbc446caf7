"""One step of the walk as a Qualtran bloq. It needs the extra `qualtran`."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dfthc.circuit.gates.builder import MEASURE_X, Gate
from dfthc.circuit.gates.step import StepCircuit
from dfthc.errors import DfthcError

try:
    from qualtran import Bloq, BloqBuilder, CBit, QAny, QBit, Register, Side, Signature
    from qualtran.bloqs import basic_gates as gates
    from qualtran.resource_counting import QubitCount
except ImportError as error:
    raise DfthcError("A bloq needs Qualtran: install it with `pip install 'dfthc[qualtran]'`.") from error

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


@dataclass(frozen=True, eq=False, repr=False)
class WalkStep(Bloq):
    """The circuit of `compile_step`, with the same registers. The first qubit of each is its most significant.

    It decomposes into the circuit's gates one by one, which suits small molecules. Qualtran's cost keys do not need
    the decomposition: `get_cost_value(bloq, QECGatesCost())` counts the gates, and `QubitCount()` the registers.
    On the decomposition, `QubitCount()` is a little higher, as it takes stored outcomes for qubits.

    Attributes:
        circuit: from `compile_step`.
    """

    circuit: StepCircuit

    @cached_property
    def signature(self) -> Signature:
        """The circuit's registers that are not empty."""
        registers = self.circuit.registers.items()
        return Signature([Register(name, QAny(len(qubits))) for name, qubits in registers if qubits])

    def build_call_graph(self, ssa: Any) -> Counter[Bloq]:
        """How often each gate occurs."""
        kinds = Counter((name, len(qubits), bit is not None) for name, qubits, bit in self.circuit.gates())
        return Counter({_leaf(*kind): count for kind, count in kinds.items()})

    def my_static_costs(self, cost_key: Any) -> Any:
        """The work qubits are a register, so the signature holds every qubit."""
        return self.signature.n_qubits() if isinstance(cost_key, QubitCount) else NotImplemented

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: Any) -> dict[str, Any]:
        """Every gate, measurement and correction."""
        wires: dict[int, Any] = {}
        outcomes: dict[int | None, Any] = {}
        for name, register in soqs.items():
            wires.update(zip(self.circuit.registers[name], bb.split(register), strict=True))
        for gate in self.circuit.gates():
            _add_gate(bb, gate, wires, outcomes)
        for outcome in outcomes.values():
            bb.add(gates.Discard(), c=outcome)
        return {name: bb.join([wires[qubit] for qubit in self.circuit.registers[name]]) for name in soqs}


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


def _leaf(name: str, num_qubits: int, has_bit: bool) -> Bloq:
    if name == MEASURE_X:
        return MeasureAndReset()
    return Correction(num_qubits) if has_bit else _GATES[name]


def _add_gate(bb: BloqBuilder, gate: Gate, wires: dict[int, Any], outcomes: dict[int | None, Any]) -> None:
    bloq = _leaf(gate.name, len(gate.qubits), gate.bit is not None)
    operands, inputs = iter(gate.qubits), {}
    qubits = {
        register.name: [next(operands) for _ in range(register.total_bits())]
        for register in bloq.signature
        if register.name != "outcome"
    }
    for register in bloq.signature.lefts():
        if register.name == "outcome":
            inputs["outcome"] = outcomes[gate.bit]
        else:
            held = [wires[qubit] for qubit in qubits[register.name]]
            inputs[register.name] = held if register.shape else held[0]
    outputs = bb.add_d(bloq, **inputs)
    for register in bloq.signature.rights():
        output = outputs[register.name]
        if register.name == "outcome":
            outcomes[gate.bit] = output
        else:
            wires.update(zip(qubits[register.name], output if register.shape else [output], strict=True))
