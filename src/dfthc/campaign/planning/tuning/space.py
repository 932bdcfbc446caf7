"""The settings that the search chooses among."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape
from dfthc.tables.rows import Row, shape_and_widths

_EPS_REGS = (0.03, 0.045, 0.06, 0.1, 0.15)
# For the same error, the angles of a tree need about this many bits fewer than those of a chain.
_BITS_SAVED_BY_A_TREE = 1.0


class Setting(NamedTuple):
    """A shape, its bit widths and the loss's ε_reg. On a tree, `b_rot` is the mean width of an angle."""

    ranks: int
    bases: int
    copies: int
    b_coeff: int
    b_rot: float
    eps_reg: float

    @property
    def shape(self) -> Shape:
        """(R, B, C)."""
        return Shape(self.ranks, self.bases, self.copies)


@dataclass(frozen=True)
class Space:
    """The settings for N orbitals, with the angles on a tree or on the paper's chain, and perhaps a fixed ε_reg."""

    num_orbitals: int
    has_tree: bool
    eps_reg: float | None = None

    @cached_property
    def centre(self) -> Setting:
        """Where the search starts. Good fits of 10 to 100 orbitals have R near 16, B near 2N/3 and C near N/4."""
        size = self.num_orbitals
        wanted = Setting(
            ranks=min(16, math.ceil(1.3 * size)),
            bases=size if size < 8 else round(0.75 * size * min(1, (20 / size) ** 0.25)),
            copies=max(round(0.27 * size), 2),
            b_coeff=7,
            b_rot=8.5 - self._bits_saved,
            eps_reg=0.03 if size <= 30 else 0.06,
        )
        return self.nearest(wanted)

    @property
    def largest(self) -> Setting:
        """A setting whose fit needs as much memory as any."""
        return Setting._make(max(axis) for axis in self._axes)

    def nearest(self, wanted: Sequence[float]) -> Setting:
        """The setting whose every entry is the nearest that is allowed."""
        return Setting._make(
            min(axis, key=lambda value: abs(math.log(value / goal)))
            for axis, goal in zip(self._axes, wanted, strict=True)
        )

    def of_row(self, row: Row) -> Setting:
        """The setting of a restart."""
        shape, bits = shape_and_widths(row)
        b_rot = min(self._axes[4], key=lambda mean: abs(mean - bits.mean_rotation))
        return Setting(*shape.as_tuple(), bits.coefficient, b_rot, row["eps_reg"])

    def bits(self, setting: Setting) -> BitWidths:
        """The widths of its weights and of each of its angles."""
        if self.has_tree:
            return BitWidths.graded(setting.b_coeff, setting.b_rot, self.num_orbitals)
        return BitWidths(setting.b_coeff, int(setting.b_rot))

    def along(self, setting: Setting, axis: int) -> list[Setting]:
        """The settings that differ from this one in that entry alone."""
        return [Setting._make([*setting[:axis], value, *setting[axis + 1 :]]) for value in self._axes[axis]]

    def coordinates(self, settings: Sequence[Setting]) -> FloatArray:
        """From the centre, in units over which the error bends: a factor e in a size, three bits."""

        def scaled(values: FloatArray) -> FloatArray:
            return np.hstack([np.log(values[:, :3]), values[:, 3:5] / 3, np.log(values[:, 5:]) / 1.5])

        return scaled(np.array(settings, float).reshape(-1, 6)) - scaled(np.array([self.centre], float))

    @property
    def _bits_saved(self) -> float:
        return _BITS_SAVED_BY_A_TREE if self.has_tree else 0.0

    @cached_property
    def _axes(self) -> tuple[Sequence[float], ...]:
        """B + 1 fills whole blocks of the inner look-up, so B is one under a multiple of a power of two."""
        size = self.num_orbitals
        block = max(2 ** round(math.log2(size / 5)), 1)
        bases = {count for count in range(block - 1, size + 1, block) if count >= 0.5 * size} | {size}
        bases |= {2**power - 1 for power in range(2, 9) if 0.25 * size <= 2**power - 1 <= size}
        most_ranks = min(64, size * (size + 1) // 2 + 2)
        ranks = {round(count) for count in np.geomspace(1, most_ranks, 48) if count >= min(size / 4, 6)}
        copies = {max(round(share * size), 1) for share in (0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)} | {2}
        # Halves would give two orbitals, which have one angle, the same width twice.
        step = 0.5 if self.has_tree and size > 2 else 1.0
        b_rots = [float(bits) for bits in np.arange(5, 20.1, step)]
        eps_regs = [self.eps_reg] if self.eps_reg else _EPS_REGS
        return sorted(ranks), sorted(bases), sorted(copies), range(4, 17), b_rots, eps_regs
