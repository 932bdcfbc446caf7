"""Toffolis and qubits of preparing an initial state, and the control register of phase estimation.

Every rotation is an addition into a phase-gradient state, and its angle comes from a look-up that reads
blocks of 2^k entries. Larger blocks take fewer Toffolis and more qubits.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from dfthc.circuit.counting.run import control_qubits, phase_bits, steering_toffolis
from dfthc.costing.lookup import ceil_log2, cheapest_erasure, num_blocks

ROUNDING_LOSS = 1e-3
"""The share of the squared overlap that rounded angles may lose: half in the state, half in its orbitals."""

_STATES_OF_AN_ORBITAL = 4


class Preparation(NamedTuple):
    """A circuit's Toffolis, and the qubits that it needs beside the register that it prepares."""

    toffolis: int
    ancillas: int

    def then(self, other: "Preparation") -> "Preparation":
        """This circuit followed by another, which reuses its ancillas."""
        return Preparation(self.toffolis + other.toffolis, max(self.ancillas, other.ancillas))


def angle_bits(rotations: int) -> int:
    """The bits b for which that many rotations in a row lose half of `ROUNDING_LOSS` at most, on average.

    An angle rounded to a multiple of 2π / 2^b has an error of variance (2π / 2^b)² / 12. The errors are
    independent, so their variances add up to the loss.
    """
    return math.ceil(math.log2(2 * math.pi * math.sqrt(max(rotations, 1) / (6 * ROUNDING_LOSS))))


def orbital_rotation(num_orbitals: int, occupied: Sequence[int] | None = None) -> Preparation:
    """A change of orbital basis, by Givens rotations of two additions each.

    Args:
        num_orbitals: N. Each spin takes N(N − 1)/2 rotations.
        occupied: for a single determinant, its electrons of each spin; n of them take n(N − n) rotations.
    """
    counts = [math.comb(num_orbitals, 2)] * 2 if occupied is None else [n * (num_orbitals - n) for n in occupied]
    bits = angle_bits(2 * sum(counts))
    return Preparation(sum(counts) * 2 * (bits - 2), 2 * bits)


def real_amplitudes(entries: int, *, max_ancillas: int | None = None) -> Preparation:
    """Any real state of `entries` amplitudes: each qubit in turn is rotated by an angle that those before select."""
    qubits = ceil_log2(entries)
    bits = angle_bits(qubits)

    def level(angles: int) -> Preparation:
        return _cheapest(
            lambda k: Preparation(
                num_blocks(angles, k) + (2**k - 1) * bits + (bits - 2) + cheapest_erasure(angles)[0],
                (2**k + 2) * bits + qubits,
            ),
            angles,
            max_ancillas,
        )

    return _in_turn(level(2**done) for done in range(qubits))


def sum_of_determinants(count: int, *, max_ancillas: int | None = None) -> Preparation:
    """A sum of D determinants, after Fomichev et al., arXiv:2310.18410.

    With L = ⌈log₂ D⌉, the amplitudes are prepared on an index of L qubits, a look-up of D Toffolis writes
    each determinant, and (2L − 2) D Toffolis erase the index from a fingerprint of 2L − 1 bits.
    """
    if count == 1:
        return Preparation(0, 0)
    index = ceil_log2(count)
    amplitudes = real_amplitudes(count, max_ancillas=None if max_ancillas is None else max_ancillas - index)
    return Preparation(amplitudes.toffolis + (2 * index - 1) * count, max(amplitudes.ancillas + index, 5 * index - 3))


def matrix_product_state(
    bond_dimensions: Sequence[int], *, bits: int | None = None, max_ancillas: int | None = None
) -> Preparation:
    """An MPS without spin adaptation, one orbital at a time, after Berry et al., arXiv:2409.11748, section III.

    An orbital has four states, so its tensor takes three unitaries on a qubit and a bond register of χ
    states. Each is χ layers of rotations with looked-up angles, which makes about χ^(3/2) Toffolis.

    Args:
        bond_dimensions: of the N − 1 bonds. An orbital is priced at the larger of its two.
        bits: of an angle; by default those of `angle_bits`.
        max_ancillas: a limit that the look-ups keep to, if their smallest blocks allow it.
    """
    sizes = [max(pair) for pair in pairwise([1, *bond_dimensions, 1])]
    unitaries = _STATES_OF_AN_ORBITAL - 1
    width = bits or angle_bits(unitaries * sum(2 * size + 2 for size in sizes))
    return _in_turn(_half_unitary(size, width, max_ancillas) for size in sizes for _ in range(unitaries))


def phase_estimation_control(queries: int) -> Preparation:
    """What one run of Q steps spends on its control register of 2Q levels, with all the qubits that it keeps.

    That is any window's amplitudes, the steering of the steps, and a Fourier transform of one rotation a qubit. They
    borrow their ancillas from the walk, which is idle then.
    """
    qubits = phase_bits(queries)
    window = real_amplitudes(2 * queries, max_ancillas=0)
    fourier = qubits * (angle_bits(qubits) - 2)
    return Preparation(window.toffolis + steering_toffolis(queries) + fourier, control_qubits(queries))


def _half_unitary(size: int, bits: int, max_ancillas: int | None) -> Preparation:
    """The first `size` columns of a unitary of twice that dimension: equations 32 to 35 of Berry et al."""
    register = ceil_log2(2 * size)
    shifts = max(register - 3, 0) * (size - 1)

    def with_blocks(k: int) -> Preparation:
        rotation = num_blocks(size, k) + 2**k * bits - 2
        layers = size * (num_blocks(size, k) + 2 * 2**k * bits - 5)
        phases = num_blocks(2 * size, k) + 2**k * bits + cheapest_erasure(2 * size)[0] - 6
        # The blocks of two angles, the phase gradient, the adder's carries, the bond and the iteration over it.
        return Preparation(rotation + layers + shifts + phases, (2 * 2**k + 2) * bits + 2 * register)

    return _cheapest(with_blocks, size, max_ancillas)


def _cheapest(with_blocks: Callable[[int], Preparation], entries: int, max_ancillas: int | None) -> Preparation:
    options = [with_blocks(k) for k in range(ceil_log2(entries) + 1)]
    return min([one for one in options if max_ancillas is None or one.ancillas <= max_ancillas] or options[:1])


def _in_turn(parts: Iterable[Preparation]) -> Preparation:
    whole = Preparation(0, 0)
    for part in parts:
        whole = whole.then(part)
    return whole
