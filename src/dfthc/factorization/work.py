"""The arithmetic, time and memory that a fit takes, by its shape."""

import os

from dfthc.errors import DfthcError
from dfthc.factorization.shape import Shape
from dfthc.hamiltonian.pairs import num_pairs

STEPS_PER_ANCHOR = 5
# One core of the machine in docs/performance.md.
_FLOPS_PER_SECOND = 9e10
_SECONDS_OF_OVERHEAD = 3e-4


def step_flops(num_orbitals: int, shape: Shape) -> tuple[int, int, int]:
    """Matrix-product operations of `explicit_residual`, `expanded_residual` and `moved_residual`."""
    ranks, bases, copies = shape.as_tuple()
    large = 2 * ranks * copies * num_pairs(num_orbitals) ** 2
    leaves = 4 * ranks * copies * bases * num_orbitals**2
    overlap = (ranks * bases) ** 2 * (4 * num_orbitals + 4 * copies) + 6 * bases * (ranks * copies) ** 2
    return 2 * large + leaves, large + leaves + overlap, 2 * overlap


def prefers_anchors(num_orbitals: int, shape: Shape) -> bool:
    """Whether anchoring is the cheaper way for this shape. Its small products run at a third of the rate."""
    explicit, expanded, moved = step_flops(num_orbitals, shape)
    return expanded / STEPS_PER_ANCHOR + 3 * moved < explicit


def step_seconds(num_orbitals: int, shape: Shape, *, adam: bool = False, probes: bool = False) -> float:
    """A rough time for one 32-bit step on one core."""
    explicit, expanded, moved = step_flops(num_orbitals, shape)
    residual = explicit if adam else min(explicit, expanded / STEPS_PER_ANCHOR + 3 * moved)
    small_products = shape.ranks * shape.bases * (num_orbitals + shape.bases + shape.copies) * num_orbitals
    return _SECONDS_OF_OVERHEAD + (residual + (200 if probes else 60) * small_products) / _FLOPS_PER_SECOND


def restart_bytes(num_orbitals: int, shape: Shape, itemsize: int) -> tuple[int, int]:
    """An upper estimate of the device's bytes: those that restarts share, and those of each."""
    ranks, bases, copies = shape.as_tuple()
    pair_matrix = num_pairs(num_orbitals) ** 2
    work = 4 * ranks * copies * num_orbitals * (bases + num_orbitals)
    optimizer = 8 * ranks * (2 * bases**2 + copies**2 + num_orbitals**2)
    return itemsize * pair_matrix, itemsize * (pair_matrix + work + optimizer)


def check_memory(num_orbitals: int, shape: Shape, itemsize: int) -> None:
    """Refuse a shape that this machine could never hold, before anything is allocated."""
    needed = sum(restart_bytes(num_orbitals, shape, itemsize))
    present = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > present:
        raise DfthcError(
            f"The shape {shape} needs about {needed / 1e9:.3g} GB for {num_orbitals} orbitals, and this machine "
            f"has {present / 1e9:.3g} GB. Useful shapes have R·C of a few times N, and B up to N."
        )
