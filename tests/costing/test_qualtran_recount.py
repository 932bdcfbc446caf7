"""Each Toffoli term against Qualtran's count of the same part. docs/costs.md explains the differences."""

import math
from types import SimpleNamespace

import pytest
from qualtran import QUInt
from qualtran.bloqs.arithmetic.comparison import LinearDepthHalfLessThanEqual
from qualtran.bloqs.basic_gates import CSwap
from qualtran.bloqs.chemistry.quad_fermion.givens_bloq import RealGivensRotationByPhaseGradient
from qualtran.bloqs.data_loading.qroam_clean import QROAMClean, QROAMCleanAdjoint
from qualtran.bloqs.data_loading.qrom import QROM
from qualtran.bloqs.mcmt import And, MultiControlZ
from qualtran.bloqs.rotations.phase_gradient import AddIntoPhaseGrad
from qualtran.bloqs.state_preparation import PrepareUniformSuperposition
from qualtran.resource_counting import QECGatesCost, get_cost_value

from dfthc.costing.block_encoding import step_cost
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape


def log(count):
    return math.ceil(math.log2(count))


def count(bloq):
    """Toffolis, with four T gates as one, and a rotation as an addition into a 7-bit phase gradient."""
    gates = get_cost_value(bloq, QECGatesCost())
    rotations = gates.rotation and gates.rotation * count(AddIntoPhaseGrad(7, 7))
    return gates.toffoli + gates.and_bloq + gates.cswap + gates.t / 4 + rotations


def recount(c):
    """Qualtran's Toffolis a call, for each of our terms."""
    comparison = count(LinearDepthHalfLessThanEqual(QUInt(c.b_coeff)))
    b1, b2, angles = log(c.X) + c.b_coeff, log(c.B + 1) + c.b_coeff, (c.N - 1) * c.b_rot

    def erasure(entries, k=None):
        return count(QROAMCleanAdjoint.build_from_bitsize(entries, (1,), log_block_sizes=k))

    def reflection(qubits):
        return count(MultiControlZ((0,) * (qubits - 1)))

    inner_table = QROAMClean.build_from_bitsize((c.R * c.C, c.B + 1), (b2,), log_block_sizes=(0, c.k2))
    return {
        "outer uniform superposition": count(PrepareUniformSuperposition(c.X)),
        "outer look-up": count(QROAMClean.build_from_bitsize(c.X, (b1,), log_block_sizes=c.k1)),
        "outer comparison and swap": comparison + count(CSwap(log(c.X))),
        "outer erasure": erasure(c.X, c.k5),
        "inner uniform superposition": count(PrepareUniformSuperposition(c.B + 1)),
        "inner look-up": count(inner_table),
        "inner comparison and swap": comparison + count(CSwap(log(c.B + 1))),
        # Qualtran erases a table with one index; here b is padded to a power of two to make one.
        "inner erasure": erasure(c.R * c.C * 2 ** log(c.B + 1), c.k4 + log(c.B + 1)),
        "angle look-up": count(QROM.build_from_bitsize(c.N, (angles,), num_controls=1))
        + count(QROM.build_from_bitsize((c.R, c.B), (angles,), num_controls=1)),
        "angle erasure": erasure(c.R * 2 ** log(c.B), log(c.B)),
        "Givens rotations": 2 * (c.N - 1) * count(RealGivensRotationByPhaseGradient(c.b_rot)),
        "spin swaps": 2 * count(CSwap(c.N)),
        # One flag for both superpositions, then four Paulis whose controls include it.
        "Majorana operator": count(And()) + sum(count(MultiControlZ((1,) * controls)) for controls in (3, 2, 3, 2)),
        # An index, a keep register, a rotated qubit and a spin (two of each for the walk), and a control.
        "inner reflection": reflection(log(c.B + 1) + c.b_coeff + 2 + 1),
        "walk reflection": reflection(log(c.X) + log(c.B + 1) + 2 * c.b_coeff + 4 + 1),
    }


def superposition_excess(states):
    """Qualtran amplifies only the odd factor, on m qubits, for 3m − 1 Toffolis and two rotations."""
    odd_bits = log(states // math.gcd(states, 2**30))
    return 4 * log(states) - (3 * odd_bits + 9 if odd_bits else 0)


def explained_excess(c):
    """Our count less Qualtran's."""
    return {
        "outer uniform superposition": superposition_excess(c.X),
        "outer look-up": 2,
        "outer comparison and swap": 0,
        "outer erasure": 4,
        "inner uniform superposition": superposition_excess(c.B + 1),
        "inner look-up": 2,
        "inner comparison and swap": 0,
        "inner erasure": c.N + 4 - 2**c.k4 * (2 ** log(c.B + 1) - (c.B + 1)),
        "angle look-up": 2,
        "angle erasure": 4 - (2 ** log(c.B) - c.B),
        "Givens rotations": 4 * (c.N - 1),
        "spin swaps": 0,
        "Majorana operator": 0,
        "inner reflection": 0,
        "walk reflection": -1,
    }


@pytest.mark.parametrize(
    ("orbitals", "shape", "bits", "qualtran_step"),
    [
        (54, (10, 27, 27), (15, 15), 9458),
        (20, (14, 15, 5), (11, 15), 3621),
        (10, (1, 40, 40), (8, 10), 2110),
    ],
)
def test_every_term_differs_by_its_formula(orbitals, shape, bits, qualtran_step):
    cost = step_cost(orbitals, Shape(*shape), BitWidths(*bits))
    symbols = dict(zip(("R", "B", "C", "b_coeff", "b_rot"), shape + bits, strict=True))
    circuit = SimpleNamespace(N=orbitals, X=orbitals + shape[0] * shape[2], **symbols, **cost.exponents._asdict())
    theirs = recount(circuit)
    assert {t.name: t.toffolis - theirs[t.name] for t in cost.toffoli_terms} == explained_excess(circuit)
    assert sum(t.calls * theirs[t.name] for t in cost.toffoli_terms) == qualtran_step
