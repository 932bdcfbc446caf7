"""The sections of a Molden file, as numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian.gaussians import MOST_FUNCTIONS, Shell
from dfthc.hamiltonian.xyz_comment import BOHR

_SECTION = re.compile(r"^[^\S\n]*\[([^\]\n]*)\]([^\n]*)", re.MULTILINE)
_LETTERS = "spdfghi"
# The degrees at which a section makes the shells pure.
_PURE = {"5d": (2, 3), "5d7f": (2, 3), "5d10f": (2,), "7f": (3,), "9g": (4,)}
_FIRST_ALWAYS_PURE = 5

Lines = list[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class MoldenFile:
    """The atoms in bohr, the shells with their weights as written, and a column for each orbital."""

    labels: list[str]
    charges: FloatArray
    positions: FloatArray
    has_core_potentials: bool
    shells: list[Shell]
    coefficients: FloatArray
    occupations: FloatArray
    energies: FloatArray
    is_beta: np.ndarray


def parse(text: str) -> MoldenFile:
    """Read a file in any letter case and spacing."""
    parts = _SECTION.split(text.lower().rstrip("\x1a"))
    sections: dict[str, tuple[str, Lines]] = {}
    for title, rest, body in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        # PySCF opens a second [MO] for the β orbitals.
        _, lines = sections.setdefault("".join(title.split()), (rest, []))
        lines += filter(str.strip, body.split("\n"))
    for title in ("atoms", "gto", "mo"):
        if not sections.get(title, ("", []))[1]:
            raise DfthcError(f"it is a Molden file without [{title.upper()}], so its integrals cannot be computed.")
    if "cell" in sections:
        raise DfthcError("it is the Molden file of a periodic system, and dfthc prices molecules.")
    try:
        return _parse(sections)
    except (ValueError, LookupError, StopIteration) as error:
        raise DfthcError(f"the Molden file is cut short or damaged ({error!r:.100}).") from None


def _parse(sections: dict[str, tuple[str, Lines]]) -> MoldenFile:
    unit, lines = sections["atoms"]
    if not re.search(r"a\.?u|bohr|ang", unit):
        raise DfthcError("its line [Atoms] names no unit. Add AU or Angs to it.")
    atoms = [line.split() for line in lines]
    numbers = np.array([[_real(field) for field in atom[2:6]] for atom in atoms]).reshape(len(atoms), 4)
    pure = {degree for title, degrees in _PURE.items() if title in sections for degree in degrees}
    shells = list(_shells(sections["gto"][1], pure))
    facts, coefficients = _orbitals(sections["mo"][1], sum(shell.size for shell in shells))
    return MoldenFile(
        labels=[atom[0] for atom in atoms],
        charges=numbers[:, 0],
        positions=numbers[:, 1:] / (BOHR if "ang" in unit else 1),
        has_core_potentials=any(sections.get(title, ("", []))[1] for title in ("core", "pseudo")),
        shells=shells,
        coefficients=coefficients,
        occupations=np.array([_real(orbital.get("occup", "0")) for orbital in facts]),
        energies=np.array([_real(orbital.get("ene", "0")) for orbital in facts]),
        is_beta=np.array([orbital.get("spin") == "beta" for orbital in facts]),
    )


def _real(field: str) -> float:
    if not np.isfinite(value := float(field.replace("d", "e"))):
        raise ValueError(f"{field} is not finite")
    return value


def _shells(lines: Lines, pure: set[int]) -> Iterator[Shell]:
    rows, atom = (line.split() for line in lines), -1
    while fields := next(rows, None):
        if fields[0].isdigit():
            atom = int(fields[0]) - 1
            continue
        primitives = np.array([[_real(field) for field in next(rows, ["missing"])] for _ in range(int(fields[1]))])
        # The kind `sp` has a column of weights for each letter.
        for letter, weights in zip(fields[0], primitives.T[1:], strict=True):
            degree = _LETTERS.index(letter)
            if primitives[:, 0].min() <= 0 or not weights.any():
                raise ValueError(f"a shell of atom {atom + 1} is empty")
            yield Shell(atom, degree, degree in pure or degree >= _FIRST_ALWAYS_PURE, primitives[:, 0], weights)


def _orbitals(lines: Lines, size: int) -> tuple[list[dict[str, str]], FloatArray]:
    """Each orbital's `key = value` lines, and the coefficients, of which zeros may be left out."""
    facts: list[dict[str, str]] = []
    columns: list[FloatArray] = []
    is_in_header = False
    for line in lines:
        key, is_fact, value = line.partition("=")
        if not is_fact:
            place, coefficient = line.split()
            if not 1 <= int(place) <= size:
                raise DfthcError(f"its orbitals have a coefficient {place}, but its basis has {size} functions.")
            columns[-1][int(place) - 1] = _real(coefficient)
        elif is_in_header:
            facts[-1][key.strip()] = value.strip()
        elif max(size, len(facts) // 2) > MOST_FUNCTIONS:
            raise DfthcError(f"its basis or its orbitals are above the limit of {MOST_FUNCTIONS}.")
        else:
            facts.append({key.strip(): value.strip()})
            columns.append(np.zeros(size))
        is_in_header = bool(is_fact)
    return facts, np.array(columns).T
