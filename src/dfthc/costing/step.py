"""What a cost model is given, and what it gives: the sizes of a circuit and the cost of one step of its walk."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

GROUPS = ("outer prepare", "inner prepare", "rotation look-up", "select", "reflections")
OUTER, INNER, ROTATIONS, SELECT, REFLECTIONS = GROUPS


class Sizes(NamedTuple):
    """All that the cost of a step depends on.

    Attributes:
        orbitals, ranks, bases, copies: N, R, B and C.
        keep_bits: b_coeff.
        angle_bits: b_rot, the width of the widest angle.
        node_bits: the width of each of the N − 1 angles of a vector.
    """

    orbitals: int
    ranks: int
    bases: int
    copies: int
    keep_bits: int
    angle_bits: int
    node_bits: tuple[int, ...]

    @property
    def squares(self) -> int:
        """RC."""
        return self.ranks * self.copies

    @property
    def outer_entries(self) -> int:
        """N + RC."""
        return self.orbitals + self.squares

    @property
    def inner_entries(self) -> int:
        """B + 1."""
        return self.bases + 1


class BlockExponents(NamedTuple):
    """A look-up works on blocks of 2^k entries. None stands for the k that costs fewest Toffolis.

    Attributes:
        k1, k5: the outer alias table and its erasure.
        k2, k4: the inner alias tables and their erasure.
    """

    k1: int | None = None
    k2: int | None = None
    k4: int | None = None
    k5: int | None = None


class ToffoliTerm(NamedTuple):
    """A part of the circuit: `toffolis` a call, and `calls` a step."""

    name: str
    group: str
    toffolis: int
    calls: int
    source: str

    @property
    def total(self) -> int:
        """Toffolis a step."""
        return self.toffolis * self.calls


class QubitTerm(NamedTuple):
    """A register or workspace. Those with `at_peak` sum to the logical qubits; the others reuse them."""

    name: str
    group: str
    qubits: int
    lifetime: Literal["persistent", "temporary"]
    source: str
    at_peak: bool = True


class Pace(NamedTuple):
    """What a circuit asks of a machine for each Toffoli that it counts. The default is the paper's assumption.

    Attributes:
        t_gates: those that are counted among the Toffolis, at four to a Toffoli.
        reactions: the times that it waits for the decoder, one after another.
        cycles: its depth, in logical cycles of as many rounds as the code's distance.
    """

    t_gates: float = 0.0
    reactions: float = 1.0
    cycles: float = 0.0


PAPERS_PACE = Pace()


@dataclass(frozen=True, kw_only=True)
class StepCost:
    """One step of the walk: its totals, and the terms that they sum.

    Attributes:
        sizes: what was counted.
        exponents: the block sizes of the paper's look-ups; all None for a model that has other look-ups.
        model: the name of the cost model.
        lambda_factor: the circuit's normalization over the factors' Λ. Its block is (Σ O†O)/(`lambda_factor`·Λ) − 1.
        t_gates: how many T gates are included in `toffolis`, at four to a Toffoli.
        reaction_depth, depth: as in `Pace`, for the whole step. None for a model that has no gates.
    """

    toffolis: int
    logical_qubits: int
    toffoli_terms: tuple[ToffoliTerm, ...]
    qubit_terms: tuple[QubitTerm, ...]
    sizes: Sizes
    exponents: BlockExponents
    model: str
    lambda_factor: float = 1.0
    t_gates: int = 0
    reaction_depth: int | None = None
    depth: int | None = None

    @property
    def pace(self) -> Pace:
        """What a machine must do for each of its Toffolis."""
        if self.reaction_depth is None or self.depth is None:
            return PAPERS_PACE
        return Pace(*(count / self.toffolis for count in (self.t_gates, self.reaction_depth, self.depth)))

    def toffolis_by_group(self) -> dict[str, int]:
        """Toffolis a step for each of `GROUPS`."""
        return {group: sum(t.total for t in self.toffoli_terms if t.group == group) for group in GROUPS}


@dataclass(frozen=True, kw_only=True)
class CostModel:
    """A way to count the Toffolis and logical qubits of one step.

    Attributes:
        name: what users write after `--model` and `cost.model`.
        label: a noun phrase for captions, such as "the arXiv count".
        description: one sentence for help texts.
        count: gives the cost from the sizes, the fixed block exponents and the limit on qubits.
        prices_tree_angles: whether each angle is priced at its own width. Otherwise all are priced at the widest.
        limits_qubits: whether it can spend Toffolis to stay within a number of qubits.
        has_block_exponents: whether its look-ups are the paper's, whose block sizes a caller may fix.
    """

    name: str
    label: str
    description: str
    count: Callable[[Sizes, BlockExponents, int | None], StepCost]
    prices_tree_angles: bool = False
    limits_qubits: bool = False
    has_block_exponents: bool = False
