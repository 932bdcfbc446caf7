"""The widths of the circuit's registers."""

from typing import NamedTuple

from dfthc.circuit.counting.addresses import Addresses, index_bits

# A sampler may waste at most one draw in this many. Each doubling costs one more bit in its table.
DRAWS_PER_WASTED_DRAW = 256


class Sampler(NamedTuple):
    """Alias sampling over a number of terms that need not be a power of two.

    Hadamard gates give 2^`draw_bits` draws. Each whole share of a weight gets `multiplier` of them, and those that
    are left over select an operator that is zero. So the weights keep their ratios exactly.
    """

    terms: int
    index_bits: int
    keep_bits: int
    multiplier: int
    wasted_draws: int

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

    @property
    def draw_bits(self) -> int:
        """The qubits of a draw: an index, and a number to compare with that index's keep value."""
        return self.index_bits + self.keep_bits

    @property
    def used_fraction(self) -> float:
        """The fraction of the draws that select a term."""
        return 1 - self.wasted_draws / (1 << self.draw_bits)


class Dimensions(NamedTuple):
    """The sizes that fix a circuit, whatever its tables hold.

    Attributes:
        orbitals, ranks, bases, copies: N, R, B and C.
        node_bits: the width of each angle, in the order in which the rotations are first applied.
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
        inner = Sampler.of(bases + 1, b_coeff - 1, draws_per_wasted_draw)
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
    def gradient_bits(self) -> int:
        """The qubits of the phase-gradient state."""
        return max(map(adder_bits, self.node_bits), default=0)

    @property
    def square_angles(self) -> Addresses:
        """The addresses (b, r) of the squares' angles."""
        return Addresses((self.bases, self.ranks))

    @property
    def one_body_angles(self) -> Addresses:
        """The addresses of the one-body vectors' angles."""
        return Addresses((self.orbitals,), controlled=True)


def adder_bits(width: int) -> int:
    """The bits that a rotation adds into the phase gradient, for an angle of that width."""
    return max(width - 4, 0)


def angle_qubits(width: int) -> int:
    """The looked-up bits of an angle, without its sign."""
    return max(width - 2, 1)


def rotation_toffolis(width: int) -> int:
    """2b − 6 for a Givens rotation, of which one stands for four T gates."""
    return max(2 * width - 6, 1)


def rotation_workspace(width: int) -> int:
    """The qubits that hold a rotation's masked angle and its carries."""
    return rotation_toffolis(width) - 1
