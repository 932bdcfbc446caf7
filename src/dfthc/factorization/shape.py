"""The size of a DFTHC ansatz."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from dfthc.errors import DfthcError


@dataclass(frozen=True, order=True)
class Shape:
    """(R, B, C): R ranks, each with B unit vectors that its C squares share.

    A larger shape fits the integrals more closely, and makes each step of the circuit dearer.

    Attributes:
        ranks: R, the number of sets of orbitals.
        bases: B, the number of orbitals in each set.
        copies: C, the number of squares that are built on each set.
    """

    ranks: int
    bases: int
    copies: int

    def __post_init__(self) -> None:
        if not all(isinstance(size, Integral) and size >= 1 for size in self.as_tuple()):
            raise DfthcError(f"The shape {self} cannot be: R, B and C are whole numbers of 1 or more.")

    def __str__(self) -> str:
        return f"({self.ranks}, {self.bases}, {self.copies})"

    def as_tuple(self) -> tuple[int, int, int]:
        """(R, B, C)."""
        return self.ranks, self.bases, self.copies

    @classmethod
    def parse(cls, text: str) -> "Shape":
        """Read a shape from text.

        Args:
            text: `R,B,C`, with or without brackets and spaces.

        Returns:
            The shape.

        Raises:
            DfthcError: if the text is not three whole numbers of 1 or more.
        """
        match = re.fullmatch(r"[(\[]?\s*(-?\d+)\s*,\s*(-?\d+)\s*,\s*(-?\d+)\s*[)\]]?", text.strip())
        if match is None:
            raise DfthcError(f"The shape {text!r} is not three whole numbers R,B,C, such as 14,15,5.")
        return cls(*map(int, match.groups()))

    @classmethod
    def of(cls, shape: "ShapeLike") -> "Shape":
        """Accept a shape in any of its forms.

        Args:
            shape: a `Shape`, three numbers, or their text.

        Returns:
            The shape.

        Raises:
            DfthcError: if it is not three whole numbers of 1 or more.
        """
        if isinstance(shape, Shape):
            return shape
        if isinstance(shape, str) or len(shape) != 3:
            return cls.parse(str(shape))
        return cls(*shape)


ShapeLike = Shape | Sequence[int] | str
