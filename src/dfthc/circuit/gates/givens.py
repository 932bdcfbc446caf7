"""A Givens rotation whose angle is never stored: each digit is fetched from the leaves of its table as it is needed.

On the two states with one particle, a Clifford change of basis makes the rotation the phase e^(±iθ). So each digit of
θ is masked by the parity of the two orbitals, and the Toffoli that masks it also selects between two vectors of a
leaf. The digits below π/4 are added into the phase-gradient state, and the others take T and Clifford gates.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from dfthc.circuit.counting.layout import Part
from dfthc.circuit.gates.arithmetic import adding
from dfthc.circuit.gates.builder import Builder
from dfthc.circuit.gates.lookups import apply_phases, read_entry
from dfthc.circuit.gates.polynomials import Bits, Leaves, held_products


class Vector(NamedTuple):
    """The qubits that say which vector to rotate to: the leaves, and the bits that select within a leaf."""

    leaves: Leaves
    low_bits: Sequence[int]


def gradient_phases(size: int) -> list[float]:
    """The φ of each qubit (|0⟩ + e^(iφ)|1⟩)/√2 of the phase-gradient state: −π/8, −π/16 and so on."""
    return [-np.pi / 2 ** (qubit + 3) for qubit in range(size)]


def eighths_of_offset(split: int) -> int:
    """`rotate` turns by its digits less this many times π/4.

    With one vector a leaf, the digit π/2 needs no mask: it is the sign of a turn by π/4.
    """
    return 0 if split else 1


def rotate(
    builder: Builder, low: int, middle: int, vector: Vector, digits: Bits, *, inverse: bool, control: int | None = None
) -> None:
    """Turn a†_low into cos θ a†_low + sin θ a†_middle, or undo that.

    Args:
        builder: takes the gates.
        low, middle: the two orbitals, which are also their qubits.
        vector: addresses the angle.
        digits: each vector's θ, by leaf. The least significant digit is first, and the last three are π/4, π/2 and π.
        inverse: whether to rotate by −θ.
        control: a qubit that switches the rotation on.
    """
    builder.begin(Part.ROTATIONS, (low, middle))
    builder.cnot_layers += 2
    # The Jordan-Wigner string between the two orbitals reverses the rotation.
    with (
        _as_phase(builder, low, middle),
        builder.flipped([low] * inverse),
        builder.xored((qubit, low) for qubit in range(low + 1, middle)),
        builder.conjunction([middle] if control is None else [middle, control]) as mask,
    ):
        _turn(builder, vector, digits, mask=mask, subtracts=low)


def rotate_by(builder: Builder, low: int, angle: float) -> None:
    """The rotation of `rotate` between two neighbouring orbitals, by a fixed angle."""
    with _as_phase(builder, low, low + 1):
        with builder.xored([(low + 1, low)]):
            builder.turn(low, angle)
        builder.turn(low, -angle)


@contextmanager
def _as_phase(builder: Builder, low: int, middle: int) -> Iterator[None]:
    """The basis in which `middle` is the orbitals' parity, and `low` the sign of the rotation's phase."""
    with builder.xored([(low, middle)]):
        builder.add("sdg", low)
        builder.add("h", low)
        yield
        builder.add("h", low)
        builder.add("s", low)


def _turn(builder: Builder, vector: Vector, digits: Bits, *, mask: int, subtracts: int) -> None:
    """The phase e^(±iθ) where `mask` is 1."""
    leaves, fine = vector.leaves, digits.shape[-1] - 3
    with held_products(builder, digits.shape[1], vector.low_bits, mask) as selectors:

        def erase(qubits: list[int], first_digit: int) -> None:
            columns = digits[..., first_digit : first_digit + len(qubits)]
            apply_phases(builder, leaves, selectors, columns, builder.measure_all(qubits))

        apply_phases(builder, leaves, selectors, digits[..., -1:], [None])
        masked = read_entry(builder, leaves, selectors, digits[..., : -1 if vector.low_bits else -2])
        if vector.low_bits:
            builder.add("s", masked[-1])
            builder.phase(masked[-1], subtracts)
        else:
            is_backwards = leaves.expand(1 - digits[:, 0, -2])
            leaves.add_parity(builder, is_backwards, subtracts)
            _t_of_sum(builder, subtracts, [mask])
            builder.add("tdg", subtracts)
            leaves.add_parity(builder, is_backwards, subtracts)
        # A turn by ±π/4 where a flag is 1 is T on the flag plus the sign, and T† on the sign. Two share an S†.
        _t_of_sum(builder, subtracts, [masked[fine]])
        builder.add("sdg", subtracts)
        erase(masked[fine:], fine)
        _add_into_gradient(builder, masked[:fine], subtracts)
        erase(masked[:fine], 0)


def _t_of_sum(builder: Builder, target: int, others: Sequence[int]) -> None:
    with builder.xored((qubit, target) for qubit in others):
        builder.add("t", target)


def _add_into_gradient(builder: Builder, digits: Sequence[int], subtracts: int) -> None:
    """Complementing the gradient turns the sum into a difference. The carry out of the sum is worth π/4."""
    gradient = builder.registers["gradient"][: len(digits)][::-1]
    with builder.xored((subtracts, qubit) for qubit in gradient), adding(builder, digits, gradient) as carry:
        _t_of_sum(builder, subtracts, carry)
