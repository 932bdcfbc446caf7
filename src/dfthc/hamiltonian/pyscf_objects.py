"""Integrals from a PySCF calculation that the user has run."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.basis_sets import refuse_missing_core_potentials
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, StoredIntegrals, mirror_lower_triangle
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.hamiltonian.pyscf_states import state_of_active_space, state_of_mean_field
from dfthc.hamiltonian.self_check import checked

PERIODIC_ADVICE = (
    "dfthc prices molecules. For a cell at the Γ point with real orbitals, write its integrals with "
    "pyscf.tools.fcidump.from_integrals, and give that file."
)
X2C_NOTE = "The one-body integrals are scalar-relativistic (X2C)."
_ORTHONORMALITY = 1e-5
_COULOMB_ONLY_BASES = re.compile(r"j[-_ ]?fit|weigend(?!.*jk)|ahlrichs|demon|dgauss|coulomb|cfit", re.IGNORECASE)
_MOST_FUNCTIONS_WITHOUT_FITTING = 150


def from_pyscf(obj: Any) -> Hamiltonian:
    """The Hamiltonian of a PySCF mean-field, CASCI or CASSCF object, in the object's own orbitals.

    A mean field gives all its orbitals and electrons. CASCI and CASSCF give their active space, with the doubly
    occupied orbitals below it folded into the one-body integrals and the core energy. Core potentials, X2C, density
    fitting, a solvent's reaction field and a model Hamiltonian set through `get_hcore` and `_eri` are taken over from
    the object. The spin is that of the state that it has solved, and the notes say if that is not the lowest one.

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
        if obj.ncore + obj.ncas > orbitals.shape[1]:
            raise DfthcError(
                f"The active space needs {obj.ncore} frozen and {obj.ncas} active orbitals, but there are only "
                f"{orbitals.shape[1]}. Take a larger basis or fewer orbitals."
            )
        casci, (electrons, two_s, claims, state_notes) = obj, state_of_active_space(obj)
    else:
        check_whole_basis(orbitals.shape[1])
        electrons, two_s, claims, state_notes = state_of_mean_field(obj)
        casci = mcscf.CASCI(obj, orbitals.shape[1], ((electrons + two_s) // 2, (electrons - two_s) // 2), ncore=0)
    limits.check_orbitals(casci.ncas)
    casci, fitting_notes = _fit_for_correlation(casci.undo_solvent() if hasattr(casci, "with_solvent") else casci)
    one_body, pair_matrix, core_energy = active_space_integrals(casci, orbitals)
    x2c_notes = [X2C_NOTE] if getattr(mean_field, "with_x2c", None) else []
    stored = StoredIntegrals(
        one_body=one_body,
        pair_matrix=pair_matrix,
        core_energy=core_energy,
        num_electrons=electrons,
        two_s=two_s,
        notes=(*frozen_note(casci.ncore), *fitting_notes, *x2c_notes, *state_notes),
        claims=tuple(claims),
    )
    # An object is what its user made it, as with orbitals that were localized after it ran, so it is never refused.
    stored = checked(_with_solvent(stored, obj, orbitals, casci.ncore), may_refuse=False)
    return stored.hamiltonian(electrons, stored.two_s or 0)


def check_whole_basis(size: int) -> None:
    """Refuse a mean field with more orbitals than can be priced."""
    if size > limits.MAX_ORBITALS:
        raise DfthcError(
            f"The mean field has {size} orbitals, above the limit of {limits.MAX_ORBITALS}. "
            "Choose an active space with mcscf.CASCI."
        )


def frozen_note(frozen: int) -> list[str]:
    """A note on the frozen orbitals, if there are any."""
    subject, verb = ("lowest orbital", "is") if frozen == 1 else (f"{frozen} lowest orbitals", "are")
    return [f"The {subject} {verb} frozen, and {verb} part of the core energy."] if frozen else []


def with_potential(
    stored: StoredIntegrals, potential: FloatArray, orbitals: FloatArray, frozen: int
) -> StoredIntegrals:
    """Add a one-body operator over atomic orbitals, which the frozen orbitals feel too."""
    used = orbitals[:, : frozen + len(stored.one_body)]
    matrix = used.T @ potential @ used
    return replace(
        stored,
        one_body=stored.one_body + (matrix + matrix.T)[frozen:, frozen:] / 2,
        core_energy=(stored.core_energy or 0.0) + 2 * float(np.trace(matrix[:frozen, :frozen])),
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


def _fit_for_correlation(casci: Any) -> tuple[Any, list[str]]:
    """DFT's auxiliary bases fit the total density alone, and put a correlation energy off by millihartrees."""
    from pyscf import df, mcscf

    if not (hasattr(casci, "undo_df") and casci.with_df):
        return casci, []
    name, mean_field = str(casci.with_df.auxbasis), casci._scf
    if not _COULOMB_ONLY_BASES.search(name):
        return casci, ["The two-body integrals are density-fitted."]
    plain = mean_field.undo_df() if hasattr(mean_field, "undo_df") else mean_field
    mended = mcscf.casci.CASCI(plain, casci.ncas, casci.nelecas, casci.ncore)
    cause = f"The auxiliary basis {name[:60]} serves only Coulomb terms, so the two-body integrals are"
    if plain.mol.nao <= _MOST_FUNCTIONS_WITHOUT_FITTING:
        return mended, [f"{cause} exact."]
    fitted = mcscf.df.density_fit(mended, with_df=df.DF(plain.mol, df.make_auxbasis(plain.mol)))
    return fitted, [f"{cause} density-fitted in PySCF's basis for exchange."]


def _with_solvent(stored: StoredIntegrals, obj: Any, orbitals: FloatArray, frozen: int) -> StoredIntegrals:
    """Hold the reaction field fixed, and add the cost of polarizing the solvent, which gives the object's energy."""
    solvent = getattr(obj, "with_solvent", None)
    if solvent is None or solvent.v is None:
        has_solvent = solvent is not None or hasattr(getattr(obj, "_scf", None), "with_solvent")
        note = "The integrals are without the solvent, which has only shaped the orbitals."
        return replace(stored, notes=(*stored.notes, *[note] * has_solvent))
    density = obj.make_rdm1(ci=obj.ci[solvent.state_id]) if np.ndim(obj.e_tot) else obj.make_rdm1()
    density = np.reshape(density, (-1, *solvent.v.shape)).sum(axis=0)
    constant = solvent.e - np.vdot(solvent.v, density) + (getattr(solvent, "e_cds", None) or 0)
    stored = with_potential(stored, np.asarray(solvent.v), orbitals, frozen)
    note = "The integrals include the solvent: its reaction field is held fixed at that of the object's state."
    return replace(stored, core_energy=float(stored.core_energy + constant), notes=(*stored.notes, note))
