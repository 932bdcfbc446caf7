"""A sparse state-vector simulator of OpenQASM 3, as the reference parser reads it. It uses nothing of dfthc."""

import re
from functools import cache

import numpy as np
import openqasm3
from openqasm3 import ast

PHASES = {"z": -1, "cz": -1, "s": 1j, "sdg": -1j, "t": np.exp(0.25j * np.pi), "tdg": np.exp(-0.25j * np.pi)}
# Measurements into these registers are not drawn. Every outcome is followed, with its record as a further qubit.
FOLLOWED = ("result", "found_electrons")


class State:
    """Rows of basis states with their amplitudes. Rows of different `column` are separate states, run side by side."""

    def __init__(self, program, system, column, amplitudes, seed):
        self.rng, self.outcomes, self.aliases = np.random.default_rng(seed), {}, {}
        self.sizes = {s.qubit.name: s.size.value for s in program if isinstance(s, ast.QubitDeclaration)}
        declared = (s for s in program if isinstance(s, ast.ClassicalDeclaration))
        self.sizes |= {s.identifier.name: s.type.size.value for s in declared if s.identifier.name in FOLLOWED}
        self.subroutines = {s.name.name: s for s in program if isinstance(s, ast.SubroutineDefinition)}
        names = [(name, place) for name, size in self.sizes.items() for place in range(size)]
        self.rows = {qubit: row for row, qubit in enumerate(names)}
        self.column, self.amplitudes = np.asarray(column), np.array(amplitudes, complex)
        self.bits = np.zeros((len(names), len(system)), bool)
        # Rows that differ in one qubit alone are found by a random 64-bit hash of all their bits.
        self.hashes, self.keys = self.rng.integers(2**64, size=len(names), dtype=np.uint64), self.column.astype("u8")
        for place in range(self.sizes["system"]):
            self.flip(self.rows["system", place], np.asarray(system) >> self.sizes["system"] - 1 - place & 1 == 1)

    def flip(self, qubit, where):
        self.bits[qubit] ^= where
        self.keys ^= where * self.hashes[qubit]

    def keep(self, rows):
        self.bits, self.column, self.keys = self.bits.take(rows, axis=1), self.column[rows], self.keys[rows]
        self.amplitudes = self.amplitudes[rows]

    def hadamard(self, qubit):
        ones = self.bits[qubit].copy()
        self.flip(qubit, ones)
        _, first, group = np.unique(self.keys, return_index=True, return_inverse=True)
        pairs = np.zeros((2, len(first)), complex)
        pairs[ones.astype(int), group] = self.amplitudes / np.sqrt(2)
        amplitudes = np.concatenate([pairs[0] + pairs[1], pairs[0] - pairs[1]])
        (present,) = np.nonzero(np.abs(amplitudes) > 1e-13)
        self.keep(np.tile(first, 2)[present])
        self.amplitudes = amplitudes[present]
        self.flip(qubit, present >= len(first))

    def measure_x(self, qubit):
        """Hadamard, measurement and reset. The qubit must follow from the others, so the outcome is a fair coin."""
        ones, outcome = self.bits[qubit].copy(), self.rng.random() < 0.5
        self.flip(qubit, ones)
        assert np.diff(np.sort(self.keys)).all(), "this measurement would disturb the state"
        self.amplitudes[ones & outcome] *= -1
        return outcome

    def gate(self, name, *qubits, angle=None):
        bits = self.bits
        if name == "h":
            self.hadamard(*qubits)
        elif name in PHASES or name == "p":
            self.amplitudes[bits[[*qubits]].all(axis=0)] *= PHASES.get(name) or np.exp(1j * angle)
        elif name == "cswap":
            differing = bits[qubits[0]] & (bits[qubits[1]] ^ bits[qubits[2]])
            self.flip(qubits[1], differing)
            self.flip(qubits[2], differing)
        else:
            assert name in ("x", "cx", "ccx")
            self.flip(qubits[-1], bits[[*qubits[:-1]]].all(axis=0))

    def qubit(self, identifier):
        name, place = operand(identifier)
        register, first = self.aliases.get(name, (name, 0))
        return self.rows[register, first + place]

    def run(self, statements, controls=()):
        waiting = list(reversed(statements))
        while waiting:
            match statement := waiting.pop():
                case ast.QuantumGate() if waiting and isinstance(waiting[-1], ast.QuantumMeasurementStatement):
                    measurement, reset, qubit = waiting.pop(), waiting.pop(), self.qubit(*statement.qubits)
                    assert statement.name.name == "h"
                    assert self.qubit(measurement.measure.qubit) == self.qubit(reset.qubits) == qubit
                    if (bit := operand(measurement.target)) in self.rows:
                        self.hadamard(qubit)
                        self.gate("cx", qubit, self.rows[bit])
                        self.gate("cx", self.rows[bit], qubit)
                    else:
                        self.outcomes[bit] = self.measure_x(qubit)
                case ast.QuantumGate():
                    assert not statement.modifiers and (statement.name.name == "p" or not controls)
                    angle = number(*statement.arguments) if statement.arguments else None
                    self.gate(statement.name.name, *controls, *map(self.qubit, statement.qubits), angle=angle)
                case ast.BranchingStatement(condition=condition):
                    if (bit := (condition.collection.name, condition.index[0].value)) in self.rows:
                        self.run(statement.if_block, [self.rows[bit]])
                    elif self.outcomes[bit]:
                        self.run(statement.if_block)
                case ast.ForInLoop(set_declaration=turns):
                    for _ in range(turns.start.value, turns.end.value + 1):
                        self.run(statement.block)
                case ast.ExpressionStatement(expression=ast.FunctionCall() as call):
                    self.call(self.subroutines[call.name.name], call.arguments)
                case _:
                    declarations = ast.QubitDeclaration | ast.ClassicalDeclaration | ast.SubroutineDefinition
                    assert isinstance(statement, ast.Include | declarations)

    def call(self, subroutine, arguments):
        for parameter, argument in zip(subroutine.arguments, arguments, strict=True):
            if isinstance(argument, ast.Identifier):
                register, first, size = argument.name, 0, self.sizes[argument.name]
            else:
                register, (span,) = argument.collection.name, argument.index
                first, size = span.start.value, span.end.value - span.start.value + 1
            assert size == parameter.size.value
            self.aliases[parameter.name.name] = register, first
        self.run(subroutine.body)
        self.aliases = {}

    def register(self, name):
        return [self.rows[name, place] for place in range(self.sizes.get(name, 0))]

    def read(self, qubits):
        """The number in each row, with the least significant bit first."""
        return sum(self.bits[qubit].astype(int) << place for place, qubit in enumerate(qubits))

    def frame(self, *, undo):
        """Prepare the gradient and the spin as a step's header describes, or undo that."""
        (spin,), system = self.register("spin"), self.register("system")
        turned = [(qubit, -np.pi / 2 ** (place + 3)) for place, qubit in enumerate(self.register("gradient"))]
        gates = [(("h", qubit), None) for qubit in [spin, *self.register("gradient")]]
        gates += [(("p", qubit), -angle if undo else angle) for qubit, angle in turned]
        gates += [(("cswap", spin, *pair), None) for pair in zip(system, system[len(system) // 2 :], strict=False)]
        for gate, angle in reversed(gates) if undo else gates:
            self.gate(*gate, angle=angle)

    def block(self):
        """The matrix on the system, between states in which every other qubit is 0."""
        system = self.register("system")
        clean = ~np.delete(self.bits, system, axis=0).any(axis=0)
        block = np.zeros((2 ** len(system),) * 2, complex)
        block[self.read(system[::-1])[clean], self.column[clean]] = self.amplitudes[clean]
        return block


def operand(identifier):
    return identifier.name.name, identifier.indices[0][0].value


def number(expression):
    return -expression.expression.value if isinstance(expression, ast.UnaryExpression) else expression.value


@cache
def parsed(line):
    """The reference parser is slow, and most lines recur, or would but for the number of their outcome."""
    if not (match := re.search(r"outcome\[(\d+)\]", line)) or match[1] == "0":
        return openqasm3.parse(line).statements
    (like,), index = parsed(line.replace(match[0], "outcome[0]")), ast.IntegerLiteral(int(match[1]))
    if isinstance(like, ast.BranchingStatement):
        return [ast.BranchingStatement(ast.IndexExpression(like.condition.collection, [index]), like.if_block, [])]
    return [ast.QuantumMeasurementStatement(like.measure, ast.IndexedIdentifier(like.target.name, [[index]]))]


def read_program(text):
    """The statements of a file in which only a subroutine spans several lines."""
    blocks = [[]]
    for line in text.splitlines():
        if line.startswith("def "):
            blocks[0] += openqasm3.parse(line + "}").statements
            blocks.append(blocks[0][-1].body)
        elif line == "}":
            blocks.pop()
        elif not line.startswith("//"):
            blocks[-1] += parsed(line)
    return blocks[0]


def header(text, name):
    return float(re.search(rf"^// {name} = (.*)$", text, re.MULTILINE)[1])


def simulate(text, controls, seed=0):
    """Run a step once for each value in `controls`, which its control qubit takes. Gives the block after each run."""
    program = read_program(text)
    inputs = np.arange(2 ** int(re.search(r"qubit\[(\d+)\] system", text)[1]))
    state, blocks = State(program, inputs, inputs, np.ones(len(inputs)), seed), []
    for control in controls:
        state.frame(undo=False)
        state.flip(*state.register("control"), bool(control))
        state.run(program)
        state.flip(*state.register("control"), bool(control))
        state.frame(undo=True)
        assert not state.bits[state.register("work") + state.register("gradient")].any()
        blocks.append(state.block())
    return blocks


def simulate_run(text, system=(1,), seed=0):
    """Run phase estimation on the system's amplitudes. Gives the final state, in which every result is present."""
    program, (present,) = read_program(text), np.nonzero(np.abs(system) > 1e-13)
    state = State(program, present, np.zeros(len(present), int), np.asarray(system)[present], seed)
    state.run(program)
    return state
