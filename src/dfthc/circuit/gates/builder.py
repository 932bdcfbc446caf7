"""Gates, and the bookkeeping of qubits and measurements while they are written."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import NamedTuple

from dfthc.circuit.counting.plan import Part

MEASURE_X = "measure_x"
_QUARTER_TOFFOLIS = {"ccx": 4, "cswap": 4, "t": 1, "tdg": 1}


class Gate(NamedTuple):
    """A gate of OpenQASM's standard library, or `MEASURE_X`: a measurement in the X basis, and a reset to |0⟩.

    Attributes:
        qubits: controls first.
        bit: where a measurement stores its outcome, or the outcome that must be 1 for any other gate to act.
    """

    name: str
    qubits: tuple[int, ...]
    bit: int | None = None


@dataclass
class Segment:
    """Consecutive gates that belong to one part of the step.

    Attributes:
        orbitals: for a Givens rotation, the two system qubits that it mixes; otherwise empty.
    """

    part: Part
    gates: list[Gate] = field(default_factory=list)
    orbitals: tuple[int, ...] = ()


def count_toffolis(gates: Iterable[Gate]) -> int:
    """The `ccx` and `cswap` gates, and one for every four T gates or fewer."""
    return -(-sum(_QUARTER_TOFFOLIS.get(gate.name, 0) for gate in gates) // 4)


class Builder:
    """Writes gates into segments, and lends out qubits in the state |0⟩."""

    def __init__(self, register_sizes: dict[str, int]) -> None:
        self.registers: dict[str, list[int]] = {}
        self.num_qubits = self.num_bits = 0
        for name, size in register_sizes.items():
            self.registers[name] = list(range(self.num_qubits, self.num_qubits + size))
            self.num_qubits += size
        self._segments: list[Segment] = []
        self._free: list[int] = []

    def begin(self, part: Part, orbitals: tuple[int, ...] = ()) -> None:
        """Start a new segment."""
        self._segments.append(Segment(part, orbitals=orbitals))

    def finish(self) -> list[Segment]:
        """The segments written since the last call."""
        segments, self._segments = self._segments, []
        return [segment for segment in segments if segment.gates]

    def add(self, name: str, *qubits: int, bit: int | None = None) -> None:
        """Write one gate."""
        self._segments[-1].gates.append(Gate(name, qubits, bit))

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
        self.add(MEASURE_X, qubit, bit=self.num_bits)
        self.num_bits += 1
        heapq.heappush(self._free, qubit)
        return self.num_bits - 1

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

    def compute_carry(self, first: int, second: int, carry: int | None) -> int:
        """A new qubit that holds the carry out of two bits and the carry into them, for one Toffoli."""
        if carry is None:
            return self.compute_and(first, second)
        with self.xored([(carry, first), (carry, second)]):
            majority = self.compute_and(first, second)
        self.add("cx", carry, majority)
        return majority

    def uncompute_carry(self, majority: int, first: int, second: int, carry: int | None) -> None:
        """Free a carry, for no Toffoli."""
        bit = self.measure(majority)
        self.phase(first, second, bit=bit)
        if carry is not None:
            self.phase(first, carry, bit=bit)
            self.phase(second, carry, bit=bit)
