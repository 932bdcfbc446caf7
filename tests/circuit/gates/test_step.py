from collections import defaultdict

import numpy as np
import pytest

from dfthc.circuit.counting.plan import plan_front
from dfthc.circuit.gates.builder import count_toffolis
from dfthc.circuit.gates.step import compile_step
from dfthc.circuit.verification.check import check_circuit
from dfthc.costing.block_encoding import qubit_front, step_cost
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.factors_file import load_factors
from dfthc.factorization.rounding.randomized import round_factors
from tests.circuit.cases import rounded_factors
from tests.support import ROOT, hydrogen_chain, random_factors


def used_qubits(circuit):
    named = {qubit for name, qubits in circuit.registers.items() if name != "work" for qubit in qubits}
    return len(named.union(*(gate.qubits for gate in circuit.gates())))


@pytest.mark.parametrize("seed", range(12))
def test_the_formula_counts_the_gates_and_the_gates_encode_the_factors(seed):
    rng = np.random.default_rng(seed)
    size, shape = int(rng.integers(1, 10)), tuple(rng.integers(1, [6, 10, 4]).tolist())
    if seed % 5 == 4:  # an inner index that is redrawn
        shape = (shape[0], int(rng.choice([5, 11, 13])), shape[2])
    factors = rounded_factors(size, shape, int(rng.integers(1, 6)), int(rng.integers(2, 10)), seed=seed)
    if size > 1 and seed % 2:
        factors = round_factors(factors, BitWidths.graded(factors.bits.coefficient, rng.uniform(4, 8), size), rng)
    front = qubit_front(size, factors.shape, factors.bits)
    for limit in (
        None,
        int(rng.integers(front[-1].logical_qubits, front[0].logical_qubits + 1)),
        front[-1].logical_qubits,
    ):
        cost = step_cost(size, factors.shape, factors.bits, model="compiled", max_qubits=limit)
        circuit, by_part = compile_step(factors, max_qubits=limit), defaultdict(list)
        for segments in circuit.stages.values():
            for segment in segments:
                by_part[segment.part] += segment.gates
        counted = {part: count_toffolis(gates) for part, gates in by_part.items() if count_toffolis(gates)}
        assert counted == {term.name: term.total for term in cost.toffoli_terms}
        assert circuit.toffolis == cost.toffolis
        assert (circuit.reaction_depth, circuit.depth) == (cost.reaction_depth, cost.depth)
        assert used_qubits(circuit) == circuit.num_qubits == cost.logical_qubits
        assert check_circuit(circuit, factors).fault is None


@pytest.mark.parametrize("seed", range(4))
def test_any_tree_with_any_widths_compiles(seed):
    widths = np.random.default_rng(seed).integers(4, 9, size=7).tolist()
    factors = rounded_factors(8, (2, 3, 2), 3, widths, seed=seed, own_orbitals=True)
    for plan in plan_front(compile_step(factors).plan.dimensions)[::6]:
        circuit = compile_step(factors, max_qubits=plan.qubits)
        assert (circuit.toffolis, used_qubits(circuit)) == (plan.toffolis, plan.qubits)
        assert check_circuit(circuit, factors).fault is None


def test_the_fe2s2_record_fits_in_200_qubits_and_2500_toffolis_by_its_gates():
    factors = load_factors(ROOT / "results/records/fe2s2/compiled.npz")
    cost = step_cost(factors.num_orbitals, factors.shape, factors.bits, model="compiled", max_qubits=200)
    circuit = compile_step(factors, max_qubits=200)
    assert circuit.toffolis == cost.toffolis < 2500
    assert used_qubits(circuit) == cost.logical_qubits <= 200


@pytest.mark.parametrize("limit", [0, -5, 80.5, "80"])
def test_a_limit_on_qubits_is_a_positive_whole_number(limit):
    with pytest.raises(DfthcError, match="positive whole number"):
        compile_step(rounded_factors(2, (1, 1, 1), 2, 5), max_qubits=limit)


def test_factors_that_are_not_rounded_are_refused():
    with pytest.raises(DfthcError, match="not rounded"):
        compile_step(random_factors(hydrogen_chain(2), (1, 1, 1)))
