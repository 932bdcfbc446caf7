"""Compile rounded factors to one whole run of phase estimation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

from dfthc.circuit.counting.run import phase_bits, plan_run
from dfthc.circuit.gates.builder import TURN, Builder, Gate, Segment, count_toffolis
from dfthc.circuit.gates.givens import gradient_phases
from dfthc.circuit.gates.initial_state import check_determinant, count_electrons, prepare_determinant
from dfthc.circuit.gates.phase_register import block_lengths, measure_fourier_transform, prepare_sine_window, recode
from dfthc.circuit.gates.step import StepCircuit, checked_limit, exchange_spins, step_dimensions, write_step
from dfthc.errors import DfthcError
from dfthc.factorization.factors import Factors


class Steps(NamedTuple):
    """Steps of the walk in a row. A switched one acts only if the first qubit of `window` is 1."""

    times: int
    switched: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class RunCircuit:
    """One run of phase estimation with the sine window. All its qubits start in |0⟩, but for a given system.

    Attributes:
        step, switched_step: the walk's step, and the one that `window` switches on.
        queries: how many steps the run has, the switched one included.
        determinant: the initial state, or None if the system is an input.
        registers: those of the step, and `window`.
        sequence: the gates and the steps, in their order.
        num_bits: how many measurements there are outside the steps.
        results: the measurements that make the numbers `result` and, for a given system, `found_electrons`.
    """

    step: StepCircuit
    switched_step: StepCircuit
    queries: int
    determinant: str | None
    registers: dict[str, list[int]]
    sequence: list[Segment | Steps]
    num_bits: int
    results: dict[str, list[int]]

    @property
    def num_qubits(self) -> int:
        """The logical qubits."""
        return sum(map(len, self.registers.values()))

    @property
    def toffolis(self) -> int:
        """The Toffolis of the whole run, with four T gates counted as one."""
        each = {False: self.step.toffolis, True: self.switched_step.toffolis}
        of_steps = sum(item.times * each[item.switched] for item in self.sequence if isinstance(item, Steps))
        return of_steps + count_toffolis(self.gates())

    @property
    def rotations(self) -> int:
        """The phase gates of any angle, all outside the steps. They are not among the Toffolis."""
        return sum(gate.name == TURN for gate in self.gates())

    @property
    def contrast(self) -> float:
        """The mean cosine of the window's error in the phase. Dividing by it leaves the energy with no bias."""
        return math.cos(math.pi / (2 * self.queries + 1))

    def gates(self) -> Iterator[Gate]:
        """The gates outside the steps."""
        return (gate for item in self.sequence if isinstance(item, Segment) for gate in item.gates)


def compile_run(
    factors: Factors, *, queries: int, determinant: str | None = None, max_qubits: int | None = None
) -> RunCircuit:
    """Write one run of phase estimation as gates, from the initial state to the measured phase.

    Args:
        factors: rounded factors.
        queries: the steps of the walk, such as the `walk_queries` of `dfthc.cost`.
        determinant: the initial state, with 2, a, b or 0 for each orbital of the integrals. Without it the system is
            an input, whose electrons are counted first.
        max_qubits: the most logical qubits of the whole run.

    Returns:
        The gates, with the steps that they repeat.
    """
    if not isinstance(queries, Integral) or queries < 1:
        raise DfthcError(f"A run has a positive whole number of steps, not {queries!r}.")
    if determinant is not None:
        check_determinant(determinant, factors.num_orbitals, factors.num_electrons)
    sizes, queries = step_dimensions(factors), int(queries)
    plan = plan_run(sizes, queries, checked_limit(max_qubits), counts_electrons=determinant is None)
    builder = Builder(sizes.registers | {"window": phase_bits(queries)})
    work, results = list(range(builder.num_qubits, plan.qubits)), {}

    builder.begin("the initial state")
    if determinant is None:
        results["found_electrons"] = count_electrons(builder)
    else:
        prepare_determinant(builder, determinant, factors.orbital_basis)
    builder.add("h", *builder.registers["spin"])
    exchange_spins(builder, *builder.registers["spin"])
    builder.begin("the phase-gradient state")
    for qubit, angle in zip(builder.registers["gradient"], gradient_phases(sizes.gradient_bits), strict=True):
        builder.add("h", qubit)
        builder.turn(qubit, angle)
    builder.begin("the sine window")
    prepare_sine_window(builder, 2 * queries)
    recode(builder, queries, undo=False)
    sequence = [*builder.finish(), *_steered_steps(builder, queries)]
    builder.begin("the Fourier transform")
    recode(builder, queries, undo=True)
    results["result"] = measure_fourier_transform(builder)
    return RunCircuit(
        step=write_step(factors, plan.step),
        switched_step=write_step(factors, plan.step, switched=True),
        queries=queries,
        determinant=determinant,
        registers=builder.registers | {"work": work},
        sequence=sequence + builder.finish(),
        num_bits=builder.num_bits,
        results=results,
    )


def _steered_steps(builder: Builder, queries: int) -> Iterator[Segment | Steps]:
    """Each block of steps runs forwards if its qubit is 1, and else backwards.

    Leaving out a reflection reverses the walk, so the last step of a block does that if the next block's qubit differs.
    The walk begins and ends facing forwards.
    """
    lengths, (control,) = block_lengths(queries), builder.registers["control"]
    steering = builder.registers["window"][1 : 1 + len(lengths)]
    for block, length in enumerate([1, *lengths]):
        if length > 1:
            yield Steps(length - 1)
        neighbours = steering[max(block - 1, 0) : block + 1]
        builder.begin("")
        with builder.flipped([control] * (len(neighbours) % 2)), builder.xored((one, control) for one in neighbours):
            yield from builder.finish()
            yield Steps(1, switched=not block)
            builder.begin("")
        yield from builder.finish()
