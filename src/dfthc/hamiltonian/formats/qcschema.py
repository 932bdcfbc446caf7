"""QCSchema with Qiskit Nature's integrals, in JSON or HDF5."""

import re
from dataclasses import replace

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian.claims import Determinants, MeanField
from dfthc.hamiltonian.formats.entries import Entries, first_of, read_number, read_real, read_text, read_whole, under
from dfthc.hamiltonian.formats.integral_arrays import read_one_body, read_pair_matrix
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, StoredIntegrals, disagree
from dfthc.hamiltonian.integrals import is_sector, transformed


def recognizes(entries: Entries) -> bool:
    """Whether the file names the schema."""
    return read_text(entries, "schema_name").lower().replace("_", "").startswith("qcschema")


def read(entries: Entries) -> StoredIntegrals:
    """Qiskit Nature keeps the one-body integrals in the schema's fields for the Fock matrix."""
    wavefunction, properties = under(entries, "wavefunction"), under(entries, "properties")
    for name in ("scf_orbitals", "scf_fock_mo"):
        if f"{name}_b" in wavefunction:
            alpha, beta = (read_real(wavefunction, f"{name}_{spin}") for spin in "ab")
            if alpha.shape != beta.shape or disagree(alpha, beta).any():
                raise DfthcError(f"`{name}_b` differs from `{name}_a`: unrestricted orbitals. {NEEDS_RESTRICTED}")
    one_body, pair_matrix, num_functions = _integrals(wavefunction)
    counts = [count for name in ("calcinfo_nalpha", "calcinfo_nbeta") for count in _optional(properties, name)]
    if sum(counts) > 1 and "scf_eigenvalues_a" in wavefunction:
        levels = read_real(wavefunction, "scf_eigenvalues_a").ravel()
        if len(levels) == len(one_body) and np.allclose(one_body, np.diag(levels), atol=1e-5):
            raise DfthcError("its `scf_fock` is a true Fock matrix, and no one-body integrals. Write an FCIDUMP.")
    has_core = "nuclear_repulsion_energy" in properties
    stored = StoredIntegrals(
        one_body=one_body,
        pair_matrix=pair_matrix,
        core_energy=read_number(properties, "nuclear_repulsion_energy") if has_core else None,
        num_electrons=sum(counts) if len(counts) == 2 else None,
        two_s=abs(counts[0] - counts[1]) if len(counts) == 2 else None,
    )
    key = first_of(properties, "scf_total_energy", "return_energy")
    energy = read_number(properties, key) if key else None
    is_hartree_fock = has_core and re.fullmatch("r?o?hf", read_text(entries, "model/method").lower()) is not None
    if len(one_body) < num_functions:
        return _with_frozen_energy(stored, energy, wavefunction, num_functions)
    claim = MeanField(name=f"`{key}`", energy=energy, is_hartree_fock=is_hartree_fock)
    return replace(stored, claims=(claim,) if energy else ())


def _with_frozen_energy(
    stored: StoredIntegrals, energy: float | None, wavefunction: Entries, num_functions: int
) -> StoredIntegrals:
    """The schema has no field for frozen orbitals, but their energy is the rest of a Hartree-Fock energy."""
    size, electrons, two_s = len(stored.one_body), stored.num_electrons or 0, stored.two_s or 0
    note = f"The file has {size} orbitals for {num_functions} basis functions, and stores the nuclear repulsion alone."
    levels = read_real(wavefunction, "scf_eigenvalues_a").ravel() if "scf_eigenvalues_a" in wavefunction else None
    if energy and levels is not None and len(levels) == size and is_sector(size, electrons, two_s):
        hamiltonian = stored.hamiltonian(electrons, two_s)
        claim = MeanField(name="`scf_eigenvalues_a`", orbital_energies=levels)
        if claim.recompute(hamiltonian).two_s == two_s:
            determinants = Determinants(hamiltonian)
            rest = energy - determinants.energy(determinants.filled(np.argsort(levels, kind="stable"), two_s))
            note += f" The rest of its Hartree-Fock energy, {rest:.6f} Ha, is added for the frozen orbitals."
            return replace(stored, core_energy=hamiltonian.core_energy + rest, notes=(note,), claims=(claim,))
    return replace(stored, notes=(f"{note} The core energy lacks any frozen orbitals; no cost depends on it.",))


def _optional(entries: Entries, name: str) -> list[int]:
    return read_whole(entries, name) if name in entries else []


def _integrals(wavefunction: Entries) -> tuple[FloatArray, FloatArray, int]:
    """The integrals over molecular orbitals, and the number of basis functions where the file shows it."""
    if "scf_fock_mo_a" in wavefunction and (name := first_of(wavefunction, "scf_eri_mo_aa", "scf_eri_mo")):
        one_body = read_one_body(wavefunction["scf_fock_mo_a"], "scf_fock_mo_a")
        coefficients = np.prod(wavefunction["scf_orbitals_a"].shape) if "scf_orbitals_a" in wavefunction else 0
        return one_body, read_pair_matrix(wavefunction[name], name, len(one_body)), int(coefficients) // len(one_body)
    if all(name in wavefunction for name in ("scf_fock_a", "scf_eri", "scf_orbitals_a")):
        one_body = read_one_body(wavefunction["scf_fock_a"], "scf_fock_a")
        pair_matrix = read_pair_matrix(wavefunction["scf_eri"], "scf_eri", len(one_body))
        orbitals = read_real(wavefunction, "scf_orbitals_a").reshape(len(one_body), -1)
        if orbitals.shape[1] < len(one_body):
            raise DfthcError(
                "it has integrals only over atomic orbitals, and fewer molecular orbitals than those, so the field "
                "of any frozen orbitals is unknown. Write an FCIDUMP of the active space."
            )
        return *transformed(one_body, pair_matrix, orbitals), len(one_body)
    raise DfthcError(
        "it is a QCSchema file without two-body integrals. Write it with a Qiskit Nature driver's `to_qcschema`, or "
        "save its molecule as an XYZ file for `dfthc init --xyz`."
    )
