"""The settings that the search chooses among."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape
from dfthc.tables.rows import Row, shape_and_widths

# For the same error, the angles of a chain need about this many bits more than those of a tree.
_BITS_OF_A_CHAIN = 1.0
_MOST_RANKS, _MOST_BITS = 96, 20


class Setting(NamedTuple):
    """A shape, the width of its angles, and the loss's ε_reg. On a tree, `b_rot` is the mean width."""

    shape: Shape
    b_rot: float
    eps_reg: float


@dataclass(frozen=True)
class Space:
    """The shapes and widths for N orbitals, with the angles on a tree or on the paper's chain."""

    num_orbitals: int
    has_tree: bool

    @cached_property
    def start(self) -> Setting:
        """Where a search begins. A further square on a rank costs few Toffolis, so C is large and R small."""
        size = self.num_orbitals
        ranks = min(math.ceil(0.5 * size), 8) if size <= 30 else round(size / 5.5)
        # The look-ups are cheapest where B + 1 is a power of two.
        filled = 2 ** int(math.log2(size + 1)) - 1
        bases = size if size < 15 else filled
        b_rot = self.nearest_width(6.5 + max(math.log2(size / 54), 0) + (0 if self.has_tree else _BITS_OF_A_CHAIN))
        return Setting(Shape(ranks, bases, math.ceil(bases / 2)), b_rot, 0.15)

    @cached_property
    def shapes(self) -> list[Shape]:
        """Every shape. No fit needs more squares than there are pairs of orbitals."""
        pairs = self.num_orbitals * (self.num_orbitals + 1) // 2
        ranks = {round(count) for count in np.geomspace(1, min(pairs + 2, _MOST_RANKS), 44)} | {self.start.shape.ranks}
        return [
            Shape(count, bases, copies)
            for count, bases in product(sorted(ranks), self._bases)
            for copies in sorted({math.ceil(share * bases) for share in (0.33, 0.5, 0.7)})
            if count >= min(self.num_orbitals / 4, 4) and (count * copies <= 2 * pairs or count <= 8)
        ]

    @cached_property
    def widths(self) -> FloatArray:
        """Every b_rot. Halves would give two orbitals, which have one angle, the same width twice."""
        return (
            np.arange(4.5, _MOST_BITS, 0.5) if self.has_tree and self.num_orbitals > 2 else np.arange(5.0, _MOST_BITS)
        )

    def nearest_width(self, b_rot: float) -> float:
        """The b_rot that is allowed, and nearest to this one."""
        return float(self.widths[np.argmin(np.abs(self.widths - b_rot - 1e-3))])

    def bits(self, b_rot: float) -> BitWidths:
        """The widths of the angles, and of the weights. With one bit fewer than an angle, those add little error."""
        if self.has_tree:
            return BitWidths.graded(math.ceil(b_rot - 1), b_rot, self.num_orbitals)
        return BitWidths(int(b_rot - 1 - _BITS_OF_A_CHAIN), int(b_rot))

    def of_row(self, row: Row) -> Setting:
        """The setting that is nearest to a restart's."""
        shape, bits = shape_and_widths(row)
        extra = (bits.angle_bits is not None) - self.has_tree
        return Setting(shape, self.nearest_width(bits.mean_rotation + extra * _BITS_OF_A_CHAIN), row["eps_reg"])

    def coordinates(self, shapes: Sequence[Shape]) -> FloatArray:
        """The logarithms of R, B and C, from the start's."""
        return np.log(np.array([shape.as_tuple() for shape in shapes], float) / self.start.shape.as_tuple())

    @cached_property
    def _bases(self) -> list[int]:
        """B + 1 fills whole blocks of the inner look-up, so B is one under a multiple of a power of two."""
        size = self.num_orbitals
        block = max(2 ** round(math.log2(size / 4)), 2)
        bases = {count for count in range(block - 1, size + 1, block) if count >= 0.55 * size} | {size}
        return sorted(bases | {2**power - 1 for power in range(3, 9) if 0.45 * size <= 2**power - 1 <= size})


def suited_eps_reg(eps_fro: float) -> float:
    """The ε_reg for a fit of this error, to two digits. A larger one biases the fit, and lowers λ_eff no further."""
    return float(f"{min(1.3 * eps_fro, math.sqrt(0.13 * eps_fro)):.2g}")
