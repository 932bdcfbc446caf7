"""The widths of the circuit's registers."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dfthc.circuit.counting.products import count_leaves, index_bits

# A sampler may waste at most one draw in this many. Each doubling costs one more bit in its table.
DRAWS_PER_WASTED_DRAW = 256


class Sampler(NamedTuple):
    """Alias sampling over a number of terms that need not be a power of two.

    Hadamard gates give 2^`draw_bits` draws. Each whole share of a weight gets `multiplier` of them, and those that
    are left over select an operator that is zero. So the weights keep their ratios exactly.

    Attributes:
        redraws, redrawn_bits: how often the index's highest bits are exchanged for fresh ones, if they are all 1.
    """

    terms: int
    index_bits: int
    keep_bits: int
    multiplier: int
    wasted_draws: int
    redraws: int = 0
    redrawn_bits: int = 0

    @classmethod
    def of(cls, terms: int, share_bits: int, draws_per_wasted_draw: int) -> "Sampler":
        """The smallest sampler for weights that are whole shares of `terms`·2^`share_bits`."""
        bits, shares = index_bits(terms), terms << share_bits
        # Shares of an even number of draws can be split into two halves that cancel.
        unit = 1 if share_bits else 2
        keep_bits = max(share_bits, 1)
        while (1 << bits + keep_bits) % (unit * shares) * draws_per_wasted_draw > 1 << bits + keep_bits:
            keep_bits += 1
        multiples, wasted = divmod(1 << bits + keep_bits, unit * shares)
        return cls(terms, bits, keep_bits, unit * multiples, wasted)

    @classmethod
    def redrawing(cls, terms: int, share_bits: int, draws_per_wasted_draw: int) -> "Sampler":
        """Like `of`, but with narrower keep values where the indices that are too high are told by their high bits.

        Drawing those bits again is then cheaper than reading more bits of every entry.
        """
        bits, spare = index_bits(terms), (1 << index_bits(terms)) - terms
        if spare < 2 or spare.bit_count() > 1:
            return cls.of(terms, share_bits, draws_per_wasted_draw)
        redrawn, keep_bits = bits - index_bits(spare), max(share_bits, 1)
        redraws = max(index_bits(draws_per_wasted_draw) - 1, 0) // redrawn
        return cls(terms, bits, keep_bits, 1 << keep_bits - share_bits, spare << keep_bits, redraws, redrawn)

    @property
    def entry_bits(self) -> int:
        """The qubits of an entry of the alias table: the alternative index, and the keep value."""
        return self.index_bits + self.keep_bits

    @property
    def draw_bits(self) -> int:
        """The qubits of a draw: an index, the bits to redraw it, and a number to compare with its keep value."""
        return self.entry_bits + self.redraws * self.redrawn_bits

    @property
    def redraw_tests(self) -> int:
        """The products that tell whether to redraw."""
        return self.redraws * (self.redrawn_bits - 1)

    @property
    def used_fraction(self) -> float:
        """The fraction of the draws that select a term."""
        return 1 - self.wasted_draws / (1 << self.draw_bits)


@dataclass(frozen=True)
class Dimensions:
    """The sizes that fix a circuit, whatever its tables hold.

    Attributes:
        orbitals, ranks, bases, copies: N, R, B and C.
        node_bits: the width of each angle, with the root's last.
        outer, inner: the samplers over the N + RC generators, and over the B + 1 terms of a square.
    """

    orbitals: int
    ranks: int
    bases: int
    copies: int
    node_bits: tuple[int, ...]
    outer: Sampler
    inner: Sampler

    @classmethod
    def of(
        cls,
        orbitals: int,
        shape: tuple[int, int, int],
        b_coeff: int,
        node_bits: tuple[int, ...],
        draws_per_wasted_draw: int = DRAWS_PER_WASTED_DRAW,
    ) -> "Dimensions":
        """The dimensions for factors of these sizes. One of an inner weight's `b_coeff` bits is its sign."""
        ranks, bases, copies = shape
        outer = Sampler.of(orbitals + ranks * copies, b_coeff, draws_per_wasted_draw)
        inner = Sampler.redrawing(bases + 1, b_coeff - 1, draws_per_wasted_draw)
        return cls(orbitals, ranks, bases, copies, node_bits, outer, inner)

    @property
    def lambda_factor(self) -> float:
        """The circuit's normalization over the factors' Λ, which the wasted draws raise."""
        return 1 / (self.outer.used_fraction * self.inner.used_fraction**2)

    @property
    def rows(self) -> int:
        """The rows of the inner table: one for each square, and a zero square for the wasted outer draws."""
        return self.ranks * self.copies + (self.outer.wasted_draws > 0)

    @property
    def one_body_halves(self) -> int:
        """In how many halves of a step a one-body term acts.

        One is enough, as its block 2n − 1 is a reflection. But where inner draws are wasted, it must go through
        both halves as the squares do, to be scaled by the same factor.
        """
        return 2 if self.inner.wasted_draws else 1

    @property
    def highest_label(self) -> int:
        """The highest inner label: B, or the identity of opposite sign that wasted draws need, which has B's bits."""
        return self.bases | self.bases + 1 if self.inner.wasted_draws and not self.inner.redrawn_bits else self.bases

    @property
    def root_digits(self) -> int:
        """The `fine_digits` of the root's one rotation, whose angle is doubled."""
        return fine_digits(self.node_bits[-1] - 1) if self.node_bits else 0

    @property
    def gradient_bits(self) -> int:
        """The qubits of the phase-gradient state."""
        return max(self.root_digits, fine_digits(max(self.node_bits[:-1], default=0)))

    @property
    def registers(self) -> dict[str, int]:
        """The qubits of each register of a step, but for its work qubits."""
        draws = {"outer": self.outer.draw_bits, "inner": self.inner.draw_bits}
        return {"system": 2 * self.orbitals, "gradient": self.gradient_bits, **draws, "spin": 1, "control": 1}

    @property
    def rotations(self) -> int:
        """The Givens rotations of a step. Each half turns every node there and back, but the root only once."""
        return max(4 * len(self.node_bits) - 2, 0)

    @cached_property
    def rotation_digits(self) -> int:
        """The `fine_digits` of all those rotations."""
        return 4 * sum(map(fine_digits, self.node_bits[:-1])) + 2 * self.root_digits

    def masks(self, split: int) -> int:
        """The Toffolis that mask the digits of all rotations. Each also selects between two vectors of a leaf."""
        if not split:
            return self.rotation_digits + self.rotations
        return self.rotation_digits + 2 * self.rotations << split - 1

    def identity_factors(self, split: int) -> int:
        """The qubits whose product marks the identity: a leaf of the label, and those of its low bits that B has."""
        return (self.bases >> split > 0) + (self.bases % (1 << split)).bit_count()

    def label_leaves(self, split: int) -> int:
        """The leaves of each rank's angles. Where a leaf has several vectors, even the identity must have a leaf."""
        return count_leaves(self.highest_label + 1, split) if split else self.bases


def fine_digits(width: int) -> int:
    """The binary digits below π/4 of an angle of that width, which a rotation adds into the phase gradient."""
    return max(width - 4, 0)
