"""The parts of a step, and the choices that trade its qubits for Toffolis.

A table's address is split in two: the products of its high bits, the *leaves*, are held in qubits, and its low bits
select within a leaf.
"""

from enum import Enum, StrEnum, auto
from typing import NamedTuple


class Part(StrEnum):
    """The parts of a step, among which all its gates are shared out."""

    HADAMARDS = "Hadamard gates"
    OUTER_LOOKUP = "outer look-up"
    OUTER_CHOICE = "outer comparison and choice"
    OUTER_ERASURE = "outer erasure"
    INNER_LOOKUP = "inner look-up"
    INNER_CHOICE = "inner comparison and choice"
    INNER_ERASURE = "inner erasure"
    ANGLE_LOOKUP = "angle look-up"
    ROTATIONS = "Givens rotations"
    MAJORANA = "Majorana operator"
    SPIN_SWAPS = "spin swaps"
    INNER_REFLECTION = "inner reflection"
    WALK_REFLECTION = "walk reflection"


class Keeps(Enum):
    """What a sampler keeps in qubits while its label is in use, so as not to compute it again."""

    PRODUCTS = auto()
    """The products of its table's address, beside all that `CARRIES` keeps."""
    CARRIES = auto()
    """Its comparator's carries and a copy of the label, beside the entry."""
    ENTRY = auto()
    """The table's entry alone, in which the label is chosen in place."""
    LABEL = auto()
    """The label alone, which is sampled a second time to erase it. Only the outer sampler does this."""


class Layout(NamedTuple):
    """All the choices. A split is the number of low bits of an address that select within a leaf.

    Attributes:
        outer, inner: what each sampler keeps.
        outer_split, inner_split: for reading the two alias tables.
        outer_erasure_split, inner_erasure_split: for erasing them for the last time.
        angle_split: a leaf of the angles' table stands for 2^`angle_split` vectors.
    """

    outer: Keeps
    inner: Keeps
    outer_split: int
    outer_erasure_split: int
    inner_split: int
    inner_erasure_split: int
    angle_split: int
