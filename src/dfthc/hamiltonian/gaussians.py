"""Orbitals over contracted Gaussians, as a file lists them, in a PySCF molecule that is made from numbers alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian.elements import element_symbol

_LARGEST_ANGULAR_MOMENTUM, _MOST_PRIMITIVES = 12, 64  # the limits of PySCF's integral library
MOST_FUNCTIONS = 5000


@dataclass(frozen=True, eq=False)
class Shell:
    """The functions Σ w exp(−αr²) times each polynomial of one degree, on one atom.

    The polynomials are the monomials xx, xy, xz, yy, …, or, if the shell is pure, the real solid harmonics in the
    order m = 0, +1, −1, +2, …, of which the first begins with z to that degree.
    """

    atom: int
    degree: int
    is_pure: bool
    exponents: FloatArray
    weights: FloatArray

    @property
    def size(self) -> int:
        """The number of its functions."""
        return 2 * self.degree + 1 if self.is_pure else math.comb(self.degree + 2, 2)


def molecule_of(
    labels: Sequence[str],
    charges: FloatArray,
    positions: FloatArray,
    shells: Sequence[Shell],
    potentials: Sequence[tuple[int, int, int, float, float]] = (),
) -> tuple[Any, FloatArray]:
    """PySCF's molecule, and the matrix whose columns are the shells' functions in its basis.

    Args:
        labels: each atom's element.
        charges: its charge, less the electrons that a core potential replaces. A ghost atom has none.
        positions: (atoms, 3), in bohr.
        shells: the basis.
        potentials: for each term of a core potential, PySCF's atom, channel and power, its exponent and its weight.
    """
    from pyscf import gto
    from scipy.linalg import block_diag

    if not 1 <= sum(shell.size for shell in shells) <= MOST_FUNCTIONS:
        raise DfthcError(f"its basis is outside the limit of 1 to {MOST_FUNCTIONS} functions.")
    numbers = [0.0] * gto.PTR_ENV_START

    def pointer(*values: float) -> int:
        numbers.extend(values)
        return len(numbers) - len(values)

    atoms = [[round(z), pointer(*place), 1, pointer(0), 0, 0] for z, place in zip(charges, positions, strict=True)]
    order = sorted(range(len(shells)), key=lambda place: (shells[place].atom, shells[place].degree))  # as X2C needs
    basis = [
        [one.atom, one.degree, len(one.weights), 1, 0, pointer(*one.exponents), pointer(*one.weights), 0]
        for one in (shells[place] for place in order)
    ]
    terms = [
        [atom, channel, 1, power, 0, pointer(alpha), pointer(w), 0] for atom, channel, power, alpha, w in potentials
    ]
    molecule = from_tables(atoms, basis, terms, numbers)
    molecule.cart = any(not shell.is_pure and shell.degree > 1 for shell in shells)
    symbols = [element_symbol(label) if z else "X" for label, z in zip(labels, charges, strict=True)]
    molecule._atom = list(zip(symbols, positions.tolist(), strict=True))
    blocks = [_in_pyscfs_functions(shell, is_cartesian=molecule.cart) for shell in shells]
    rows = np.split(block_diag(*blocks), np.cumsum([len(block) for block in blocks])[:-1])
    return molecule, np.vstack([rows[place] for place in order])


def from_tables(atoms: Any, shells: Any, potentials: Any, numbers: Any) -> Any:
    """A molecule with these tables of PySCF's integral library, once they are known to be safe for it."""
    from pyscf import gto

    molecule = gto.Mole(verbose=0)
    molecule._atm, molecule._bas, molecule._ecpbas = (
        np.array(table, dtype=np.int32).reshape(-1, width)
        for table, width in ((atoms, gto.ATM_SLOTS), (shells, gto.BAS_SLOTS), (potentials, gto.BAS_SLOTS))
    )
    molecule._env, molecule._built = np.array(numbers, dtype=np.float64), True
    _check_pointers(molecule)
    return molecule


def harmonic_places(degree: int) -> list[int]:
    """Where PySCF has m = 0, +1, −1, +2, …. Its own order is from −l to l, but x, y, z for p."""
    return (
        [2, 0, 1] if degree == 1 else [degree, *(degree + sign * m for m in range(1, degree + 1) for sign in (1, -1))]
    )


def _in_pyscfs_functions(shell: Shell, *, is_cartesian: bool) -> FloatArray:
    """PySCF's harmonics are normalized on the sphere, and so are its Cartesian s and p functions."""
    from pyscf import gto

    degree = shell.degree
    scale = math.sqrt(4 * math.pi / (2 * degree + 1))
    if not shell.is_pure:
        return np.eye(shell.size) * (scale if degree < 2 else 1)
    matrix = scale * np.eye(shell.size)[:, harmonic_places(degree)]
    return gto.cart2sph(degree, normalized="sp") @ matrix if is_cartesian else matrix


def _check_pointers(molecule: Any) -> None:
    """The integral library follows these numbers into memory without a check of its own."""
    from pyscf import gto

    atoms, shells, potentials = (table.astype(np.int64) for table in (molecule._atm, molecule._bas, molecule._ecpbas))
    both, room = np.vstack([shells, potentials]), len(molecule._env) + 1
    coefficients = np.r_[shells[:, gto.NPRIM_OF] * shells[:, gto.NCTR_OF], potentials[:, gto.NPRIM_OF]]
    ranges = [
        (np.array([room]), gto.PTR_ENV_START, np.inf),
        (atoms[:, gto.PTR_COORD], 0, room - 3),
        (atoms[:, [gto.PTR_ZETA, gto.PTR_FRAC_CHARGE]], 0, room - 1),
        (both[:, gto.ATOM_OF], 0, len(atoms)),
        (shells[:, gto.ANG_OF], 0, _LARGEST_ANGULAR_MOMENTUM),
        (potentials[:, gto.ANG_OF], -1, 7),
        (potentials[:, gto.RADI_POWER], 0, 7),
        (np.r_[both[:, gto.NPRIM_OF], shells[:, gto.NCTR_OF]], 1, _MOST_PRIMITIVES + 1),
        (both[:, gto.PTR_EXP], 0, room - both[:, gto.NPRIM_OF]),
        (both[:, gto.PTR_COEFF], 0, room - coefficients),
    ]
    inside = all(((low <= values) & (values < high)).all() for values, low, high in ranges)
    if not (inside and np.isfinite(molecule._env).all()):
        raise DfthcError("its molecule is damaged: the basis points outside its own data.")
