"""Integrals from a PySCF calculation that the user has run."""

from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.basis_sets import refuse_missing_core_potentials
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, mirror_lower_triangle
from dfthc.hamiltonian.integrals import Hamiltonian

PERIODIC_ADVICE = (
    "dfthc prices molecules. For a cell at the Γ point with real orbitals, write its integrals with "
    "pyscf.tools.fcidump.from_integrals, and give that file."
)
_ORTHONORMALITY = 1e-5


def from_pyscf(obj: Any) -> Hamiltonian:
    """The Hamiltonian of a PySCF mean-field, CASCI or CASSCF object, in the object's own orbitals.

    A mean field gives all its orbitals and electrons. CASCI and CASSCF give their active space, with the doubly
    occupied orbitals below it folded into the one-body integrals and the core energy. Core potentials, X2C, density
    fitting and a model Hamiltonian set through `get_hcore` and `_eri` are taken over from the object.

    Args:
        obj: an RHF, ROHF, RKS or ROKS object that has been run, or a CASCI or CASSCF object built on one.

    Returns:
        The integrals, whose full-CI energy is that of PySCF's CASCI in the same orbitals.

    Raises:
        DfthcError: for unrestricted, complex or spin orbitals, a periodic cell, or an object without orbitals.
    """
    from pyscf import mcscf, scf

    is_active_space = isinstance(obj, mcscf.casci.CASBase)
    if not is_active_space and not isinstance(obj, scf.hf.SCF):
        raise DfthcError(
            f"A {type(obj).__name__} is no PySCF mean-field, CASCI or CASSCF object. Pass, for example, "
            "scf.RHF(mol).run()."
        )
    mean_field = obj._scf if is_active_space else obj
    orbitals = _checked_orbitals(obj, mean_field)
    if is_active_space:
        active_space, electrons = obj, sum(obj.nelecas)
        two_s = getattr(obj.fcisolver, "spin", None)
        two_s = obj.nelecas[0] - obj.nelecas[1] if two_s is None else two_s
    else:
        if orbitals.shape[1] > limits.MAX_ORBITALS:
            raise DfthcError(
                f"The mean field has {orbitals.shape[1]} orbitals, above the limit of {limits.MAX_ORBITALS}. "
                "Choose an active space with mcscf.CASCI."
            )
        alpha, beta = getattr(obj, "nelec", None) or obj.mol.nelec
        electrons, two_s = alpha + beta, alpha - beta
        active_space = mcscf.CASCI(obj, orbitals.shape[1], (alpha, beta), ncore=0)
    limits.check_orbitals(active_space.ncas)
    one_body, pair_matrix, core_energy = active_space_integrals(active_space, orbitals)
    return Hamiltonian(
        one_body=one_body,
        pair_matrix=pair_matrix,
        core_energy=core_energy,
        num_electrons=int(electrons),
        two_s=abs(int(two_s)),
        notes=_notes(obj, mean_field, active_space),
    )


def active_space_integrals(casci: Any, orbitals: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """The exactly symmetric one-body integrals and pair matrix of a CASCI object, and its core energy."""
    from pyscf import ao2mo

    one_body, core_energy = casci.get_h1eff(orbitals)
    active = orbitals[:, casci.ncore : casci.ncore + casci.ncas]
    pair_matrix = ao2mo.restore(4, np.asarray(casci.get_h2eff(active)), casci.ncas)
    if np.iscomplexobj(one_body):
        raise DfthcError(f"The one-body integrals are complex. {NEEDS_RESTRICTED}")
    one_body = np.array(one_body)
    mirror_lower_triangle(one_body)
    mirror_lower_triangle(pair_matrix)
    return one_body, pair_matrix, float(core_energy)


def _checked_orbitals(obj: Any, mean_field: Any) -> FloatArray:
    from pyscf import scf

    kind = type(obj).__name__
    if hasattr(mean_field.mol, "lattice_vectors"):
        raise DfthcError(f"The {kind} object is periodic. {PERIODIC_ADVICE}")
    if obj.mo_coeff is None:
        raise DfthcError(f"The {kind} object has no orbitals yet. Run its mean field first.")
    if np.ndim(obj.mo_coeff[0]) == 2:
        raise DfthcError(f"The {kind} object has unrestricted orbitals. {NEEDS_RESTRICTED}")
    orbitals = np.asarray(obj.mo_coeff)
    if isinstance(mean_field, scf.ghf.GHF | scf.dhf.DHF) or len(orbitals) == 2 * mean_field.mol.nao:
        raise DfthcError(f"The {kind} object has spin orbitals (GHF or spinors). {NEEDS_RESTRICTED}")
    if np.abs(orbitals.imag).max() > 1e-12:
        raise DfthcError(f"The {kind} object has complex orbitals. {NEEDS_RESTRICTED}")
    orbitals, overlap = orbitals.real, mean_field.get_ovlp()
    fits = len(overlap) == len(orbitals)
    if not (fits and np.abs(orbitals.T @ overlap @ orbitals - np.eye(orbitals.shape[1])).max() < _ORTHONORMALITY):
        raise DfthcError("The orbitals are not orthonormal in the molecule's basis. They may be another geometry's.")
    refuse_missing_core_potentials(mean_field.mol)
    return orbitals


def _notes(obj: Any, mean_field: Any, active_space: Any) -> tuple[str, ...]:
    facts = {
        f"The {active_space.ncore} lowest orbitals are frozen, and are part of the core energy.": active_space.ncore,
        "The two-body integrals are density-fitted.": getattr(active_space, "with_df", None),
        "The one-body integrals are scalar-relativistic (X2C).": getattr(mean_field, "with_x2c", None),
        "The solvent model was ignored.": any(hasattr(part, "with_solvent") for part in (obj, mean_field)),
        "The mean field has not converged.": obj is mean_field and not obj.converged,
    }
    return tuple(note for note, holds in facts.items() if holds)
