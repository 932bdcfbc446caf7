"""The arithmetic, time and memory that a fit takes, by its shape."""

import os

from dfthc.errors import DfthcError
from dfthc.factorization.shape import Shape
from dfthc.hamiltonian.pairs import num_pairs

# One core of the machine in docs/performance.md.
_FLOPS_PER_SECOND = 9e10
_SECONDS_OF_OVERHEAD = 3e-4


def step_flops(num_orbitals: int, shape: Shape, *, expanded: bool) -> int:
    """Matrix-product operations of `residual.expanded_residual`, or else of `residual.explicit_residual`."""
    ranks, bases, copies = shape.as_tuple()
    large = 2 * ranks * copies * num_pairs(num_orbitals) ** 2
    leaves = 4 * ranks * copies * bases * num_orbitals**2
    overlaps = (ranks * bases) ** 2 * (4 * num_orbitals + 4 * copies) + 6 * bases * (ranks * copies) ** 2
    return large + leaves + (overlaps if expanded else large)


def prefers_expansion(num_orbitals: int, shape: Shape) -> bool:
    """Whether the expanded form saves enough to pay for its small products and its cancellation."""
    return step_flops(num_orbitals, shape, expanded=True) < 0.7 * step_flops(num_orbitals, shape, expanded=False)


def gains_from_threads(num_orbitals: int, shape: Shape) -> bool:
    """Whether a step is long enough that threads save more than it takes to wake them."""
    return step_flops(num_orbitals, shape, expanded=prefers_expansion(num_orbitals, shape)) > 2e8


def step_seconds(num_orbitals: int, shape: Shape, *, adam: bool = False, probes: bool = False) -> float:
    """A rough time for one 32-bit step on one core."""
    residual = step_flops(num_orbitals, shape, expanded=prefers_expansion(num_orbitals, shape))
    small_products = shape.ranks * shape.bases * (num_orbitals + shape.bases + shape.copies) * num_orbitals
    others = (20 if adam else 60) + (140 if probes else 0)
    return _SECONDS_OF_OVERHEAD + (residual + others * small_products) / _FLOPS_PER_SECOND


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
