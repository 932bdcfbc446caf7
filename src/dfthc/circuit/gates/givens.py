"""A Givens rotation by a looked-up angle, for 2b − 6 Toffolis.

On the two states with one particle, a Clifford change of basis makes the rotation the phase e^(±iθ). The angle lies
from 0 to π/2, and is written π/4 ± δ. The π/4 takes two T gates. The offset δ, masked by the parity of the two
orbitals, is added into the phase-gradient state, and the carry out of that sum takes two more T gates.
"""

from collections.abc import Sequence

import numpy as np

from dfthc.arrays import IntArray
from dfthc.circuit.counting.dimensions import adder_bits, angle_qubits
from dfthc.circuit.counting.plan import Part
from dfthc.circuit.gates.builder import Builder
from dfthc.circuit.gates.polynomials import Bits, binary_digits


def gradient_phases(size: int) -> list[float]:
    """The φ of each qubit (|0⟩ + e^(iφ)|1⟩)/√2 of the phase-gradient state: −π/8, −π/16 and so on."""
    return [-np.pi / 2 ** (qubit + 3) for qubit in range(size)]


def angle_word(codes: IntArray, width: int) -> Bits:
    """The bits that `rotate` reads: whether θ is below π/4, then a carry into δ, and then the rest of δ.

    δ runs from 0 to π/4 with both ends included, which is one value more than its bits hold. Hence the carry.
    """
    if width < 4:
        return binary_digits(codes == 0, 1)
    offsets = codes - (1 << adder_bits(width))
    carry = offsets != 0
    return binary_digits((offsets < 0) | carry << 1 | (np.abs(offsets) - carry) << 2, angle_qubits(width))


def rotate(builder: Builder, low: int, middle: int, word: Sequence[int], *, sign: int | None, inverse: bool) -> None:
    """Turn a†_low into cos θ a†_low ± sin θ a†_middle, or undo that.

    Args:
        builder: takes the gates.
        low, middle: the two orbitals, which are also their qubits.
        word: the qubits of `angle_word`.
        sign: a qubit that is 1 for the minus sign, or None for the plus sign.
        inverse: whether to rotate by −θ.
    """
    below, *offset = word
    builder.begin(Part.ROTATIONS, (low, middle))
    # The Jordan-Wigner string between the two orbitals reverses the rotation, as the sign does.
    reversals = [*range(low + 1, middle), *([] if sign is None else [sign])]
    with builder.xored([(low, middle)]):
        builder.add("sdg", low)
        builder.add("h", low)
        with builder.flipped([low] * inverse), builder.xored((qubit, low) for qubit in reversals):
            _eighth_turn(builder, middle, low)
            with builder.xored([(below, low)]):
                if offset:
                    _add_into_gradient(builder, offset, mask=middle, subtracts=low)
                else:
                    _eighth_turn(builder, middle, low)
        builder.add("h", low)
        builder.add("s", low)


def _eighth_turn(builder: Builder, flag: int, subtracts: int) -> None:
    """The phase e^(±iπ/4) where `flag` is 1."""
    with builder.xored([(flag, subtracts)]):
        builder.add("t", subtracts)
    builder.add("tdg", subtracts)


def _add_into_gradient(builder: Builder, offset: Sequence[int], *, mask: int, subtracts: int) -> None:
    """The phase e^(±iδ) where `mask` is 1. Complementing the gradient turns the sum into a difference."""
    carry_in, *digits = offset
    gradient = builder.registers["gradient"][: len(digits)][::-1]
    with builder.xored((subtracts, qubit) for qubit in gradient):
        carries, masked = [builder.compute_and(mask, carry_in)], []
        for digit, target in zip(digits, gradient, strict=True):
            masked.append(builder.compute_and(mask, digit))
            carries.append(builder.compute_carry(masked[-1], target, carries[-1]))
        _eighth_turn(builder, carries[-1], subtracts)
        for digit, target in zip(digits[::-1], gradient[::-1], strict=True):
            builder.uncompute_carry(carries.pop(), masked[-1], target, carries[-1])
            builder.add("cx", masked[-1], target)
            builder.add("cx", carries[-1], target)
            builder.uncompute_and(masked.pop(), mask, digit)
        builder.uncompute_and(carries.pop(), mask, carry_in)
