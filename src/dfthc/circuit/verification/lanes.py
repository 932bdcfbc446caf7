"""Run reversible gates on many basis states at once, with their phases.

Each basis state is a lane, and each qubit is a Python integer with a bit for every lane. No outcome of a measurement
is drawn. Instead, each outcome has the set of lanes whose sign it would flip, and the corrections must empty that
set. So a run that passes holds for every sequence of outcomes.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dfthc.arrays import IntArray
from dfthc.circuit.gates.builder import MEASURE_X, Gate

_EIGHTHS = {"t": 1, "s": 2, "sdg": 6, "tdg": 7}


class CircuitFault(Exception):
    """The gates do not do what they must. The message says what was seen."""


class Lanes:
    """Basis states, each with a phase that is a whole number of eighths of a turn.

    Attributes:
        values: for each qubit, the lanes in which it is 1.
        phase: the three bits of the phase, the least significant first.
    """

    def __init__(self, count: int, num_qubits: int) -> None:
        self.count, self.all = count, (1 << count) - 1
        self.values = [0] * num_qubits
        self.phase = [0, 0, 0]
        self._uncorrected: dict[int, int] = {}

    def pack(self, bits: np.ndarray) -> int:
        """An array with an element for each lane → the lanes in which it is not 0."""
        return int.from_bytes(np.packbits(bits.ravel() != 0, bitorder="little").tobytes(), "little")

    def unpack(self, lanes: int) -> NDArray[np.uint8]:
        """The inverse of `pack`."""
        packed = np.frombuffer(lanes.to_bytes(-(-self.count // 8), "little"), np.uint8)
        return np.unpackbits(packed, count=self.count, bitorder="little")

    def numbers(self, digits: Iterable[int]) -> IntArray:
        """The number in each lane whose binary digits are these, the least significant first."""
        octets = np.zeros((self.count, 8), np.uint8)
        listed = list(digits)
        for octet, start in enumerate(range(0, len(listed), 8)):
            column = np.zeros(self.count, np.uint8)
            for lanes in reversed(listed[start : start + 8]):
                column += column + self.unpack(lanes)
            octets[:, octet] = column
        return octets.view("<i8").ravel()

    def write(self, qubits: Sequence[int], numbers: IntArray) -> None:
        """Give a register a number in each lane."""
        for place, qubit in enumerate(qubits):
            self.values[qubit] = self.pack(numbers >> place & 1)

    def read(self, qubits: Sequence[int]) -> IntArray:
        """A register's number in each lane."""
        return self.numbers(self.values[qubit] for qubit in qubits)

    def randomize(self, qubits: Iterable[int], rng: np.random.Generator) -> None:
        """Give each qubit a random value in each lane."""
        for qubit in qubits:
            self.values[qubit] = int.from_bytes(rng.bytes(-(-self.count // 8)), "little") & self.all

    def run(self, gates: Iterable[Gate], branches: Iterator[int] | None = None) -> None:
        """Apply gates. A Hadamard gate follows one of its two paths in each lane, as the next of `branches` says."""
        values = self.values
        for name, qubits, bit, _ in gates:
            target = qubits[-1]
            if name in ("z", "cz"):
                self._negate(values[qubits[0]] & values[target], bit)
            elif name == MEASURE_X and bit is not None and bit not in self._uncorrected:
                self._uncorrected[bit], values[target] = values[target], 0
            elif bit is not None:
                raise CircuitFault(f"a {name} gate uses the outcome {bit}, which only a Z or a CZ may")
            elif name == "cx":
                values[target] ^= values[qubits[0]]
            elif name == "ccx":
                values[target] ^= values[qubits[0]] & values[qubits[1]]
            elif name == "x":
                values[target] ^= self.all
            elif name == "cswap":
                differing = values[qubits[0]] & (values[qubits[1]] ^ values[target])
                values[qubits[1]] ^= differing
                values[target] ^= differing
            elif name in _EIGHTHS:
                self._turn(values[target], _EIGHTHS[name])
            elif name == "h" and branches and (branch := next(branches, None)) is not None:
                self._negate(values[target] & branch, None)
                values[target] = branch
            else:
                raise CircuitFault(f"a {name} gate stands where none can")

    def take_signs(self) -> int:
        """The lanes whose phase is −1. All phases must be real, and are reset to 1."""
        (eighth, quarter, half), self.phase = self.phase, [0, 0, 0]
        if eighth or quarter:
            raise CircuitFault("a phase is left that is not real")
        return half

    def require(self, values: Sequence[int], signs: int = 0) -> None:
        """The qubits must hold `values`, and the phase must be −1 in just the lanes `signs`."""
        self.require_values(values)
        if self.take_signs() != signs:
            raise CircuitFault("a basis state has the wrong sign")

    def require_values(self, values: Sequence[int]) -> None:
        """The qubits must hold `values`."""
        for qubit, (found, wanted) in enumerate(zip(self.values, values, strict=True)):
            if found != wanted:
                raise CircuitFault(f"qubit {qubit} is left with the wrong value")

    def require_corrected(self) -> None:
        """No phase may depend on the outcome of a measurement."""
        for bit, lanes in self._uncorrected.items():
            if lanes:
                raise CircuitFault(f"the phase that measurement {bit} leaves is not corrected")

    def _negate(self, lanes: int, bit: int | None) -> None:
        if bit is None:
            self.phase[2] ^= lanes
        elif bit in self._uncorrected:
            self._uncorrected[bit] ^= lanes
        else:
            raise CircuitFault(f"the outcome {bit} is used where it is not known")

    def _turn(self, lanes: int, eighths: int) -> None:
        carry = 0
        for place, digit in enumerate(self.phase):
            added = lanes if eighths >> place & 1 else 0
            self.phase[place], carry = digit ^ added ^ carry, digit & added | carry & (digit ^ added)
