"""Rebuild the factors from what the gates of a step do, and compare."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dfthc.arrays import FloatArray, IntArray
from dfthc.circuit.gates.step import Stage, StepCircuit
from dfthc.circuit.verification import reflections
from dfthc.circuit.verification.draws import draws, is_exhaustive
from dfthc.circuit.verification.footprints import FunctionsOfLabel, check_footprints, generator_inputs
from dfthc.circuit.verification.halves import Operators, follow_halves
from dfthc.circuit.verification.lanes import CircuitFault, Lanes
from dfthc.errors import DfthcError
from dfthc.factorization.factors import Factors
from dfthc.factorization.rounding.randomized import grid_distance

_TOLERANCE = 1e-11


@dataclass(frozen=True, kw_only=True)
class CircuitCheck:
    """What running the gates of a step showed.

    Attributes:
        fault: the first thing found wrong, or None.
        deviation: the largest difference between an element of the factors and the same element rebuilt from the
            gates. None if a fault was found before they could be rebuilt.
        every_draw: whether the samplers ran on all their draws. Otherwise every entry of their tables was still
            reached, with one draw for each way in which the comparison can be decided.
        gates, toffolis, logical_qubits: counted from the gates.
        normalization: the circuit's Λ, in hartree.
    """

    fault: str | None
    deviation: float | None
    every_draw: bool
    gates: int
    toffolis: int
    logical_qubits: int
    normalization: float

    @property
    def passed(self) -> bool:
        """Whether the gates encode the factors."""
        return self.fault is None


class _Blocks(NamedTuple):
    """For each outer label, the mean of its first half over the inner draws: c + Σ_u p_u Z_u.

    Attributes:
        constants: c, (labels,).
        matrices: Σ_u p_u u uᵀ, (labels, N, N).
    """

    constants: FloatArray
    matrices: FloatArray


def check_circuit(circuit: StepCircuit, factors: Factors, *, seed: int = 0) -> CircuitCheck:
    """Check that the gates of a step encode the factors, at any size, as `dfthc check --circuit` does.

    The gates of the look-ups, the samplers and the adders run on basis states, with their phases and for all outcomes
    of their measurements. Each network of rotations is followed on one particle. From this the weights and orbitals
    of every generator are rebuilt, and compared with those of `factors`.

    Args:
        circuit: from `compile_step`.
        factors: the rounded factors that the circuit is meant to encode.
        seed: fixes the basis states that are sampled.

    Returns:
        The verdict, with the first fault found and the counts of the gates.
    """
    rng, sizes = np.random.default_rng(seed), circuit.plan.dimensions
    if (sizes.orbitals, sizes.ranks, sizes.bases, sizes.copies) != (factors.num_orbitals, *factors.shape.as_tuple()):
        raise DfthcError("The circuit was compiled from factors of another shape or number of orbitals than these.")
    fault, deviation = None, None
    try:
        check_footprints(circuit)
        reflections.check_hadamards(circuit)
        reflections.check_inner_reflection(circuit, rng)
        reflections.check_walk_reflection(circuit, rng)
        probabilities, examples = _outer_labels(circuit, rng)
        labels = np.flatnonzero(probabilities)
        deviation = _deviation(circuit, factors, probabilities, _blocks(circuit, labels, examples, rng))
        if not deviation <= _tolerance(factors):
            raise CircuitFault(f"the factors rebuilt from the gates differ from those given by {deviation:.2g}")
        if circuit.e_sos != factors.e_sos:
            raise CircuitFault("the circuit's constant e_sos is not that of the factors")
    except CircuitFault as error:
        fault = str(error)
    return CircuitCheck(
        fault=fault,
        deviation=deviation,
        every_draw=deviation is not None and is_exhaustive(sizes.outer, 1) and is_exhaustive(sizes.inner, len(labels)),
        gates=sum(1 for _ in circuit.gates()),
        toffolis=circuit.toffolis,
        logical_qubits=circuit.num_qubits,
        normalization=circuit.normalization,
    )


def _drawn_lanes(circuit: StepCircuit, outer_draws: IntArray, rng: np.random.Generator) -> Lanes:
    lanes = Lanes(len(outer_draws), circuit.num_qubits)
    lanes.randomize(range(circuit.num_qubits - len(circuit.registers["work"])), rng)
    lanes.write(circuit.registers["outer"], outer_draws)
    return lanes


def _outer_labels(circuit: StepCircuit, rng: np.random.Generator) -> tuple[FloatArray, IntArray]:
    """The probability of each outer label, and one draw that gives it."""
    sizes = circuit.plan.dimensions
    probabilities = np.zeros(1 << sizes.outer.index_bits)
    examples = np.zeros(len(probabilities), np.int64)
    inputs = generator_inputs(circuit)
    for run in draws(sizes.outer, circuit.weights.outer.keep[None], rng):
        lanes = _drawn_lanes(circuit, run.values, rng)
        start = lanes.values.copy()
        lanes.run(circuit.gates(Stage.PREPARE))
        labels = lanes.read(circuit.generator.label)
        if lanes.values[circuit.generator.is_square] != lanes.pack(labels < sizes.rows):
            raise CircuitFault("a one-body term is flagged as a square, or a square as a one-body term")
        inputs.require(lanes, labels)
        lanes.run(circuit.gates(Stage.UNPREPARE))
        lanes.require(start)
        lanes.require_corrected()
        probabilities += np.bincount(labels, run.probabilities, len(probabilities))
        order = rng.permutation(len(labels))
        examples[labels[order]] = run.values[order]
    return probabilities, examples


def _blocks(circuit: StepCircuit, labels: IntArray, examples: IntArray, rng: np.random.Generator) -> _Blocks:
    sizes = circuit.plan.dimensions
    blocks = _Blocks(np.zeros(len(examples)), np.zeros((len(examples), sizes.orbitals, sizes.orbitals)))
    left = FunctionsOfLabel(circuit, circuit.registers["work"], "depends on the inner draw between the halves")
    for run in draws(sizes.inner, circuit.weights.inner.keep[np.minimum(labels, sizes.rows)], rng):
        lanes = _drawn_lanes(circuit, examples[labels[run.rows]], rng)
        lanes.write(circuit.registers["inner"], run.values)
        start = lanes.values.copy()
        lanes.run(circuit.gates(Stage.PREPARE))
        signs = lanes.take_signs()
        kinds, first, second = follow_halves(circuit, lanes, partial(left.require, labels=labels[run.rows]), rng)
        lanes.run(circuit.gates(Stage.UNPREPARE))
        lanes.require(start, signs)
        lanes.require_corrected()

        acts_twice = np.zeros(len(first.signs), bool)
        acts_twice[kinds] = (labels[run.rows] < sizes.rows) | (sizes.one_body_halves == 2)
        _require_mirrored(first, second, acts_twice)
        shares = sparse.coo_array((run.probabilities * first.signs[kinds], (labels[run.rows], kinds))).tocsr()
        for label in np.unique(labels[run.rows]):
            row = shares[[label]]
            vectors = first.vectors[row.indices]
            blocks.constants[label] += row.data @ ~vectors.any(axis=1)
            blocks.matrices[label] += (vectors.T * row.data) @ vectors
    return blocks


def _require_mirrored(first: Operators, second: Operators, acts_twice: np.ndarray) -> None:
    """The walk needs a step that is its own inverse: the second half repeats the first, or else does nothing."""
    vectors = first.vectors * acts_twice[:, None]
    distances = np.minimum(*(np.abs(second.vectors + sign * vectors).max(axis=1) for sign in (1, -1)))
    if (second.signs != np.where(acts_twice, first.signs, 1)).any() or distances.max() > 10 * _TOLERANCE:
        raise CircuitFault("the second half of the step does not undo the first")


def _deviation(circuit: StepCircuit, factors: Factors, probabilities: FloatArray, blocks: _Blocks) -> float:
    """Rebuild each square's L = Σ w_b u uᵀ and w_B, and each one-body term's ±w u uᵀ and w."""
    sizes, shares = circuit.plan.dimensions, circuit.normalization * probabilities
    scales = 2 * np.sqrt(shares)
    constants = scales * blocks.constants
    one_body = len(shares) - 1 - np.arange(sizes.orbitals)
    if sizes.one_body_halves == 1:
        scales[one_body] = constants[one_body] = shares[one_body]
    else:
        scales[one_body] = 4 * shares[one_body] * blocks.constants[one_body]
        constants[one_body] = scales[one_body] * blocks.constants[one_body]
    matrices = -scales[:, None, None] * blocks.matrices

    levels, vectors = np.split(factors.circuit_vectors(), [sizes.orbitals])
    signed = np.concatenate([factors.w_plus, -factors.w_minus])
    matrices[one_body] -= np.einsum("x,xp,xq->xpq", signed, levels, levels)
    constants[one_body] -= np.abs(signed)
    for rank, of_rank in enumerate(vectors.reshape(factors.vectors.shape)):
        squares = slice(rank * sizes.copies, (rank + 1) * sizes.copies)
        matrices[squares] -= (of_rank.T * factors.weights[rank].T[:, None]) @ of_rank
        constants[squares] -= factors.identity_weights[rank]
    return float(max(np.abs(matrices).max(), np.abs(constants).max()))


def _tolerance(factors: Factors) -> float:
    """Floating-point error, and the little by which stored factors may miss their grids."""
    bits = factors.bits
    if bits is None:
        return _TOLERANCE
    coarsest_step = 2 * np.pi / 2 ** (min([bits.coefficient, *bits.node_bits(factors.num_orbitals)]) - 1)
    return max(factors.lambda_sos, 1) * (_TOLERANCE + grid_distance(factors, bits) * coarsest_step)
