"""Upper estimates of the memory that a fit takes. Free of JAX, so that planning a campaign stays quick.

The device's part bounds XLA's analysis of the compiled loop. `benchmarks/batches.py` holds both parts against what
is measured.
"""

import os
from dataclasses import dataclass

from dfthc.errors import DfthcError
from dfthc.factorization.optimizer.work import choose_kernel, leading_rank
from dfthc.factorization.shape import Shape
from dfthc.hamiltonian.pairs import num_pairs

MAX_BATCH = 64
# Python, JAX and the compiler. CUDA's libraries take more, which was not measured.
_PROCESS_BYTES = 1_000_000_000
# Up to three determinants, with two spins each.
_PROBE_MATRICES = 6


@dataclass(frozen=True, kw_only=True)
class FitMemory:
    """The bytes of one fit.

    Attributes:
        shared: the integrals on the device, which all restarts read.
        each: the device's bytes for each restart of a batch, its state included.
        state: one restart's state, which is the size of its checkpoint.
        parameters: one restart's parameters.
        integrals: the host's own copy of the integrals, in 64 bits.
    """

    shared: int
    each: int
    state: int
    parameters: int
    integrals: int

    def device_bytes(self, batch_size: int = 1) -> int:
        """What a batch needs on its device."""
        return self.shared + batch_size * self.each

    def host_bytes(self, batch_size: int = 1, *, on_cpu: bool = True) -> int:
        """The peak of the whole process on the host. On a CPU, that includes the device's bytes."""
        # The integrals are prepared on the host. A checkpoint brings back one state at a time.
        own = self.integrals + 2 * self.shared + 3 * self.state + 4 * batch_size * self.parameters
        # A finished restart is rebuilt in 64 bits, in arrays like those of a step.
        return _PROCESS_BYTES + own + 2 * self.each + (self.device_bytes(batch_size) if on_cpu else 0)


def fit_memory(num_orbitals: int, shape: Shape, itemsize: int = 4, *, probes: bool = False) -> FitMemory:
    """Estimate a fit's memory from its size alone.

    Args:
        num_orbitals: N.
        shape: (R, B, C).
        itemsize: 4 for steps in 32 bits, and 8 for 64.
        probes: whether the loss is `cost`. The estimate then covers rounding inside the fit too.

    Returns:
        The bytes on the device and on the host.
    """
    size, (ranks, bases, copies) = num_orbitals, shape.as_tuple()
    pairs, vectors, squares = num_pairs(size), ranks * bases, ranks * copies
    kernel = choose_kernel(size, shape)
    rank = leading_rank(size, shape, kernel)
    parameters = vectors * (size + copies) + squares + (2 if probes else 1) * size**2
    # SOAP keeps two moments and ten recent gradients, and a covariance and a basis for each side of each matrix.
    sides = ranks * (2 * bases**2 + copies**2 + size**2) + 2 * size**2
    state = 14 * parameters + 2 * sides + probes * vectors * size + 1000
    leaves = 3 * squares * size * (bases + size)
    overlaps = 3 * vectors**2 + 3 * vectors * squares + 2 * squares**2
    residual = {
        "explicit": 2 * pairs**2 + leaves,
        "leaves": leaves + 2 * squares * (rank + squares),
        "overlaps": leaves + overlaps,
        "vectors": 3 * pairs * vectors + 3 * pairs * squares + 3 * vectors * rank + overlaps,
    }[kernel]
    felt = 5 * _PROBE_MATRICES * (vectors * (size + bases) + size**2) if probes else 0
    return FitMemory(
        shared=itemsize * (pairs * (pairs + 2 * rank) + 20 * size**2 + 1000),
        each=itemsize * (3 * state + residual + felt),
        state=itemsize * state,
        parameters=itemsize * parameters,
        integrals=8 * pairs**2,
    )


def check_memory(num_orbitals: int, shape: Shape, itemsize: int) -> None:
    """Refuse a shape that this machine could never hold, before anything is allocated."""
    memory = fit_memory(num_orbitals, shape, itemsize)
    present = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    # The estimate for a restart is an upper one, and up to twice the need.
    if memory.shared + memory.each / 2 > present:
        raise DfthcError(
            f"The shape {shape} needs up to {memory.device_bytes() / 1e9:.3g} GB for {num_orbitals} orbitals, and this "
            f"machine has {present / 1e9:.3g} GB. Useful shapes have R·C of a few times N, and B up to N."
        )
