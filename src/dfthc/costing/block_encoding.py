"""Toffolis and logical qubits of one step of the DFTHC walk, under any of the cost models."""

import math
from typing import NamedTuple

from dfthc.costing._checks import MAX_BITS, MAX_ORBITALS, whole_number
from dfthc.costing.lookup import ceil_log2
from dfthc.costing.models import COST_MODELS, compiled, cost_model
from dfthc.costing.step import GROUPS, BlockExponents, QubitTerm, Sizes, StepCost, ToffoliTerm
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape

__all__ = [
    "GROUPS",
    "MODELS",
    "BlockExponents",
    "QubitTerm",
    "RoughCost",
    "StepCost",
    "ToffoliTerm",
    "checked_sizes",
    "qubit_front",
    "rough_step_cost",
    "step_cost",
]

MODELS = tuple(COST_MODELS)
_MAX_SHAPE = 10**7
_MAX_QUBITS = 10**9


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
    max_qubits: int | None = None,
) -> StepCost:
    """Count the Toffolis and logical qubits of one step of the walk.

    Args:
        num_orbitals: N, the number of spatial orbitals.
        shape: (R, B, C).
        bits: the widths of the weights and of the angles.
        model: a name in `dfthc.costing.models.COST_MODELS`.
        exponents: fixes block sizes of the paper's look-ups; the others take the value that costs fewest Toffolis.
        max_qubits: the most logical qubits that the step may use, for a model that can trade qubits for Toffolis.

    Returns:
        The totals, and the terms that they sum.
    """
    chosen, fixed = cost_model(model), BlockExponents()
    if exponents is not None:
        fixed = BlockExponents(
            *(
                None if k is None else whole_number(f"The block exponent {name}", k, 0, MAX_BITS)
                for name, k in exponents._asdict().items()
            )
        )
    if fixed != BlockExponents() and not chosen.has_block_exponents:
        raise DfthcError(f"The cost model {model} has no block exponents: they belong to the paper's look-ups.")
    if max_qubits is not None:
        max_qubits = whole_number("The limit on logical qubits", max_qubits, 1, _MAX_QUBITS)
        if not chosen.limits_qubits:
            able = " or ".join(name for name, other in COST_MODELS.items() if other.limits_qubits)
            raise DfthcError(
                f"The cost model {model} cannot keep to a limit on qubits: choose {able}, or set no limit."
            )
    return chosen.count(checked_sizes(num_orbitals, shape, bits), fixed, max_qubits)


def qubit_front(num_orbitals: int, shape: Shape, bits: BitWidths) -> list[StepCost]:
    """Trade logical qubits against Toffolis in the compiled circuit.

    Args:
        num_orbitals: N, the number of spatial orbitals.
        shape: (R, B, C).
        bits: the widths of the weights and of the angles.

    Returns:
        The costs that no other circuit of the model `compiled` beats in both qubits and Toffolis, from the fewest
        Toffolis to the fewest qubits. `step_cost` with `max_qubits` gives any one of them.
    """
    return compiled.front(checked_sizes(num_orbitals, shape, bits))


def rough_step_cost(num_orbitals: int, shape: Shape, bits: BitWidths) -> RoughCost:
    """The count behind the paper's appendix tables, for comparison with them alone.

    Rot = 4RB and Select = 8(N − 1) b_rot. The paper gives no formula for Coeff; this one is inferred from
    its figures: twice one QROAM and its erasure, over L = RC(B + 1) entries of b2 bits, in blocks of
    √(L/b2) entries unless those overflow the angle register.
    """
    sizes = checked_sizes(num_orbitals, shape, bits)
    entries, width = sizes.squares * sizes.inner_entries, ceil_log2(sizes.inner_entries) + sizes.keep_bits
    angles = (sizes.orbitals - 1) * sizes.angle_bits
    block = max(1, min(math.sqrt(entries / width), math.ceil(angles / width)))
    lookup = math.ceil(entries / block + (block - 1) * width)
    return RoughCost(4 * sizes.ranks * sizes.bases, 2 * (lookup + math.isqrt(4 * entries)), 8 * angles)


def checked_sizes(num_orbitals: int, shape: Shape, bits: BitWidths) -> Sizes:
    """The sizes of a circuit as plain integers, each within the range that the cost models accept."""
    orbitals = whole_number("The number of orbitals", num_orbitals, 1, MAX_ORBITALS)
    widest = whole_number("The bit width b_rot", bits.rotation, 1, MAX_BITS)
    return Sizes(
        orbitals,
        whole_number("R of the shape", shape.ranks, 1, _MAX_SHAPE),
        whole_number("B of the shape", shape.bases, 1, _MAX_SHAPE),
        whole_number("C of the shape", shape.copies, 1, _MAX_SHAPE),
        whole_number("The bit width b_coeff", bits.coefficient, 1, MAX_BITS),
        widest,
        tuple(map(int, bits.node_bits(orbitals))),
    )
