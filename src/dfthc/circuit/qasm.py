"""One step of the walk, or one whole run of phase estimation, as OpenQASM 3."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from dfthc.atomic import atomic_path
from dfthc.circuit.gates.builder import MEASURE_X, SWITCH, TURN, Gate
from dfthc.circuit.gates.run import RunCircuit, Steps
from dfthc.circuit.gates.step import StepCircuit
from dfthc.factorization.factors import Factors

QASM_FORMAT_VERSION = 2
_NO_OFFSET = "These factors have no energy offset, which can be tens of mHa. `dfthc export` computes one."


def write_qasm(
    circuit: StepCircuit | RunCircuit, path: str | Path, *, notes: Mapping[str, float] | None = None
) -> None:
    """Write a circuit as OpenQASM 3. The comments at the top say what the file encodes.

    Args:
        circuit: from `compile_step`, which is written as a gate a line with no definitions or loops, or from
            `compile_run`.
        path: the file to write.
        notes: further figures for the comments, such as the `sigma_pea` for which a run was planned.
    """
    lines = _run_lines(circuit, notes or {}) if isinstance(circuit, RunCircuit) else _step_lines(circuit, notes or {})
    with atomic_path(path) as temporary, temporary.open("w", encoding="ascii", newline="\n") as file:
        file.write('OPENQASM 3.0;\ninclude "stdgates.inc";\n')
        file.writelines(f"{line}\n" for line in lines)


def _step_lines(step: StepCircuit, notes: Mapping[str, float]) -> Iterator[str]:
    counts = {"toffolis": step.toffolis, "logical_qubits": step.num_qubits}
    depths = {"depth": step.depth, "reaction_depth": step.reaction_depth}
    yield from _header("One step of the DFTHC walk", step, counts | depths | dict(notes))
    yield from _comment(
        "Before the first step, apply h to spin, and exchange the two halves of system where spin is |1>. If that is "
        "undone after the step, and outer, inner and spin are |0> before and after, the step acts on the system as "
        "(H' - e_sos) / normalization - 1. An eigenphase phi of the walk therefore stands for the molecule's"
    )
    yield "// energy: e_sos + energy_offset + normalization * (1 + cos(phi))"
    yield from _comment(
        "gradient is an input, which is returned unchanged: gradient[j] is |0> + exp(-i pi / 2^(j + 3)) |1>. "
        "The step ends by reflecting about the initial state of outer, inner and spin, unless control is |1>. "
        "work starts and ends in |0>."
    )
    yield from (f"{declaration};" for declaration in _declarations(step.registers))
    yield from _step_body(step)


def _run_lines(run: RunCircuit, notes: Mapping[str, float]) -> Iterator[str]:
    counts = {
        "toffolis": run.toffolis,
        "rotations": run.rotations,
        "logical_qubits": run.num_qubits,
        "step_toffolis": run.step.toffolis,
        "walk_queries": run.queries,
        "outcomes": 1 << len(run.results["result"]),
        "contrast": run.contrast,
    }
    yield from _header("One run of phase estimation on the DFTHC walk", run.step, counts | dict(notes))
    yield from _comment(
        "Read result as a whole number whose least significant bit is result[0]. It gives the molecule's"
    )
    yield "// energy: e_sos + energy_offset + normalization * (1 + cos(2 * pi * result / outcomes) / contrast)"
    start = f"All qubits start in |0>, and the file prepares the determinant {run.determinant}."
    if run.determinant is None:
        start = (
            "system is an input, and all other qubits start in |0>. Its electrons are counted into found_electrons, "
            "which is read like result. Discard a run in which that number is not electrons."
        )
    yield from _comment(
        "From an eigenstate, that energy has the eigenvalue as its mean, and sigma_pea is one standard deviation of "
        f"it. {start} The rotations are the gates p, which are not among the Toffolis."
    )
    shared = {name: qubits for name, qubits in run.registers.items() if qubits and name != "window"}
    for name, step in (("step", run.step), ("switched_step", run.switched_step)):
        arguments = _declarations(shared | {SWITCH: step.registers.get(SWITCH, [])})
        yield f"def {name}({', '.join(arguments)}) {{"
        yield from _step_body(step)
        yield "}"
    yield from (f"{declaration};" for declaration in _declarations(run.registers))
    bits = {bit: f"{name}[{place}]" for name, of_one in run.results.items() for place, bit in enumerate(of_one)}
    others = [bit for bit in range(run.num_bits) if bit not in bits]
    yield from (f"bit[{len(of_one)}] {name};" for name, of_one in (run.results | {"erased": others}).items())
    bits |= {bit: f"erased[{place}]" for place, bit in enumerate(others)}
    for item in run.sequence:
        if not isinstance(item, Steps):
            yield from _comment(item.part[:1].upper() + item.part[1:])
            yield from _statements(item.gates, run.registers, bits)
        elif item.switched:
            yield f"switched_step({', '.join(shared)}, window[0:0]);"
        else:
            call = f"step({', '.join(shared)});"
            yield call if item.times == 1 else f"for int turn in [1:{item.times}] {{ {call} }}"


def _header(title: str, step: StepCircuit, figures: Mapping[str, float]) -> Iterator[str]:
    factors = step.factors
    offset = factors.offset
    figures = {
        "format_version": QASM_FORMAT_VERSION,
        **figures,
        "normalization": float(step.normalization),
        "e_sos": float(step.e_sos),
        "energy_offset": float(offset.value) if offset else float("nan"),
        "offset_uncertainty": float("nan" if offset is None or offset.uncertainty is None else offset.uncertainty),
        "electrons": factors.num_electrons,
    }
    yield f"// {title}, written by dfthc. Energies are in hartree, and nan is not known."
    yield from (f"// {name} = {value}" for name, value in figures.items())
    yield from _comment(offset.description if offset else _NO_OFFSET)
    yield from _comment(_system_note(factors))


def _system_note(factors: Factors) -> str:
    orbitals = (
        "those of the integrals" if factors.orbital_basis is None else "the columns of the factors' orbital_basis"
    )
    return (
        "H' is the fitted Hamiltonian with a symmetry shift, so it stands for the molecule's H on states of that many "
        f"electrons, and on no others. system[p] is orbital p with spin up, and system[{factors.num_orbitals} + p] "
        "with spin down. |1> is occupied, and the Jordan-Wigner order is that of the register. "
        f"The orbitals are {orbitals}. Four T gates count as one Toffoli."
    )


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 116, initial_indent="// ", subsequent_indent="// ")


def _declarations(registers: Mapping[str, list[int]]) -> list[str]:
    return [f"qubit[{len(qubits)}] {name}" for name, qubits in registers.items() if qubits]


def _step_body(step: StepCircuit) -> Iterator[str]:
    yield f"bit[{step.num_bits}] outcome;"
    bits = {bit: f"outcome[{bit}]" for bit in range(step.num_bits)}
    for stage in step.stages:
        yield f"// {stage.capitalize()}"
        yield from _statements(step.gates(stage), step.registers, bits)


def _statements(gates: Iterable[Gate], registers: Mapping[str, list[int]], bits: Mapping[int, str]) -> Iterator[str]:
    names = {qubit: f"{name}[{place}]" for name, qubits in registers.items() for place, qubit in enumerate(qubits)}
    for name, qubits, bit, angle in gates:
        operands = ", ".join([names[qubit] for qubit in qubits])
        statement = f"{name}({angle!r}) {operands};" if name == TURN else f"{name} {operands};"
        if bit is None:
            yield statement
        elif name == MEASURE_X:
            yield f"h {operands};\n{bits[bit]} = measure {operands};\nreset {operands};"
        else:
            yield f"if ({bits[bit]}) {statement}"
