"""Compile rounded factors to one step of the walk."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from numbers import Integral

from dfthc.circuit.counting.dimensions import DRAWS_PER_WASTED_DRAW, Dimensions
from dfthc.circuit.counting.layout import Part
from dfthc.circuit.counting.plan import Plan, plan_step
from dfthc.circuit.gates.builder import SWITCH, Builder, Gate, Segment, count_toffolis
from dfthc.circuit.gates.network import Network, leaves_first, tree_nodes
from dfthc.circuit.gates.sampling import Generator, Terms, sampled_generator
from dfthc.circuit.gates.weights import WeightTables, weight_tables
from dfthc.circuit.tables import checked_bits, circuit_tables
from dfthc.errors import DfthcError
from dfthc.factorization.factors import Factors


class Stage(StrEnum):
    """The stages of a step, in their order."""

    DRAW = "draw"
    PREPARE = "prepare the generator"
    FIRST_HALF = "first half"
    UNDRAW_INNER = "undo the inner draw"
    INNER_REFLECTION = "inner reflection"
    REDRAW_INNER = "draw the inner term again"
    SECOND_HALF = "second half"
    UNPREPARE = "unprepare the generator"
    UNDRAW = "undo the draw"
    WALK_REFLECTION = "walk reflection"


@dataclass(frozen=True, eq=False, kw_only=True)
class StepCircuit:
    """One step W of the walk, whose block is (Σ O†O)/Λ_c − 1.

    The block is taken with `outer` and `inner` in |0⟩, and with the system held as (|0⟩ψ + |1⟩Sψ)/√2. Here the first
    qubit is `spin`, and S exchanges the system's two halves. A run makes that state once, before its first step.

    Attributes:
        factors: what it encodes.
        registers: the qubits of each named register. `system` holds the spin-up orbitals and then the spin-down
            ones; `gradient` takes the phase-gradient state and returns it; `outer`, `inner` and `spin` are what the
            walk reflects; `control` turns that reflection off if it is 1; and `work` starts and ends in |0⟩.
        stages: the gates, stage by stage.
        num_bits: how many measurements there are.
        reaction_depth, depth: as in `Plan`, but counted while the gates were written.
        normalization: Λ_c in hartree, which is the factors' Λ times `plan.dimensions.lambda_factor`.
        e_sos: the constant of H′ = Σ O†O + e_sos, in hartree.
        plan: the choices that trade qubits for Toffolis, with the formula's count for them.
        weights: the alias tables that the gates load.
        generator: the qubits that hold the outer label between its preparation and the undoing of that.
    """

    factors: Factors
    registers: dict[str, list[int]]
    stages: dict[Stage, list[Segment]]
    num_bits: int
    reaction_depth: int
    depth: int
    normalization: float
    e_sos: float
    plan: Plan
    weights: WeightTables
    generator: Generator

    @property
    def num_qubits(self) -> int:
        """The logical qubits."""
        return sum(map(len, self.registers.values()))

    @property
    def toffolis(self) -> int:
        """The Toffolis among the gates, with four T gates counted as one."""
        return count_toffolis(self.gates())

    def gates(self, *stages: Stage) -> Iterator[Gate]:
        """The gates of these stages, or of the whole step."""
        return (gate for stage in stages or self.stages for segment in self.stages[stage] for gate in segment.gates)


def compile_step(
    factors: Factors, *, max_qubits: int | None = None, draws_per_wasted_draw: int = DRAWS_PER_WASTED_DRAW
) -> StepCircuit:
    """Write one step of the walk as gates. The cost model `compiled` is the count of this circuit.

    Args:
        factors: rounded factors, with their angles on a chain or on a tree.
        max_qubits: the most logical qubits to use. Without it, the circuit has the fewest Toffolis.
        draws_per_wasted_draw: each sampler wastes at most one draw in this many. A lower number gives narrower
            registers and a larger normalization. The cost model assumes the default.

    Returns:
        The gates, with the registers and the normalization that they refer to.

    Raises:
        DfthcError: if the factors are not rounded, or if no circuit fits in `max_qubits`.
    """
    return write_step(factors, plan_step(step_dimensions(factors, draws_per_wasted_draw), checked_limit(max_qubits)))


def checked_limit(max_qubits: int | None) -> int | None:
    """Refuse what is no limit on qubits."""
    if max_qubits is not None and not (isinstance(max_qubits, Integral) and max_qubits > 0):
        raise DfthcError(f"The limit on logical qubits must be a positive whole number, not {max_qubits!r}.")
    return max_qubits


def step_dimensions(factors: Factors, draws_per_wasted_draw: int = DRAWS_PER_WASTED_DRAW) -> Dimensions:
    """The sizes of the circuit that holds rounded factors."""
    bits = checked_bits(factors)
    widths = bits.node_bits(factors.num_orbitals)
    ordered = tuple(widths[row] for row in leaves_first(factors))
    return Dimensions.of(
        factors.num_orbitals, factors.shape.as_tuple(), bits.coefficient, ordered, draws_per_wasted_draw
    )


def write_step(factors: Factors, plan: Plan, *, switched: bool = False) -> StepCircuit:
    """The gates of a plan. A `switched` step has the further register `enable`, and does nothing where that is 0."""
    sizes, tables = plan.dimensions, circuit_tables(factors)
    weights = weight_tables(tables, sizes)
    builder = Builder(sizes.registers | ({SWITCH: 1} if switched else {}))
    first_work_qubit = builder.num_qubits
    inner = builder.registers["inner"]
    drawn = builder.registers["outer"] + inner
    stages = {Stage.DRAW: _hadamards(builder, drawn)}
    with sampled_generator(builder, plan, weights) as generator:
        terms = Terms(builder, plan, weights, generator)
        network = Network(builder, plan, tree_nodes(factors, tables.bits, plan), tables.num_plus, generator)

        def half(*, is_last: bool) -> list[Segment]:
            with terms.sampled(is_last=is_last) as term:
                network.apply(term, with_one_body=not is_last or sizes.one_body_halves == 2)
            return builder.finish()

        stages[Stage.PREPARE] = builder.finish()
        stages[Stage.FIRST_HALF] = half(is_last=False)
        stages[Stage.UNDRAW_INNER] = _hadamards(builder, inner)
        stages[Stage.INNER_REFLECTION] = _inner_reflection(builder, generator.is_square)
        stages[Stage.REDRAW_INNER] = _hadamards(builder, inner)
        stages[Stage.SECOND_HALF] = half(is_last=True)
        builder.begin(Part.INNER_ERASURE)
        terms.release()
    stages[Stage.UNPREPARE] = builder.finish()
    stages[Stage.UNDRAW] = _hadamards(builder, drawn)
    stages[Stage.WALK_REFLECTION] = _walk_reflection(builder, drawn)
    return StepCircuit(
        factors=factors,
        registers=builder.registers | {"work": list(range(first_work_qubit, builder.num_qubits))},
        stages=stages,
        num_bits=builder.num_bits,
        reaction_depth=builder.reaction_depth,
        depth=builder.reaction_depth + builder.cnot_layers,
        normalization=factors.lambda_sos * sizes.lambda_factor,
        e_sos=factors.e_sos,
        plan=plan,
        weights=weights,
        generator=generator,
    )


def _hadamards(builder: Builder, qubits: list[int]) -> list[Segment]:
    builder.begin(Part.HADAMARDS)
    builder.add_each("h", qubits)
    return builder.finish()


def exchange_spins(builder: Builder, control: int) -> None:
    """Exchange the two halves of the system where `control` is 1."""
    system = builder.registers["system"]
    for up, down in zip(system, system[len(system) // 2 :], strict=False):
        builder.add("cswap", control, up, down)


def _flip_spin(builder: Builder, control: int, part: Part) -> None:
    """Reflecting about |+⟩ flips the spin qubit, and the system's halves are held exchanged where that qubit is 1."""
    builder.add("cx", control, *builder.registers["spin"])
    builder.begin(Part.SPIN_SWAPS)
    exchange_spins(builder, control)
    builder.begin(part)


def _inner_reflection(builder: Builder, is_square: int) -> list[Segment]:
    """1 − 2|0⟩⟨0| on the inner draw, and for a square also on the spin."""
    inner = builder.registers["inner"]
    builder.begin(Part.INNER_REFLECTION)
    with builder.flipped(inner), builder.conjunction(inner + builder.switches) as is_zero:
        builder.phase(is_zero)
        with builder.conjunction([is_zero, is_square]) as flips:
            _flip_spin(builder, flips, Part.INNER_REFLECTION)
    return builder.finish()


def _walk_reflection(builder: Builder, drawn: list[int]) -> list[Segment]:
    """1 − 2|0⟩⟨0| on both draws and the spin, or −1 if the control is 1. Its sign and the inner reflection's cancel."""
    (control,) = builder.registers["control"]
    builder.begin(Part.WALK_REFLECTION)
    builder.phase(control, *builder.switches)
    with builder.flipped([*drawn, control]), builder.conjunction([*drawn, control, *builder.switches]) as is_zero:
        builder.phase(is_zero)
        _flip_spin(builder, is_zero, Part.WALK_REFLECTION)
    return builder.finish()
