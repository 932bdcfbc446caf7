from dataclasses import replace

import numpy as np
import pytest

from dfthc.circuit.counting.layout import Part
from dfthc.circuit.gates.builder import Gate, Segment
from dfthc.circuit.gates.step import Stage, compile_step
from dfthc.circuit.verification import draws
from dfthc.circuit.verification.check import check_circuit
from dfthc.errors import DfthcError
from dfthc.factorization.factors_file import load_factors
from tests.circuit.cases import rounded_factors
from tests.circuit.qasm_simulator import simulate
from tests.circuit.test_qasm import exported, wanted_block
from tests.support import ROOT


def changed(circuit, stage, number, place, gates):
    """The circuit with one gate replaced by `gates`."""
    segments = list(circuit.stages[stage])
    old = segments[number].gates
    segments[number] = replace(segments[number], gates=[*old[:place], *gates, *old[place + 1 :]])
    return replace(circuit, stages=circuit.stages | {stage: segments})


def places(circuit, part=None):
    return [
        (stage, number, place, gate)
        for stage, segments in circuit.stages.items()
        for number, segment in enumerate(segments)
        for place, gate in enumerate(segment.gates)
        if part in (None, segment.part)
    ]


@pytest.fixture(scope="module")
def factors():
    return rounded_factors(4, (2, 3, 2), 3, (5, 6, 5))


@pytest.mark.parametrize("part", Part)
def test_a_changed_gate_is_caught_in_every_part(factors, part):
    """The change is a stray X or a lost Toffoli. A lost CNOT can be harmless, if its control is always 0."""
    circuit = compile_step(factors, max_qubits=60 if "erasure" in part else None)
    found = places(circuit, part)
    for index in np.random.default_rng(0).choice(len(found), 3):
        *where, gate = found[index]
        stray = Gate("x", gate.qubits[-1:])
        assert not check_circuit(changed(circuit, *where, [gate, stray]), factors).passed, (where, gate)
    for *where, gate in [place for place in found if place[-1].name in ("ccx", "cswap")][:1]:
        assert not check_circuit(changed(circuit, *where, []), factors).passed, (where, gate)


def surrounded(circuit, gate):
    """The circuit with `gate` at the end of the preparation, and again at the start of its undoing."""
    extra = [Segment(Part.OUTER_CHOICE, [gate])]
    stages = {
        Stage.PREPARE: circuit.stages[Stage.PREPARE] + extra,
        Stage.UNPREPARE: extra + circuit.stages[Stage.UNPREPARE],
    }
    return replace(circuit, stages=circuit.stages | stages)


@pytest.mark.parametrize("register", ["system", "inner", "spin", "gradient"])
def test_two_stray_gates_that_undo_each_other_are_caught(factors, register):
    circuit = compile_step(factors)
    broken = surrounded(circuit, Gate("z", (circuit.registers[register][0],)))
    assert f"touches the register '{register}'" in check_circuit(broken, factors).fault


def test_a_table_that_is_wrong_for_only_some_draws_of_a_generator_is_caught(factors):
    circuit = compile_step(factors)
    held = {gate.qubits[-1] for *_, gate in places(circuit, Part.INNER_LOOKUP)[:4] if gate.name == "ccx"}
    broken = surrounded(circuit, Gate("ccx", (*circuit.registers["outer"][-2:], min(held))))
    assert "differs between draws" in check_circuit(broken, factors).fault


def test_work_that_one_half_leaves_for_the_other_must_not_depend_on_the_inner_draw(factors):
    circuit = compile_step(factors)
    spare = circuit.num_qubits
    copy = [Segment(Part.INNER_LOOKUP, [Gate("cx", (circuit.registers["inner"][0], spare))])]
    first, second = circuit.stages[Stage.FIRST_HALF], circuit.stages[Stage.SECOND_HALF]
    broken = replace(
        circuit,
        registers=circuit.registers | {"work": [*circuit.registers["work"], spare]},
        stages=circuit.stages | {Stage.FIRST_HALF: first + copy, Stage.SECOND_HALF: copy + second},
    )
    assert "between the halves" in check_circuit(broken, factors).fault


def test_a_wrong_normalization_or_constant_is_caught(factors):
    circuit = compile_step(factors)
    assert "rebuilt" in check_circuit(replace(circuit, normalization=circuit.normalization * 1.000001), factors).fault
    assert "e_sos" in check_circuit(replace(circuit, e_sos=circuit.e_sos + 1e-6), factors).fault


def test_factors_of_another_shape_are_refused(factors):
    with pytest.raises(DfthcError, match="another shape"):
        check_circuit(compile_step(factors), rounded_factors(4, (2, 3, 1), 3, 5))


def test_a_changed_gate_passes_only_if_the_exported_file_is_still_right(tmp_path):
    factors, rng = rounded_factors(2, (2, 1, 1), 2, 5), np.random.default_rng(0)
    circuit, caught = compile_step(factors), 0
    found = places(circuit)
    for index in rng.choice(len(found), 40):
        *where, gate = found[index]
        qubits = list(gate.qubits)
        qubits[rng.integers(len(qubits))] = int(rng.choice(np.setdiff1d(range(circuit.num_qubits), qubits)))
        broken = changed(circuit, *where, [[gate._replace(qubits=tuple(qubits))], [gate, gate]][index % 2])
        if check_circuit(broken, factors).passed:
            text = exported(broken, tmp_path)
            block = wanted_block(factors, text)
            two_steps = [block, 2 * block @ block - np.eye(16)]
            np.testing.assert_allclose(simulate(text, controls=[0, 0]), two_steps, atol=1e-10)
        else:
            caught += 1
    # So small a circuit has many qubits that are always 0, and gates on those can be harmless.
    assert caught >= 25


def test_a_t_gate_in_place_of_its_inverse_is_caught(factors):
    circuit = compile_step(factors)
    for *where, gate in [place for place in places(circuit) if place[-1].name == "tdg"][::5]:
        assert "Givens" in check_circuit(changed(circuit, *where, [gate._replace(name="t")]), factors).fault


@pytest.mark.parametrize("name", ["vectors", "weights", "identity_weights", "w_plus", "u_minus"])
def test_the_gates_of_other_factors_are_caught(factors, name):
    values = getattr(factors, name).copy()
    values.flat[np.abs(values).argmax()] *= -1 if name != "w_plus" else 0
    result = check_circuit(compile_step(factors), replace(factors, **{name: values}, bits=None))
    assert "rebuilt" in result.fault and result.deviation > 1e-3


def test_wide_weights_are_checked_by_classes_of_draws():
    factors = rounded_factors(3, (2, 4, 2), 20, 20)
    circuit = compile_step(factors)
    result = check_circuit(circuit, factors)
    assert result.passed and not result.every_draw
    *where, _ = next(place for place in places(circuit, Part.INNER_CHOICE) if place[-1].name == "ccx")
    assert not check_circuit(changed(circuit, *where, []), factors).passed


def test_the_draws_may_be_split_over_several_runs(factors, monkeypatch):
    monkeypatch.setattr(draws, "_LANES_PER_RUN", 37)
    assert check_circuit(compile_step(factors), factors).passed


def test_the_fe2s2_record_fails_at_full_size_without_one_gate():
    factors = load_factors(ROOT / "results/records/fe2s2/compiled.npz")
    circuit = compile_step(factors)
    found = [place for place in places(circuit, Part.ROTATIONS) if place[-1].name == "cx"]
    assert not check_circuit(changed(circuit, *found[len(found) // 30][:3], []), factors).passed
