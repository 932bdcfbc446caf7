from dataclasses import replace

import numpy as np
import pytest
from qualtran.bloqs.phase_estimation import QubitizationQPE, RectangularWindowState
from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value
from qualtran.simulation.classical_sim import do_phased_classical_simulation

from dfthc.circuit.bloq import PhaseEstimation, WalkStep
from dfthc.circuit.gates.run import compile_run
from dfthc.circuit.gates.step import Stage, compile_step
from dfthc.circuit.qualtran_gates import MeasureAndReset
from dfthc.costing.block_encoding import step_cost
from dfthc.factorization.factors_file import load_factors
from tests.circuit.cases import rounded_factors
from tests.circuit.qasm_simulator import simulate
from tests.circuit.test_qasm import exported
from tests.support import ROOT


def counts(bloq):
    gates = get_cost_value(bloq, QECGatesCost())
    assert gates.rotation == 0
    return gates.toffoli + gates.cswap + gates.and_bloq + gates.t / 4, get_cost_value(bloq, QubitCount())


def our_counts(factors):
    cost = step_cost(factors.num_orbitals, factors.shape, factors.bits, model="compiled")
    return cost.toffolis, cost.logical_qubits


def test_qualtran_counts_the_fe2s2_record_as_we_do():
    factors = load_factors(ROOT / "results/records/fe2s2/compiled.npz")
    assert counts(WalkStep(compile_step(factors))) == our_counts(factors)


def test_qualtran_finds_the_same_counts_in_the_decomposition():
    factors = rounded_factors(2, (2, 1, 1), 2, 6)
    bloq = WalkStep(compile_step(factors))
    decomposed = bloq.decompose_bloq()
    # Qualtran's width of a decomposition includes the classical outcomes that await their corrections.
    assert (counts(decomposed)[0], decomposed.signature.n_qubits()) == our_counts(factors)
    assert get_cost_value(decomposed, QECGatesCost()) == get_cost_value(bloq, QECGatesCost())


def test_the_step_can_be_controlled_inverted_and_given_to_qualtrans_phase_estimation():
    step = WalkStep(compile_step(rounded_factors(2, (2, 1, 1), 2, 6)))
    toffolis, qubits = counts(step)
    assert counts(step.adjoint()) == (toffolis, qubits)
    for controlled in (step.controlled(), step.adjoint().controlled(), step.controlled().adjoint()):
        assert counts(controlled) == (toffolis + 4, qubits + 2)
    assert get_cost_value(step.controlled().controlled(), QECGatesCost()).and_bloq == 1
    estimation = QubitizationQPE(step, RectangularWindowState(3))
    gates = get_cost_value(estimation, QECGatesCost())
    assert gates.cswap == 7 * 4 + 4 * 2 and gates.t >= 7 * step.circuit.plan.t_gates
    assert estimation.decompose_bloq().signature.n_qubits() == qubits + 3


@pytest.mark.parametrize("case", [(2, (2, 1, 1), 1, 5), (2, (1, 1, 1), 1, 4)])
def test_the_inverse_undoes_a_step_and_a_step_that_is_switched_off_does_nothing(case, tmp_path):
    step = WalkStep(compile_step(rounded_factors(*case), draws_per_wasted_draw=4))
    forward, back = (exported(bloq.circuit, tmp_path) for bloq in (step, step.adjoint()))
    both = forward + back[back.index("// Walk reflection") :]
    for text in (both, exported(step.controlled().circuit, tmp_path)):
        np.testing.assert_allclose(simulate(text, controls=[0])[0], np.eye(16), atol=1e-10)


@pytest.mark.parametrize("determinant", [None, "20"])
def test_qualtran_counts_a_whole_run_and_its_decomposition_as_we_do(determinant):
    run = compile_run(rounded_factors(2, (2, 1, 1), 2, 6), queries=11, determinant=determinant)
    bloq = PhaseEstimation(run)
    gates = get_cost_value(bloq, QECGatesCost())
    assert gates.toffoli + gates.cswap + 11 * run.step.plan.t_gates / 4 == run.toffolis
    assert get_cost_value(bloq, QubitCount()) == run.num_qubits
    assert get_cost_value(bloq.decompose_bloq(), QECGatesCost()) == gates


@pytest.mark.parametrize("draw", [0, 5, 14])
def test_qualtrans_own_simulator_finds_the_measurements_corrected(draw):
    circuit = compile_step(rounded_factors(2, (2, 1, 1), 2, 6))
    kept = (Stage.PREPARE, Stage.INNER_REFLECTION, Stage.UNPREPARE)
    stages = {stage: segments if stage in kept else [] for stage, segments in circuit.stages.items()}
    flat = (
        WalkStep(replace(circuit, stages=stages))
        .decompose_bloq()
        .flatten(lambda b: isinstance(b.bloq, MeasureAndReset))
    )
    values = {"system": 0b1001, "gradient": 0, "outer": draw, "inner": 0, "spin": 1, "control": 0, "work": 0}
    final, phase = do_phased_classical_simulation(flat, values, rng=np.random.default_rng(draw))
    # The inner draw is 0, so the reflection negates the state, and flips the spin for a square.
    assert phase == -1 and final in (values, values | {"system": 0b0110, "spin": 0})
