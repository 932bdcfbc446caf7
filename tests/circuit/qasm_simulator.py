"""A sparse state-vector simulator of flat OpenQASM 3, as the reference parser reads it. It uses nothing of dfthc."""

from functools import cache

import numpy as np
import openqasm3
from openqasm3 import ast

PHASES = {"z": -1, "cz": -1, "s": 1j, "sdg": -1j, "t": np.exp(0.25j * np.pi), "tdg": np.exp(-0.25j * np.pi)}


class State:
    """Rows of basis states with their amplitudes. `column` says from which input state of the system a row came."""

    def __init__(self, registers, rng):
        self.rng, self.outcomes = rng, {}
        self.qubits = [(name, place) for name, size in registers.items() for place in range(size)]
        size = registers["system"]
        self.column = np.arange(2**size)
        self.amplitudes = np.ones(2**size, complex)
        self.bits = {qubit: np.zeros(2**size, bool) for qubit in self.qubits}
        for place in range(size):
            self.bits["system", place] = self.column >> size - 1 - place & 1 == 1

    def keep(self, rows):
        self.bits = {qubit: values[rows] for qubit, values in self.bits.items()}
        self.column, self.amplitudes = self.column[rows], self.amplitudes[rows]

    def hadamard(self, qubit):
        # Rows that differ only in this qubit are found by a random 64-bit hash of all else.
        keys = self.column.astype(np.uint64)
        hashes = self.rng.integers(2**64, size=len(self.qubits), dtype=np.uint64)
        for other, key in zip(self.qubits, hashes, strict=True):
            if other != qubit:
                keys += self.bits[other] * key
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        pairs = np.zeros((2, len(first)), complex)
        pairs[self.bits[qubit].astype(int), group] = self.amplitudes / np.sqrt(2)
        amplitudes = np.concatenate([pairs[0] + pairs[1], pairs[0] - pairs[1]])
        (present,) = np.nonzero(np.abs(amplitudes) > 1e-13)
        self.keep(np.tile(first, 2)[present])
        self.amplitudes, self.bits[qubit] = amplitudes[present], present >= len(first)

    def measure(self, qubit):
        weights = np.abs(self.amplitudes) ** 2
        chance = weights[self.bits[qubit]].sum() / weights.sum()
        outcome = self.rng.random() < chance
        self.keep(np.flatnonzero(self.bits[qubit] == outcome))
        self.amplitudes /= np.sqrt(chance if outcome else 1 - chance)
        return outcome

    def gate(self, name, *qubits):
        bits = self.bits
        if name == "h":
            self.hadamard(*qubits)
        elif name in PHASES:
            self.amplitudes[np.all([bits[qubit] for qubit in qubits], axis=0)] *= PHASES[name]
        elif name == "cswap":
            control, first, second = (bits[qubit] for qubit in qubits)
            bits[qubits[1]], bits[qubits[2]] = np.where(control, second, first), np.where(control, first, second)
        else:
            assert name in ("x", "cx", "ccx")
            bits[qubits[-1]] = bits[qubits[-1]] ^ np.all([bits[qubit] for qubit in qubits[:-1]], axis=0)

    def run(self, statements):
        for statement in statements:
            match statement:
                case ast.QuantumGate():
                    assert not statement.arguments and not statement.modifiers
                    self.gate(statement.name.name, *map(operand, statement.qubits))
                case ast.QuantumMeasurementStatement():
                    self.outcomes[operand(statement.target)] = self.measure(operand(statement.measure.qubit))
                case ast.QuantumReset():
                    values = self.bits[operand(statement.qubits)]
                    assert values.all() or not values.any()
                    values[:] = False
                case ast.BranchingStatement(condition=condition):
                    if self.outcomes[condition.collection.name, condition.index[0].value]:
                        self.run(statement.if_block)
                case _:
                    assert isinstance(statement, ast.Include | ast.QubitDeclaration | ast.ClassicalDeclaration)

    def turn_gradient(self, *, undo):
        """Prepare the state that the file's header describes, or undo that."""
        for qubit in (qubit for qubit in self.qubits if qubit[0] == "gradient"):
            if not undo:
                self.hadamard(qubit)
            self.amplitudes[self.bits[qubit]] *= np.exp((1j if undo else -1j) * np.pi / 2 ** (qubit[1] + 3))
            if undo:
                self.hadamard(qubit)

    def exchange_spins(self):
        half = sum(name == "system" for name, _ in self.qubits) // 2
        for place in range(half):
            self.gate("cswap", ("spin", 0), ("system", place), ("system", half + place))

    def block(self):
        """The matrix on the system, between states in which every other qubit is 0."""
        system = [qubit for qubit in self.qubits if qubit[0] == "system"]
        clean = ~np.any([self.bits[qubit] for qubit in self.qubits if qubit not in system], axis=0)
        rows = sum(self.bits[qubit].astype(int) << place for place, qubit in enumerate(reversed(system)))
        block = np.zeros((2 ** len(system),) * 2, complex)
        block[rows[clean], self.column[clean]] = self.amplitudes[clean]
        return block


def operand(identifier):
    return identifier.name.name, identifier.indices[0][0].value


@cache
def parsed(line):
    """The reference parser is slow, and most lines recur."""
    return openqasm3.parse(line).statements


def simulate(text, controls, seed=0):
    """Run the file once for each value in `controls`, which its control qubit takes. Gives the block after each run."""
    statements = [s for line in text.splitlines() if not line.startswith("//") for s in parsed(line)]
    registers = {s.qubit.name: s.size.value for s in statements if isinstance(s, ast.QubitDeclaration)}
    state, blocks = State(registers, np.random.default_rng(seed)), []
    for control in controls:
        state.turn_gradient(undo=False)
        state.hadamard(("spin", 0))
        state.exchange_spins()
        state.bits["control", 0] ^= bool(control)
        state.run(statements)
        state.bits["control", 0] ^= bool(control)
        state.exchange_spins()
        state.hadamard(("spin", 0))
        state.turn_gradient(undo=True)
        assert not any(values.any() for (name, _), values in state.bits.items() if name in ("work", "gradient"))
        blocks.append(state.block())
    return blocks
