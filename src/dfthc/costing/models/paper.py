"""The paper's two counts of a step: that of its arXiv version, and that of its journal version.

Sources are in arXiv:2502.15882: "step n" is that item of the appendix "More details of block-encoding
costs". X = N + RC is the number of outer indices, and both keep registers have b_coeff bits.
"""

from functools import lru_cache

from dfthc.costing.lookup import ceil_log2, cheapest_exponent, num_blocks
from dfthc.costing.step import (
    INNER,
    OUTER,
    REFLECTIONS,
    ROTATIONS,
    SELECT,
    BlockExponents,
    CostModel,
    QubitTerm,
    Sizes,
    StepCost,
    ToffoliTerm,
)


def _paper_model(name: str, label: str, description: str, *, sign_bits: int, has_copy_register: bool) -> CostModel:
    def count(sizes: Sizes, fixed: BlockExponents, _max_qubits: int | None) -> StepCost:
        return _count(name, sign_bits, has_copy_register, sizes, fixed)

    return CostModel(name=name, label=label, description=description, count=count, has_block_exponents=True)


ARXIV = _paper_model(
    "arxiv",
    "the arXiv count",
    "The formulas of Table III in the paper's arXiv version (arXiv:2502.15882).",
    sign_bits=0,
    has_copy_register=True,
)
JOURNAL = _paper_model(
    "journal",
    "the journal count",
    "The formulas of the paper's journal version (PRX 15, 041016), whose inner look-up also gives a sign bit.",
    sign_bits=1,
    has_copy_register=False,
)


@lru_cache(maxsize=4096)
def _count(name: str, sign_bits: int, has_copy_register: bool, sizes: Sizes, fixed: BlockExponents) -> StepCost:
    orbitals, ranks, bases, _, keep_bits, angle_bits, _ = sizes
    squares, outer, inner = sizes.squares, sizes.outer_entries, sizes.inner_entries
    outer_bits, inner_bits = ceil_log2(outer), ceil_log2(inner)
    b1, b2 = outer_bits + keep_bits, inner_bits + keep_bits + sign_bits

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
        term("outer uniform superposition", OUTER, 4 * outer_bits, 2, "steps 1 and 11"),
        term("outer look-up", OUTER, outer_lookup(k1), 1, "step 2"),
        term("outer comparison and swap", OUTER, b1, 2, "steps 2 and 10"),
        term("outer erasure", OUTER, outer_erasure(k5), 1, "step 10"),
        term("inner uniform superposition", INNER, 4 * inner_bits, 4, "steps 3 and 9"),
        term("inner look-up", INNER, inner_lookup(k2), 2, "step 4"),
        term("inner comparison and swap", INNER, b2, 4, "steps 4 and 8"),
        term("inner erasure", INNER, inner_erasure(k4), 2, "step 8"),
        term("angle look-up", ROTATIONS, orbitals + ranks * bases, 2, "step 5"),
        term("angle erasure", ROTATIONS, ranks + bases, 2, "step 7"),
        term("Givens rotations", SELECT, 4 * (orbitals - 1) * angle_bits, 2, "Table III, ROT"),
        term("spin swaps", SELECT, 2 * orbitals, 2, "Table III, CSWAP"),
        term("Majorana operator", SELECT, 7, 2, "Table III, Maj-control"),
        term("inner reflection", REFLECTIONS, inner_bits + keep_bits + 1, 1, "Table III, T2"),
        term("walk reflection", REFLECTIONS, outer_bits + inner_bits + 2 * keep_bits + 2, 1, "Table III, Walk"),
    )
    qubit_terms = _qubit_terms(sizes, has_copy_register=has_copy_register, k1=k1, k2=k2, k4=k4)
    return StepCost(
        toffolis=sum(part.total for part in toffoli_terms),
        logical_qubits=sum(part.qubits for part in qubit_terms if part.at_peak),
        toffoli_terms=toffoli_terms,
        qubit_terms=qubit_terms,
        sizes=sizes,
        exponents=BlockExponents(k1, k2, k4, k5),
        model=name,
    )


def _qubit_terms(sizes: Sizes, *, has_copy_register: bool, k1: int, k2: int, k4: int) -> tuple[QubitTerm, ...]:
    orbitals, ranks, bases, copies, keep_bits, angle_bits, _ = sizes
    outer, inner = sizes.outer_entries, sizes.inner_entries
    outer_bits, inner_bits = ceil_log2(outer), ceil_log2(inner)
    # The journal's printed qubit counts leave out the sign bit that its Toffoli counts pay for.
    b1, b2 = outer_bits + keep_bits, inner_bits + keep_bits
    labels = ceil_log2(ranks) + (ceil_log2(copies) if has_copy_register else 0) + 2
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
        term("system", SELECT, 2 * orbitals, "persistent", "Table III"),
        term("outer index", OUTER, outer_bits + 2, "persistent", "step 1"),
        term("outer alias data", OUTER, b1 + keep_bits, "persistent", "step 2"),
        term("inner index", INNER, inner_bits + 2, "persistent", "step 3"),
        term("inner alias data", INNER, b2 + keep_bits, "persistent", "step 4"),
        term("generator labels", INNER, labels, "persistent", "step 4"),
        term("phase gradient", SELECT, angle_bits, "persistent", "Table III, ROT"),
        term("angles", ROTATIONS, angles, "persistent", "step 5", peak < 2),
        term("outer workspace", OUTER, outer_work, "temporary", "Table III, outer PREP", peak == 0),
        term("angle workspace", ROTATIONS, angle_work, "temporary", "Table III, RPREP", peak == 1),
        term("inner workspace", INNER, inner_work, "temporary", "steps 3 and 4", peak == 2),
        term("inner erasure workspace", INNER, erasure_work, "temporary", "step 8", peak == 3),
    )
