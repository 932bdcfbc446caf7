"""The arithmetic and the time that a fit takes, by its shape."""

import math
from typing import Literal, get_args

from dfthc.factorization.shape import Shape
from dfthc.hamiltonian.pairs import num_pairs

# One core of the machine in docs/performance.md.
_FLOPS_PER_SECOND = 5e10
_SECONDS_OF_OVERHEAD = 2e-4

# The order in which `residual` contracts.
#   explicit: forms the residual itself, which cancels in no precision.
#   leaves:   projects the leaves on V's leading part, and takes the fit's own norm from their Gram matrix.
#   overlaps: the same, with that norm from the overlaps of the vectors.
#   vectors:  as `overlaps`, but projects each vector's square, and forms no leaf.
Kernel = Literal["explicit", "leaves", "overlaps", "vectors"]
# The preconditioner and the product with the rest of V are refreshed once a block.
STEPS_PER_BLOCK = 40
# The leaves are bound by memory: they take as long as this many times their operations would in a large product.
_LEAF_COST = 5
# The same in `overlaps`, which holds them as columns, if C is large enough for that to help.
_COLUMN_COST, _FEWEST_COPIES = 2.5, 8


def leading_rank(num_orbitals: int, shape: Shape, kernel: Kernel) -> int:
    """The rank of the part of V that every step reads: the fit's own, R·C, filled up to whole vector registers."""
    if kernel == "explicit":
        return 0
    return min(16 * math.ceil(shape.ranks * shape.copies / 16), num_pairs(num_orbitals) - 1)


def step_flops(num_orbitals: int, shape: Shape, kernel: Kernel, *, leaf_cost: float = 1) -> float:
    """Matrix-product operations of the residual, with a block's share of what is done once a block."""
    ranks, bases, copies = shape.as_tuple()
    squares, vectors, size = ranks * copies, ranks * bases, num_pairs(num_orbitals)
    rank = leading_rank(num_orbitals, shape, kernel)
    whole, leaves = 2 * squares * size**2, leaf_cost * 4 * squares * bases * num_orbitals**2
    overlaps = 4 * vectors**2 * (num_orbitals + copies) + 6 * bases * squares**2
    held = (whole + leaves) / STEPS_PER_BLOCK
    return {
        "explicit": 2 * whole + leaves,
        "leaves": held + leaves + 4 * squares * size * (rank + squares),
        "overlaps": held + leaves + 4 * squares * size * rank + overlaps,
        "vectors": held + vectors * rank * (4 * size + 6 * copies) + overlaps,
    }[kernel]


def choose_kernel(num_orbitals: int, shape: Shape) -> Kernel:
    """The quickest."""
    return _cheapest(num_orbitals, shape, _COLUMN_COST if shape.copies >= _FEWEST_COPIES else _LEAF_COST)


def _cheapest(num_orbitals: int, shape: Shape, column_cost: float) -> Kernel:
    """An expanded kernel must save enough to pay for its small products and its cancellation."""

    def cost(kernel: Kernel) -> float:
        flops = step_flops(num_orbitals, shape, kernel, leaf_cost=column_cost if kernel == "overlaps" else _LEAF_COST)
        return flops if kernel == "explicit" else flops / 0.7 + 5e7

    return min(get_args(Kernel), key=cost)


def gains_from_threads(num_orbitals: int, shape: Shape) -> bool:
    """Whether a step is long enough that threads save more than it takes to wake them."""
    return step_flops(num_orbitals, shape, choose_kernel(num_orbitals, shape)) > 2e8


def step_seconds(num_orbitals: int, shape: Shape, *, adam: bool = False, probes: bool = False) -> float:
    """The nominal time of one 32-bit step on one core. Names of files depend on it, so it must never change."""
    residual = step_flops(num_orbitals, shape, _cheapest(num_orbitals, shape, _LEAF_COST), leaf_cost=_LEAF_COST)
    small_products = shape.ranks * shape.bases * (num_orbitals + shape.bases + shape.copies) * num_orbitals
    others = (20 if adam else 60) + (140 if probes else 0)
    return _SECONDS_OF_OVERHEAD + (residual + others * small_products) / _FLOPS_PER_SECOND
