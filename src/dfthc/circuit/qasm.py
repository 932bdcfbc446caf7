"""One step of the walk as flat OpenQASM 3."""

from collections.abc import Iterator
from pathlib import Path

from dfthc.atomic import atomic_path
from dfthc.circuit.gates.builder import MEASURE_X
from dfthc.circuit.gates.step import StepCircuit

QASM_FORMAT_VERSION = 2


def write_qasm(circuit: StepCircuit, path: str | Path) -> None:
    """Write a gate a line, with no definitions or loops. The comments at the top say what the file encodes.

    Args:
        circuit: from `compile_step`.
        path: the file to write.
    """
    with atomic_path(path) as temporary, temporary.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in _lines(circuit))


def _lines(circuit: StepCircuit) -> Iterator[str]:
    yield "OPENQASM 3.0;"
    yield 'include "stdgates.inc";'
    yield from (f"// {line}" for line in _header(circuit))
    registers = {name: qubits for name, qubits in circuit.registers.items() if qubits}
    yield from (f"qubit[{len(qubits)}] {name};" for name, qubits in registers.items())
    yield f"bit[{circuit.num_bits}] outcome;"
    names = {qubit: f"{name}[{place}]" for name, qubits in registers.items() for place, qubit in enumerate(qubits)}
    for stage in circuit.stages:
        yield f"// {stage.capitalize()}"
        for name, qubits, bit in circuit.gates(stage):
            operands = ", ".join([names[qubit] for qubit in qubits])
            if name == MEASURE_X:
                yield f"h {operands};\noutcome[{bit}] = measure {operands};\nreset {operands};"
            else:
                yield f"{name} {operands};" if bit is None else f"if (outcome[{bit}]) {name} {operands};"


def _header(circuit: StepCircuit) -> list[str]:
    size = circuit.plan.dimensions.orbitals
    orbitals = "the columns of the factors' orbital_basis" if circuit.own_orbitals else "those of the integrals"
    return [
        "One step of the DFTHC walk, written by dfthc. Energies are in hartree.",
        f"format_version = {QASM_FORMAT_VERSION}",
        f"toffolis = {circuit.toffolis}",
        f"logical_qubits = {circuit.num_qubits}",
        f"normalization = {float(circuit.normalization)!r}",
        f"e_sos = {float(circuit.e_sos)!r}",
        f"electrons = {circuit.num_electrons}",
        "Before the first step, apply h to spin, and exchange the two halves of system where spin is |1>.",
        "If that is undone after the step, and outer, inner and spin are |0> before and after, the system sees",
        "(H - e_sos) / normalization - 1. H is the fitted Hamiltonian with a symmetry shift, so it is the",
        "molecule's on states of that many electrons, and on no others. Four T gates count as one Toffoli.",
        f"system[p] is orbital p with spin up, and system[{size} + p] with spin down. |1> is occupied, and the",
        f"Jordan-Wigner order is that of the register. The orbitals are {orbitals}.",
        "gradient is an input, which is returned unchanged: gradient[j] is |0> + exp(-i pi / 2^(j + 3)) |1>.",
        "The step ends by reflecting about that initial state of outer, inner and spin, unless control is |1>.",
        "work starts and ends in |0>.",
    ]
