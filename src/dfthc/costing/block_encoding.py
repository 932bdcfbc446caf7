"""Toffolis and logical qubits of one step of the DFTHC walk.

Sources are in arXiv:2502.15882: "step n" is that item of the appendix "More details of block-encoding
costs". X = N + RC is the number of outer indices, and both keep registers have b_coeff bits.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from dfthc.costing._checks import MAX_BITS, MAX_ORBITALS, whole_number
from dfthc.costing.lookup import ceil_log2, cheapest_exponent, num_blocks
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape

MODELS = ("arxiv", "journal")
GROUPS = ("outer prepare", "inner prepare", "rotation look-up", "select", "reflections")
_OUTER, _INNER, _ROTATIONS, _SELECT, _REFLECTIONS = GROUPS
_MAX_SHAPE = 10**7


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


@dataclass(frozen=True, kw_only=True)
class StepCost:
    """One step of the walk: its totals, the terms that they sum, and the block sizes that were used."""

    toffolis: int
    logical_qubits: int
    toffoli_terms: tuple[ToffoliTerm, ...]
    qubit_terms: tuple[QubitTerm, ...]
    exponents: BlockExponents
    model: str

    def toffolis_by_group(self) -> dict[str, int]:
        """Toffolis a step for each of `GROUPS`."""
        return {group: sum(t.total for t in self.toffoli_terms if t.group == group) for group in GROUPS}


class RoughCost(NamedTuple):
    """The three leading terms of a step, as the paper's appendix tables count them."""

    rot_toffolis: int
    coeff_toffolis: int
    select_toffolis: int

    @property
    def total(self) -> int:
        """The tables' "Total Toffolis"."""
        return sum(self)


def step_cost(
    num_orbitals: int,
    shape: Shape,
    bits: BitWidths,
    *,
    model: str = "arxiv",
    exponents: BlockExponents | None = None,
) -> StepCost:
    """Count one step of the walk, as Table III does.

    Args:
        model: "arxiv", or "journal" (PRX 15, 041016), whose inner look-up also outputs a sign bit and
            which keeps no register for c.
        exponents: fixes some of the k's; the others take the value that costs fewest Toffolis.
    """
    if model not in MODELS:
        raise DfthcError(f"There is no cost model {model!r}: choose {' or '.join(MODELS)}.")
    fixed = BlockExponents()
    if exponents is not None:
        fixed = BlockExponents(
            *(
                None if k is None else whole_number(f"The block exponent {name}", k, 0, MAX_BITS)
                for name, k in exponents._asdict().items()
            )
        )
    return _step_cost(_checked_sizes(num_orbitals, shape, bits), model == "journal", fixed)


def rough_step_cost(num_orbitals: int, shape: Shape, bits: BitWidths) -> RoughCost:
    """The count behind the paper's appendix tables, for comparison with them alone.

    Rot = 4RB and Select = 8(N − 1) b_rot. The paper gives no formula for Coeff; this one is inferred from
    its figures: twice one QROAM and its erasure, over L = RC(B + 1) entries of b2 bits, in blocks of
    √(L/b2) entries unless those overflow the angle register.
    """
    sizes = _checked_sizes(num_orbitals, shape, bits)
    entries, width = sizes.squares * sizes.inner_entries, ceil_log2(sizes.inner_entries) + sizes.keep_bits
    angles = (sizes.orbitals - 1) * sizes.angle_bits
    block = max(1, min(math.sqrt(entries / width), math.ceil(angles / width)))
    lookup = math.ceil(entries / block + (block - 1) * width)
    return RoughCost(4 * sizes.ranks * sizes.bases, 2 * (lookup + math.isqrt(4 * entries)), 8 * angles)


class _Sizes(NamedTuple):
    orbitals: int
    ranks: int
    bases: int
    copies: int
    keep_bits: int
    angle_bits: int

    @property
    def squares(self) -> int:
        return self.ranks * self.copies

    @property
    def outer_entries(self) -> int:
        return self.orbitals + self.squares

    @property
    def inner_entries(self) -> int:
        return self.bases + 1


def _checked_sizes(num_orbitals: int, shape: Shape, bits: BitWidths) -> _Sizes:
    return _Sizes(
        whole_number("The number of orbitals", num_orbitals, 1, MAX_ORBITALS),
        whole_number("R of the shape", shape.ranks, 1, _MAX_SHAPE),
        whole_number("B of the shape", shape.bases, 1, _MAX_SHAPE),
        whole_number("C of the shape", shape.copies, 1, _MAX_SHAPE),
        whole_number("The bit width b_coeff", bits.coefficient, 1, MAX_BITS),
        whole_number("The bit width b_rot", bits.rotation, 1, MAX_BITS),
    )


@lru_cache(maxsize=4096)
def _step_cost(sizes: _Sizes, journal: bool, fixed: BlockExponents) -> StepCost:
    orbitals, ranks, bases, _, keep_bits, angle_bits = sizes
    squares, outer, inner = sizes.squares, sizes.outer_entries, sizes.inner_entries
    outer_bits, inner_bits = ceil_log2(outer), ceil_log2(inner)
    b1, b2 = outer_bits + keep_bits, inner_bits + keep_bits + journal

    def outer_lookup(k: int) -> int:
        return num_blocks(outer, k) + (2**k - 1) * b1

    def inner_lookup(k: int) -> int:
        return squares * num_blocks(inner, k) + (2**k - 1) * b2

    def inner_erasure(k: int) -> int:
        return orbitals + num_blocks(squares, k) + 2**k * inner

    def outer_erasure(k: int) -> int:
        return num_blocks(outer, k) + 2**k

    k1 = cheapest_exponent(outer_lookup, outer) if fixed.k1 is None else fixed.k1
    k2 = cheapest_exponent(inner_lookup, inner) if fixed.k2 is None else fixed.k2
    k4 = cheapest_exponent(inner_erasure, squares) if fixed.k4 is None else fixed.k4
    k5 = cheapest_exponent(outer_erasure, outer) if fixed.k5 is None else fixed.k5

    term = ToffoliTerm
    toffoli_terms = (
        term("outer uniform superposition", _OUTER, 4 * outer_bits, 2, "steps 1 and 11"),
        term("outer look-up", _OUTER, outer_lookup(k1), 1, "step 2"),
        term("outer comparison and swap", _OUTER, b1, 2, "steps 2 and 10"),
        term("outer erasure", _OUTER, outer_erasure(k5), 1, "step 10"),
        term("inner uniform superposition", _INNER, 4 * inner_bits, 4, "steps 3 and 9"),
        term("inner look-up", _INNER, inner_lookup(k2), 2, "step 4"),
        term("inner comparison and swap", _INNER, b2, 4, "steps 4 and 8"),
        term("inner erasure", _INNER, inner_erasure(k4), 2, "step 8"),
        term("angle look-up", _ROTATIONS, orbitals + ranks * bases, 2, "step 5"),
        term("angle erasure", _ROTATIONS, ranks + bases, 2, "step 7"),
        term("Givens rotations", _SELECT, 4 * (orbitals - 1) * angle_bits, 2, "Table III, ROT"),
        term("spin swaps", _SELECT, 2 * orbitals, 2, "Table III, CSWAP"),
        term("Majorana operator", _SELECT, 7, 2, "Table III, Maj-control"),
        term("inner reflection", _REFLECTIONS, inner_bits + keep_bits + 1, 1, "Table III, T2"),
        term("walk reflection", _REFLECTIONS, outer_bits + inner_bits + 2 * keep_bits + 2, 1, "Table III, Walk"),
    )
    qubit_terms = _qubit_terms(sizes, journal=journal, k1=k1, k2=k2, k4=k4)
    return StepCost(
        toffolis=sum(part.total for part in toffoli_terms),
        logical_qubits=sum(part.qubits for part in qubit_terms if part.at_peak),
        toffoli_terms=toffoli_terms,
        qubit_terms=qubit_terms,
        exponents=BlockExponents(k1, k2, k4, k5),
        model=MODELS[journal],
    )


def _qubit_terms(sizes: _Sizes, *, journal: bool, k1: int, k2: int, k4: int) -> tuple[QubitTerm, ...]:
    orbitals, ranks, bases, copies, keep_bits, angle_bits = sizes
    outer, inner = sizes.outer_entries, sizes.inner_entries
    outer_bits, inner_bits = ceil_log2(outer), ceil_log2(inner)
    # The journal's printed qubit counts leave out the sign bit that its Toffoli counts pay for.
    b1, b2 = outer_bits + keep_bits, inner_bits + keep_bits
    labels = ceil_log2(ranks) + (0 if journal else ceil_log2(copies)) + 2
    angles = (orbitals - 1) * angle_bits

    outer_work = 2**k1 * b1 + ceil_log2(num_blocks(outer, k1)) + max(outer_bits - 2, 0)
    angle_work = max(outer_bits, ceil_log2(ranks * bases))
    inner_work = (2**k2 - 1) * b2 + ceil_log2(sizes.squares * num_blocks(inner, k2)) + max(inner_bits - 2, 0)
    erasure_work = 2**k4 * inner
    # The inner tables are read before the angles are loaded and erased after they are gone, so they borrow
    # the angle register. Table III stops there; a THC-like shape can need more than that register holds.
    needs = [angles + outer_work, angles + angle_work, inner_work, erasure_work]
    peak = needs.index(max(needs))

    term = QubitTerm
    return (
        term("system", _SELECT, 2 * orbitals, "persistent", "Table III"),
        term("outer index", _OUTER, outer_bits + 2, "persistent", "step 1"),
        term("outer alias data", _OUTER, b1 + keep_bits, "persistent", "step 2"),
        term("inner index", _INNER, inner_bits + 2, "persistent", "step 3"),
        term("inner alias data", _INNER, b2 + keep_bits, "persistent", "step 4"),
        term("generator labels", _INNER, labels, "persistent", "step 4"),
        term("phase gradient", _SELECT, angle_bits, "persistent", "Table III, ROT"),
        term("angles", _ROTATIONS, angles, "persistent", "step 5", peak < 2),
        term("outer workspace", _OUTER, outer_work, "temporary", "Table III, outer PREP", peak == 0),
        term("angle workspace", _ROTATIONS, angle_work, "temporary", "Table III, RPREP", peak == 1),
        term("inner workspace", _INNER, inner_work, "temporary", "steps 3 and 4", peak == 2),
        term("inner erasure workspace", _INNER, erasure_work, "temporary", "step 8", peak == 3),
    )
