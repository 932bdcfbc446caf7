"""Gates, and the bookkeeping of qubits and measurements while they are written."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import NamedTuple

MEASURE_X = "measure_x"
TURN = "p"
SWITCH = "enable"
_QUARTER_TOFFOLIS = {"ccx": 4, "cswap": 4, "t": 1, "tdg": 1}


class Gate(NamedTuple):
    """A gate of OpenQASM's standard library, or `MEASURE_X`: a measurement in the X basis, and a reset to |0⟩.

    Attributes:
        qubits: controls first.
        bit: where a measurement stores its outcome, or the outcome that must be 1 for any other gate to act.
        angle: the phase that a `TURN` gives to |1⟩.
    """

    name: str
    qubits: tuple[int, ...]
    bit: int | None = None
    angle: float = 0.0


@dataclass
class Segment:
    """Consecutive gates that belong to one `Part` of a step, or to one of a run.

    Attributes:
        orbitals: for a Givens rotation, the two system qubits that it mixes; otherwise empty.
    """

    part: str
    gates: list[Gate] = field(default_factory=list)
    orbitals: tuple[int, ...] = ()


def count_toffolis(gates: Iterable[Gate]) -> int:
    """The `ccx` and `cswap` gates, and one for every four T gates or fewer."""
    return -(-sum(_QUARTER_TOFFOLIS.get(gate.name, 0) for gate in gates) // 4)


class Builder:
    """Writes gates into segments, and lends out qubits in the state |0⟩.

    Attributes:
        reaction_depth: the Toffolis, T gates and layers of measurements so far, each of which waits for the decoder.
        cnot_layers: the layers of CNOT gates that fetch a parity or a carry, or form a sum. Their writers count them.
    """

    def __init__(self, register_sizes: dict[str, int]) -> None:
        self.registers: dict[str, list[int]] = {}
        self.num_qubits = self.num_bits = self.reaction_depth = self.cnot_layers = 0
        for name, size in register_sizes.items():
            self.registers[name] = list(range(self.num_qubits, self.num_qubits + size))
            self.num_qubits += size
        self._segments: list[Segment] = []
        self._free: list[int] = []

    @property
    def switches(self) -> list[int]:
        """The qubit that switches the circuit on, if it has one."""
        return self.registers.get(SWITCH, [])

    def begin(self, part: str, orbitals: tuple[int, ...] = ()) -> None:
        """Start a new segment."""
        self._segments.append(Segment(part, orbitals=orbitals))

    def finish(self) -> list[Segment]:
        """The segments written since the last call."""
        segments, self._segments = self._segments, []
        return [segment for segment in segments if segment.gates]

    def add(self, name: str, *qubits: int, bit: int | None = None) -> None:
        """Write one gate."""
        self.reaction_depth += name in _QUARTER_TOFFOLIS
        self._segments[-1].gates.append(Gate(name, qubits, bit))

    def turn(self, qubit: int, angle: float, *, bit: int | None = None) -> None:
        """Write a phase gate of any angle."""
        self._segments[-1].gates.append(Gate(TURN, (qubit,), bit, float(angle)))

    def add_each(self, name: str, qubits: Iterable[int]) -> None:
        """Write a one-qubit gate on each of `qubits`."""
        for qubit in qubits:
            self.add(name, qubit)

    def phase(self, *qubits: int | None, bit: int | None = None) -> None:
        """The phase −1 where up to two qubits are all 1. None stands for the constant 1."""
        present = [qubit for qubit in qubits if qubit is not None]
        if present:
            self.add("z" if len(present) == 1 else "cz", *present, bit=bit)
            return
        (spare,) = self.registers["control"]
        for _ in range(2):
            self.add("z", spare, bit=bit)
            self.add("x", spare)

    @contextmanager
    def flipped(self, qubits: Sequence[int]) -> Iterator[None]:
        """X gates before and after."""
        self.add_each("x", qubits)
        yield
        self.add_each("x", qubits)

    @contextmanager
    def xored(self, pairs: Iterable[tuple[int, int]]) -> Iterator[None]:
        """CNOT gates, as (control, target), before and after. They must commute."""
        gates = [Gate("cx", pair) for pair in pairs]
        self._segments[-1].gates += gates
        yield
        self._segments[-1].gates += gates

    def take(self) -> int:
        """A work qubit in |0⟩. The circuit widens only if none is free."""
        if self._free:
            return heapq.heappop(self._free)
        self.num_qubits += 1
        return self.num_qubits - 1

    def take_many(self, count: int) -> list[int]:
        """Several work qubits in |0⟩."""
        return [self.take() for _ in range(count)]

    def measure(self, qubit: int) -> int:
        """Free a work qubit by measuring X. If the returned bit is 1, the phase (−1)^value is left to correct."""
        return self.measure_all([qubit])[0]

    def measure_all(self, qubits: Sequence[int]) -> list[int]:
        """`measure` several qubits at once."""
        self.reaction_depth += bool(qubits)
        outcomes = list(range(self.num_bits, self.num_bits + len(qubits)))
        self.num_bits += len(qubits)
        for qubit, outcome in zip(qubits, outcomes, strict=True):
            self.add(MEASURE_X, qubit, bit=outcome)
            heapq.heappush(self._free, qubit)
        return outcomes

    @contextmanager
    def scratch(self) -> Iterator[int]:
        """A work qubit in |0⟩, which the borrower returns in |0⟩."""
        qubit = self.take()
        yield qubit
        heapq.heappush(self._free, qubit)

    def compute_and(self, first: int | None, second: int) -> int:
        """A new qubit that holds the product of two others, for one Toffoli. None stands for the constant 1."""
        product = self.take()
        if first is None:
            self.add("cx", second, product)
        else:
            self.add("ccx", first, second, product)
        return product

    def uncompute_and(self, product: int, first: int | None, second: int) -> None:
        """Free a product, for no Toffoli."""
        self.phase(first, second, bit=self.measure(product))

    @contextmanager
    def conjunction(self, qubits: Sequence[int]) -> Iterator[int]:
        """A qubit that holds the product of all `qubits`, for one Toffoli fewer than their number."""
        products = [qubits[0]]
        for qubit in qubits[1:]:
            products.append(self.compute_and(products[-1], qubit))
        yield products[-1]
        for qubit in reversed(qubits[1:]):
            self.uncompute_and(products.pop(), products[-1], qubit)

    def product(self, *factors: int | None) -> AbstractContextManager[int | None]:
        """A `conjunction` in which None stands for the constant 1."""
        qubits = [qubit for qubit in factors if qubit is not None]
        return self.conjunction(qubits) if qubits else nullcontext()

    @contextmanager
    def products(self, pairs: Iterable[tuple[int | None, int | None]]) -> Iterator[list[int | None]]:
        """The `product` of each pair. None is built on another, so all are measured at once."""
        held: list[int | None] = []
        computed: dict[int, tuple[int, int]] = {}
        for first, second in pairs:
            if first is None or second is None:
                held.append(second if first is None else first)
            else:
                held.append(qubit := self.compute_and(first, second))
                computed[qubit] = first, second
        yield held
        for pair, outcome in zip(computed.values(), self.measure_all(list(computed)), strict=True):
            self.phase(*pair, bit=outcome)
