import re
from collections import Counter
from dataclasses import replace

import numpy as np
import openqasm3
import pytest

from dfthc.circuit.counting.layout import Keeps, Layout
from dfthc.circuit.counting.plan import plan_step
from dfthc.circuit.gates import step
from dfthc.circuit.gates.step import compile_step
from dfthc.circuit.qasm import write_qasm
from dfthc.costing.block_encoding import qubit_front, step_cost
from tests.circuit.cases import rounded_factors
from tests.circuit.qasm_simulator import header, simulate
from tests.support import squares_matrix

# The last three waste draws. They may waste more than the default, which keeps their state vectors small.
CASES = {
    "chain": ((2, (2, 1, 1), 2, 6), {}),
    "tree in its own orbitals": ((3, (1, 1, 1), 1, (5, 4)), {"seed": 3, "own_orbitals": True}),
    "four inner terms": ((2, (1, 3, 2), 1, 4), {}),
    "wasted outer draws": ((2, (1, 1, 1), 1, 5), {}),
    "wasted inner draws": ((2, (2, 2, 1), 1, 4), {}),
    "wasted and redrawn": ((2, (2, 5, 1), 1, 4), {}),
}


def exported(circuit, tmp_path):
    write_qasm(circuit, tmp_path / "step.qasm")
    return (tmp_path / "step.qasm").read_text()


def wanted_block(factors, text):
    if (basis := factors.orbital_basis) is not None:
        factors = replace(factors, **{key: getattr(factors, key) @ basis for key in ("vectors", "u_plus", "u_minus")})
    identity = np.eye(4**factors.num_orbitals)
    return (squares_matrix(factors) - header(text, "e_sos") * identity) / header(text, "normalization") - identity


def layouts(sizes):
    """Between them, all that a sampler can keep, and the least, a middle and the greatest split of every table."""
    outer, inner, whole = (
        sizes.outer.index_bits,
        sizes.inner.index_bits,
        sizes.inner.index_bits + sizes.rows.bit_length(),
    )
    return [
        Layout(Keeps.PRODUCTS, Keeps.PRODUCTS, 1, 1, inner, inner, 0),
        Layout(Keeps.CARRIES, Keeps.PRODUCTS, 0, 1, inner, inner, 1),
        Layout(Keeps.ENTRY, Keeps.CARRIES, outer, 0, inner, whole, 1),
        Layout(Keeps.LABEL, Keeps.ENTRY, 1, outer, whole, inner, inner),
    ]


@pytest.mark.parametrize("layout", range(4))
@pytest.mark.parametrize("case", CASES)
def test_the_file_encodes_the_sum_of_squares(case, layout, tmp_path, monkeypatch):
    arguments, options = CASES[case]
    factors = rounded_factors(*arguments, **options)
    monkeypatch.setattr(step, "plan_step", lambda sizes, _: plan_step(sizes)._replace(layout=layouts(sizes)[layout]))
    circuit = compile_step(factors, draws_per_wasted_draw=8 if "redrawn" in case else 4)
    assert circuit.plan.dimensions.inner.redraws == ("redrawn" in case)
    text = exported(circuit, tmp_path)
    assert (header(text, "normalization") > factors.lambda_sos) == case.startswith("wasted")
    (block,) = simulate(text, controls=[0])
    np.testing.assert_allclose(block, wanted_block(factors, text), atol=1e-10)


@pytest.mark.parametrize("case", ["wasted outer draws", "wasted inner draws"])
def test_two_steps_are_a_walk_and_the_control_turns_it_back(case, tmp_path):
    factors = rounded_factors(*CASES[case][0])
    text = exported(compile_step(factors, draws_per_wasted_draw=4), tmp_path)
    block, identity = wanted_block(factors, text), np.eye(16)
    np.testing.assert_allclose(simulate(text, controls=[0, 0], seed=1)[1], 2 * block @ block - identity, atol=1e-10)
    np.testing.assert_allclose(simulate(text, controls=[1, 0], seed=2), [block, identity], atol=1e-10)


def test_the_reference_parser_reads_the_whole_file_as_a_statement_a_line(tmp_path):
    text = exported(compile_step(rounded_factors(*CASES["chain"][0])), tmp_path)
    program = openqasm3.parse(text)
    assert program.version == "3.0"
    assert len(program.statements) == sum(not line.startswith("//") for line in text.splitlines()[1:])


@pytest.mark.filterwarnings("ignore:This version of QRE is deprecated")
def test_microsofts_compiler_counts_the_file_as_we_do(tmp_path, monkeypatch):
    monkeypatch.setenv("QDK_PYTHON_TELEMETRY", "none")
    from qdk import openqasm

    factors = rounded_factors(6, (3, 5, 2), 5, 6)
    cost = step_cost(6, factors.shape, factors.bits, model="compiled")
    counts = openqasm.estimate(exported(compile_step(factors), tmp_path))["logicalCounts"]
    assert counts["cczCount"] + counts["ccixCount"] + counts["tCount"] / 4 == cost.toffolis
    assert (counts["numQubits"], counts["rotationCount"]) == (cost.logical_qubits, 0)


def test_the_lines_of_the_file_are_what_the_cost_model_counts(tmp_path):
    factors = rounded_factors(6, (3, 5, 2), 5, 8)
    limit = qubit_front(6, factors.shape, factors.bits)[3].logical_qubits
    cost = step_cost(6, factors.shape, factors.bits, model="compiled", max_qubits=limit)
    text = exported(compile_step(factors, max_qubits=limit), tmp_path)
    lines = [line for line in text.splitlines()[2:] if not line.startswith("//")]
    assert all(line.count(";") == 1 for line in lines)
    words = Counter(re.match(r"\w+", line)[0] for line in lines)
    cliffords = {"x", "z", "h", "s", "sdg", "cx", "cz"}
    assert set(words) == cliffords | {"ccx", "cswap", "t", "tdg", "qubit", "bit", "outcome", "reset", "if"}
    assert set(re.findall(r"^if \(.*\) (\w+)", text, re.MULTILINE)) == {"z", "cz"}
    assert words["t"] + words["tdg"] == cost.t_gates
    assert words["ccx"] + words["cswap"] + cost.t_gates / 4 == cost.toffolis == header(text, "toffolis")
    assert sum(map(int, re.findall(r"^qubit\[(\d+)", text, re.MULTILINE))) == cost.logical_qubits
    assert header(text, "normalization") == pytest.approx(factors.lambda_sos * cost.lambda_factor, rel=1e-14)


@pytest.mark.parametrize("limit", [None, 75])
def test_the_reaction_depth_is_one_that_the_file_can_keep_and_little_above_its_longest_chain(limit, tmp_path):
    text = exported(compile_step(rounded_factors(6, (5, 7, 2), 4, 7), max_qubits=limit), tmp_path)
    finished = Counter()
    for line in text[text.index("// Draw") :].splitlines():
        if touched := re.findall(r"\w+\[\d+\]", line):
            waits = bool(re.match(r"ccx |cswap |t |tdg |outcome", line))
            # A correction only reads its outcome.
            written = touched[line.startswith("if") :]
            finished |= Counter(dict.fromkeys(written, max(finished[name] for name in touched) + waits))
    assert max(finished.values()) <= header(text, "reaction_depth") < 1.35 * max(finished.values())
