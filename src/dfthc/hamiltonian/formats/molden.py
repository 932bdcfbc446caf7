"""Molden files, which hold a molecule and its orbitals. The integrals are computed from those.

Programs differ in how they normalize the basis. The convention in which the orbitals are orthonormal is taken.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import gaussians, limits
from dfthc.hamiltonian.claims import MeanField, most_unpaired, sector_of
from dfthc.hamiltonian.elements import atomic_number
from dfthc.hamiltonian.formats import molden_text, streams
from dfthc.hamiltonian.formats.atomic_orbitals import overlap_error
from dfthc.hamiltonian.formats.from_orbitals import computed, orthonormal
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, StoredIntegrals
from dfthc.hamiltonian.gaussians import Shell

_MONOMIALS = {
    2: "xx yy zz xy xz yz",
    3: "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
    4: "xxxx yyyy zzzz xxxy xxxz xyyy yyyz xzzz yzzz xxyy xxzz yyzz xxyz xyyz xyzz",
}
# The squared norm of a Cartesian function from d on, given (2a − 1)!! (2b − 1)!! (2c − 1)!! and (2l − 1)!!.
_CARTESIAN_NORMS: tuple[Callable[[int, int], float], ...] = (
    lambda own, most: 1,  # the format's own
    lambda own, most: own / most,  # Psi4 1.3
    lambda own, most: own,  # CFOUR
    lambda own, most: most,  # Turbomole
)
_WHOLE_OCCUPATION = 1e-6
_DFT = "Those of DFT always do"


@dataclass(frozen=True, eq=False)
class _Orbitals:
    """Restricted orbitals in PySCF's basis, ordered as doubly occupied, partly occupied and empty."""

    molecule: Any
    coefficients: FloatArray
    occupations: FloatArray
    energies: FloatArray


def recognizes(text: str) -> bool:
    """Whether a text begins as a Molden file does."""
    return re.search(r"^\s*\[\s*molden\s+format\s*\]", text, re.IGNORECASE | re.MULTILINE) is not None


def read(path: Path) -> StoredIntegrals:
    """The partly occupied orbitals if the occupations are those of CASSCF, and otherwise all."""
    found = _load(path)
    molecule, occupations = found.molecule, found.occupations
    electrons, two_s = sector_of(occupations)
    frozen, size = 0, len(occupations)
    if electrons and two_s is None:
        frozen = int((occupations > 2 - _WHOLE_OCCUPATION).sum())
        size = int((occupations > _WHOLE_OCCUPATION).sum()) - frozen
    elif size < molecule.nao and occupations.min() > 0:
        raise DfthcError(f"it is a Molden file with only the {size} occupied orbitals. Export the empty ones too.")
    if size > limits.MAX_ORBITALS:
        raise DfthcError(
            f"its {size} orbitals are above the limit of {limits.MAX_ORBITALS}. Import read_mean_field from "
            f"{__name__}, and choose an active space as in dfthc.from_pyscf(mcscf.CASCI(read_mean_field(file), 6, 6))."
        )
    stored = computed(molecule, found.coefficients, frozen, size)
    charge = molecule.nelectron - (electrons or molecule.nelectron)
    kind = "partly occupied orbitals" if size < len(occupations) else "orbitals"
    note = f"The integrals were computed in the file's {size} {kind}, over {molecule.nao} basis functions."
    notes = (note, *[f"The occupations give the charge {charge}."] * bool(electrons), *stored.notes)
    stored = replace(stored, num_electrons=electrons and electrons - 2 * frozen, two_s=two_s, notes=notes)
    if two_s is None:
        if electrons and most_unpaired(occupations) > 1 + electrons % 2:
            stored = stored.doubted("--two-s", "a Molden file names no spin, and its occupations allow several.")
        return stored
    if charge > 0 and occupations.max() < 1.5:
        stored = replace(stored, two_s=None).doubted("--electrons", "its occupations may count only the α electrons.")
    claim = MeanField(name="`Ene`", orbital_energies=found.energies, occupations=occupations, caveat=_DFT)
    return replace(stored, claims=(claim,))


def read_mean_field(path: str | Path) -> Any:
    """A Molden file as a PySCF mean field, from which `mcscf.CASCI` can take an active space.

    Args:
        path: the file.

    Returns:
        An RHF or ROHF object with the file's orbitals, charge and spin.
    """
    from pyscf import scf

    with streams.reading(Path(path), max_bytes=limits.MAX_MOLDEN_BYTES):
        found = _load(Path(path))
        electrons, two_s = sector_of(found.occupations)
        if electrons is None:
            raise DfthcError("its occupations add up to no electron count.")
    molecule = found.molecule
    molecule.charge, molecule.spin = molecule.nelectron - electrons, electrons % 2 if two_s is None else two_s
    results = {"mo_coeff": found.coefficients, "mo_occ": found.occupations, "mo_energy": found.energies}
    return (scf.rohf.ROHF if molecule.spin else scf.hf.RHF)(molecule).set(converged=True, chkfile=None, **results)


def _load(path: Path) -> _Orbitals:
    file = molden_text.parse(streams.whole_text(path, limits.MAX_MOLDEN_BYTES, what="Molden text"))
    nuclear = [atomic_number(label) if charge else 0 for label, charge in zip(file.labels, file.charges, strict=True)]
    if file.has_core_potentials or not np.array_equal(nuclear, file.charges):
        raise DfthcError(
            "it is a Molden file of a molecule with core potentials, which the format does not store. Have the "
            "program write an FCIDUMP file."
        )
    coefficients, occupations, energies = _restricted(file)
    _, molecule, orbitals = min(_conventions(file, coefficients), key=lambda convention: round(convention[0], 6))
    orbitals = orthonormal(orbitals, molecule, "The Molden file is cut short, or follows no known convention.")
    order = np.argsort(-np.digitize(occupations, [_WHOLE_OCCUPATION, 2 - _WHOLE_OCCUPATION]), kind="stable")
    return _Orbitals(molecule, orbitals[:, order], occupations[order], energies[order])


def _restricted(file: molden_text.MoldenFile) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Some programs list restricted orbitals twice, once for each spin."""
    alpha, beta = ~file.is_beta, file.is_beta
    coefficients, occupations = file.coefficients[:, alpha], file.occupations[alpha]
    if beta.any():
        again = file.coefficients[:, beta]
        if again.shape != coefficients.shape or np.abs(np.abs(again) - np.abs(coefficients)).max() > 1e-5:
            raise DfthcError(f"it is a Molden file with unrestricted orbitals. {NEEDS_RESTRICTED}")
        occupations = occupations + file.occupations[beta]
    return coefficients, occupations, file.energies[alpha]


def _conventions(file: molden_text.MoldenFile, coefficients: FloatArray) -> Iterator[tuple[float, Any, FloatArray]]:
    """How far the orbitals are from orthonormal, with the molecule and the orbitals, for each convention."""
    from scipy.linalg import block_diag

    # ORCA and early Psi4 put the norms of the primitives into their weights.
    for has_norms, is_normalized in ((False, True), (True, True), (False, False)):
        shells = [_radial(shell, has_norms=has_norms, is_normalized=is_normalized) for shell in file.shells]
        molecule, functions = gaussians.molecule_of(file.labels, file.charges, file.positions, shells)
        overlap = molecule.intor("int1e_ovlp")
        norms = _CARTESIAN_NORMS if molecule.cart else _CARTESIAN_NORMS[:1]
        for norm, has_orcas_signs in itertools.product(norms, (False, True)):
            angular = block_diag(*(_angular(shell, norm, has_orcas_signs=has_orcas_signs) for shell in shells))
            orbitals = functions @ (angular @ coefficients)
            yield overlap_error(orbitals, overlap), molecule, orbitals


def _radial(shell: Shell, *, has_norms: bool, is_normalized: bool) -> Shell:
    """The shell with the weights of bare Gaussians. If normalized, that holds for its function zˡ."""
    power, exponents = shell.degree + 1.5, shell.exponents
    overlap = 2 * math.pi * math.gamma(power) / (2 * shell.degree + 1) / np.add.outer(exponents, exponents) ** power
    weights = shell.weights if has_norms else shell.weights / np.sqrt(np.diagonal(overlap))
    return replace(shell, weights=weights / math.sqrt(weights @ overlap @ weights) if is_normalized else weights)


def _angular(shell: Shell, norm: Callable[[int, int], float], *, has_orcas_signs: bool) -> FloatArray:
    """The file's functions as columns over the shell's polynomials."""
    if shell.is_pure:  # ORCA has the opposite sign for |m| = 3 and 4
        return np.diag([-1.0 if has_orcas_signs and 5 <= place <= 8 else 1.0 for place in range(shell.size)])
    if shell.degree < 2:
        return np.eye(shell.size)
    monomials, most = _MONOMIALS[shell.degree].split(), math.prod(range(1, 2 * shell.degree, 2))
    owns = [math.prod(math.prod(range(1, 2 * word.count(axis), 2)) for axis in "xyz") for word in monomials]
    return np.diag([math.sqrt(norm(own, most) * most / own) for own in owns])[np.argsort(monomials)]
