"""Integrals for the files that hold only a molecule and its orbitals."""

from dataclasses import replace
from typing import Any

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.basis_sets import refuse_missing_core_potentials
from dfthc.hamiltonian.claims import CONFIRMED
from dfthc.hamiltonian.formats.atomic_orbitals import confirm_orthonormal, lowdin, overlap_error
from dfthc.hamiltonian.formats.stored import StoredIntegrals
from dfthc.hamiltonian.pyscf_objects import X2C_NOTE, active_space_integrals, frozen_note, with_potential


def orthonormal(orbitals: FloatArray, molecule: Any, cause: str) -> FloatArray:
    """The orbitals without their rounding. `cause` says why they might not belong to the molecule."""
    overlap = molecule.intor("int1e_ovlp")
    if len(orbitals) != len(overlap):
        raise DfthcError(f"its orbitals have {len(orbitals)} coefficients, for {len(overlap)} functions. {cause}")
    confirm_orthonormal(orbitals, overlap, "its basis", cause)
    return orbitals if overlap_error(orbitals, overlap) < 1e-10 else orbitals @ lowdin(orbitals.T @ overlap @ orbitals)


def computed(molecule: Any, orbitals: FloatArray, frozen: int, size: int) -> StoredIntegrals:
    """The integrals over the `size` orthonormal orbitals that follow the frozen ones.

    No such file says whether X2C was used, so that is a rival reading.
    """
    from pyscf import mcscf, scf
    from threadpoolctl import threadpool_limits

    limits.check_orbitals(size)
    refuse_missing_core_potentials(molecule)
    plain = scf.hf.RHF(molecule).set(chkfile=None)
    with threadpool_limits(1):  # for the same bits on every machine
        casci = mcscf.casci.CASCI(plain, size, (1, 1), frozen)
        one_body, pair_matrix, core_energy = active_space_integrals(casci, orbitals)

    def with_x2c(stored: StoredIntegrals) -> StoredIntegrals:
        with threadpool_limits(1):
            shifted = with_potential(stored, plain.sfx2c1e().get_hcore() - plain.get_hcore(), orbitals, frozen)
        return replace(shifted, notes=(*stored.notes, X2C_NOTE), assumption="")

    return StoredIntegrals(
        one_body=one_body,
        pair_matrix=pair_matrix,
        core_energy=core_energy,
        notes=(f"{CONFIRMED} the orbitals are orthonormal in its basis.", *frozen_note(frozen)),
        assumption="The nonrelativistic Hamiltonian is assumed. dfthc.from_pyscf keeps X2C from an object.",
        rivals=() if molecule.has_ecp() else (with_x2c,),
    )
