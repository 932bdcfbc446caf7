from dataclasses import replace

import numpy as np
import pytest
from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value
from qualtran.simulation.classical_sim import do_phased_classical_simulation

from dfthc.circuit.bloq import MeasureAndReset, WalkStep
from dfthc.circuit.gates.step import Stage, compile_step
from dfthc.costing.block_encoding import step_cost
from dfthc.factorization.factors_file import load_factors
from tests.circuit.cases import rounded_factors
from tests.support import ROOT


def counts(bloq):
    gates = get_cost_value(bloq, QECGatesCost())
    assert gates.rotation == 0
    return gates.toffoli + gates.cswap + gates.and_bloq + gates.t / 4, get_cost_value(bloq, QubitCount())


def our_counts(factors):
    cost = step_cost(factors.num_orbitals, factors.shape, factors.bits, model="compiled")
    return cost.toffolis, cost.logical_qubits


def test_qualtran_counts_the_fe2s2_record_as_we_do():
    factors = load_factors(ROOT / "results/records/fe2s2/refit.npz")
    assert counts(WalkStep(compile_step(factors))) == our_counts(factors)


def test_qualtran_finds_the_same_counts_in_the_decomposition():
    factors = rounded_factors(2, (2, 1, 1), 2, 6)
    bloq = WalkStep(compile_step(factors))
    decomposed = bloq.decompose_bloq()
    # Qualtran's width of a decomposition includes the classical outcomes that await their corrections.
    assert (counts(decomposed)[0], decomposed.signature.n_qubits()) == our_counts(factors)
    assert get_cost_value(decomposed, QECGatesCost()) == get_cost_value(bloq, QECGatesCost())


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
