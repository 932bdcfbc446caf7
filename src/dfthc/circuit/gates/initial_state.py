"""The system before the first step: a determinant, or a given state whose electrons are counted."""

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.circuit.gates.builder import Builder
from dfthc.circuit.gates.givens import rotate_by
from dfthc.errors import DfthcError

# The letters of a determinant that put an electron of each spin into an orbital.
_OCCUPIED = ("2a", "2b")


def lowest_determinant(orbitals: int, electrons: int, two_s: int) -> str:
    """The determinant with S_z = S that fills the first orbitals. It is Hartree-Fock's if they are canonical."""
    return ("2" * ((electrons - two_s) // 2) + "a" * two_s).ljust(orbitals, "0")


def check_determinant(determinant: str, orbitals: int, electrons: int) -> None:
    """Refuse a determinant that is not one of the molecule's."""
    if len(determinant) != orbitals or not set(determinant) <= set("2ab0"):
        raise DfthcError(
            f"A determinant has one of the letters 2, a, b and 0 for each of the {orbitals} orbitals, "
            f"so {determinant!r} is none."
        )
    if (held := sum(letter in letters for letters in _OCCUPIED for letter in determinant)) != electrons:
        raise DfthcError(f"The determinant {determinant} has {held} electrons, and the factors are for {electrons}.")


def prepare_determinant(builder: Builder, determinant: str, basis: FloatArray | None) -> None:
    """Prepare a determinant of the integrals' orbitals, on a system whose own orbitals are the columns of `basis`."""
    for spin, letters in enumerate(_OCCUPIED):
        first = spin * len(determinant)
        occupied = [orbital for orbital, letter in enumerate(determinant) if letter in letters]
        if basis is None:
            builder.add_each("x", (first + orbital for orbital in occupied))
        elif occupied:
            builder.add_each("x", range(first, first + len(occupied)))
            for low, angle in reversed(_givens_angles(basis[occupied])):
                rotate_by(builder, first + low, angle)


def count_electrons(builder: Builder) -> list[int]:
    """Measure the number of electrons, and nothing else of the system. Gives the bits of that number."""
    system = builder.registers["system"]
    counter = builder.take_many(len(system).bit_length())
    for seen, qubit in enumerate(system, start=1):
        carries = [qubit]
        for digit in counter[: seen.bit_length() - 1]:
            carries.append(builder.compute_and(carries[-1], digit))
        for place in reversed(range(1, len(carries))):
            builder.add("cx", carries[place], counter[place])
            builder.uncompute_and(carries[place], carries[place - 1], counter[place - 1])
        builder.add("cx", qubit, counter[0])
    builder.add_each("h", counter)
    return builder.measure_all(counter)


def _givens_angles(occupied: FloatArray) -> list[tuple[int, float]]:
    """The n(N − n) rotations of neighbouring orbitals whose inverses bring n orthonormal rows to the first n."""
    count, size = occupied.shape
    # Mixing the rows changes only the determinant's sign, and clears a triangle for nothing.
    rows = np.flip(np.linalg.qr(occupied[:, ::-1]).R).copy()
    rotations = []
    for row in range(count):
        for low in reversed(range(row, size - count + row)):
            angle = float(np.arctan2(rows[row, low + 1], rows[row, low]))
            turned = (rows[:, low] + 1j * rows[:, low + 1]) * np.exp(-1j * angle)
            rows[:, low], rows[:, low + 1] = turned.real, turned.imag
            rotations.append((low, angle))
    return rotations
