"""PySCF checkpoint files, which hold a molecule and its orbitals. The integrals are computed from those.

PySCF's own loader passes the file's strings to `eval`, so the molecule is rebuilt from its arrays instead.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import gaussians
from dfthc.hamiltonian.claims import MeanField, SolvedState, sector_of
from dfthc.hamiltonian.formats.entries import Entries, first_of, read_number, read_real, read_text, read_whole
from dfthc.hamiltonian.formats.from_orbitals import computed, orthonormal
from dfthc.hamiltonian.formats.named_arrays import has_two_body_integrals
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, StoredIntegrals
from dfthc.hamiltonian.pyscf_objects import PERIODIC_ADVICE, check_whole_basis

_REUSED = "Another calculation may have reused the file. Give each its own `chkfile`, or use dfthc.from_pyscf."
_UNRECORDED = "A checkpoint does not record {}. dfthc.from_pyscf reads the object itself"


def recognizes(entries: Entries) -> bool:
    """Whether the file has PySCF's molecule, and no integrals that someone has added to it."""
    if "mol" not in entries or has_two_body_integrals(entries):
        return False
    try:
        return not entries["mol"].shape and "_atm" in read_text(entries, "mol")
    except DfthcError:  # a link or a pickle, which another layout may not need
        return False


def read(entries: Entries) -> StoredIntegrals:
    """The active space of a CASSCF checkpoint, or else all the orbitals of its mean field."""
    fields = json.loads(read_text(entries, "mol"))
    if fields.get("a") is not None or first_of(entries, "scf/kpt", "scf/kpts"):
        raise DfthcError(f"it is the checkpoint of a periodic PySCF calculation. {PERIODIC_ADVICE}")
    name = first_of(entries, "mcscf/mo_coeff", "scf/mo_coeff")
    if name is None and not any("mo_coeff__from_list__" in path for path in entries):
        raise DfthcError("it is a PySCF checkpoint without orbitals. Let the calculation finish first.")
    if name is None or len(entries[name].shape) != 2:
        raise DfthcError(f"it is the checkpoint of a PySCF calculation with unrestricted orbitals. {NEEDS_RESTRICTED}")
    molecule = _molecule(fields)
    if entries[name].shape[0] in (2 * molecule.nao, 4 * molecule.nao) and name == "scf/mo_coeff":
        raise DfthcError(f"it is the checkpoint of a PySCF calculation with spin orbitals (GHF). {NEEDS_RESTRICTED}")
    orbitals = orthonormal(read_real(entries, name), molecule, _REUSED)
    stored = (_active_space if name == "mcscf/mo_coeff" else _mean_field)(entries, molecule, orbitals)
    return replace(stored, notes=(f"The integrals were computed in the orbitals `{name}`.", *stored.notes))


def _mean_field(entries: Entries, molecule: Any, orbitals: FloatArray) -> StoredIntegrals:
    """The occupations give the electrons, as a mean field may have other ones than its molecule."""
    check_whole_basis(orbitals.shape[1])
    stored, occupations = computed(molecule, orbitals, 0, orbitals.shape[1]), _optional(entries, "scf/mo_occ")
    electrons, two_s = (None, None) if occupations is None else sector_of(occupations)
    stored = replace(
        stored, num_electrons=electrons or molecule.nelectron, two_s=abs(molecule.spin) if two_s is None else two_s
    )
    if "scf/e_tot" not in entries:
        return stored
    claim = MeanField(
        name="`scf/e_tot`",
        energy=read_number(entries, "scf/e_tot"),
        orbital_energies=_optional(entries, "scf/mo_energy"),
        occupations=occupations,
        caveat=_UNRECORDED.format("a functional, an auxiliary basis, a solvent or a field"),
    )
    return replace(stored, claims=(claim,))


def _active_space(entries: Entries, molecule: Any, orbitals: FloatArray) -> StoredIntegrals:
    (size,), (frozen,) = read_whole(entries, "mcscf/ncas"), read_whole(entries, "mcscf/ncore")
    if not 0 <= frozen <= orbitals.shape[1] - size:
        raise DfthcError("its `ncore` and `ncas` do not fit its orbitals.")
    by_spin = read_whole(entries, "mcscf/nelecas") if "mcscf/nelecas" in entries else []
    density = _optional(entries, "mcscf/casdm1")
    occupations = None
    if density is not None and density.shape == (size, size):
        occupations = np.linalg.eigvalsh(density).astype(np.float64)
    mean_field = _optional(entries, "scf/mo_occ")
    total = (None if mean_field is None else sector_of(mean_field)[0]) or molecule.nelectron
    electrons = sum(by_spin) or (None if occupations is None else sector_of(occupations)[0]) or total - 2 * frozen
    if electrons + 2 * frozen != total:
        raise DfthcError(
            f"its CASSCF has {electrons + 2 * frozen} electrons, but its mean field has {total}. {_REUSED}"
        )
    two_s = abs(by_spin[0] - by_spin[1] if len(by_spin) == 2 else molecule.spin)
    stored = replace(computed(molecule, orbitals, frozen, size), num_electrons=electrons, two_s=two_s)
    if two_s != abs(molecule.spin):
        note = f"The CASSCF is taken, though the file's molecule has 2S = {abs(molecule.spin)}."
        stored = replace(stored, notes=(*stored.notes, note))
    total_energy, active_energy = _optional(entries, "mcscf/e_tot"), _optional(entries, "mcscf/e_cas")
    if total_energy is None or not total_energy.any():
        return stored
    energy = float(total_energy.min())
    claim = SolvedState(
        name="`mcscf/e_tot`",
        energy=energy,
        core_energy=energy - float(active_energy.min()) if active_energy is not None and active_energy.any() else None,
        vector=_optional(entries, "mcscf/ci") if "mcscf/ci" in entries and _is_vector(entries) else None,
        occupations=occupations,
        caveat=_UNRECORDED.format("a state average, an auxiliary basis, a solvent or a field"),
    )
    return replace(stored, claims=(claim,))


def _optional(entries: Entries, name: str) -> FloatArray | None:
    return read_real(entries, name) if name in entries else None


def _is_vector(entries: Entries) -> bool:
    """A state average stores several, and DMRG only a number."""
    return len(entries["mcscf/ci"].shape) == 2


def _molecule(fields: dict[str, Any]) -> Any:
    if not fields.get("_bas"):
        raise DfthcError("its molecule has no basis, as with a model Hamiltonian. Use dfthc.from_pyscf on the object.")
    molecule = gaussians.from_tables(fields["_atm"], fields["_bas"], fields.get("_ecpbas", []), fields["_env"])
    molecule._atom = [(str(label), [float(x) for x in position]) for label, position in fields["_atom"]]
    molecule._pseudo = dict(fields.get("_pseudo") or {})
    molecule.pseudo = molecule._pseudo or None
    molecule.cart = bool(fields.get("cart"))
    molecule.charge, molecule.spin = int(fields.get("charge", 0)), int(fields.get("spin") or 0)
    if fields.get("_nelectron") is not None:
        molecule.nelectron = int(fields["_nelectron"])
    return molecule
