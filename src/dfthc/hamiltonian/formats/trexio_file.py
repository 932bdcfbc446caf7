"""TREXIO files, read with the format's own library."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from dfthc.arrays import FloatArray, IntArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits, pairs
from dfthc.hamiltonian.claims import Claim, Finding, MeanField, SolvedState, Verdict, sector_of
from dfthc.hamiltonian.claims.finding import fitting_error_of
from dfthc.hamiltonian.formats import sparse, trexio_library
from dfthc.hamiltonian.formats.atomic_orbitals import confirm_orthonormal, overlap_error
from dfthc.hamiltonian.formats.cholesky import pair_matrix_from_vectors
from dfthc.hamiltonian.formats.entries import Entries, HeldArray, real_numbers
from dfthc.hamiltonian.formats.from_orbitals import computed
from dfthc.hamiltonian.formats.integral_arrays import read_one_body
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, NO_CORE_ENERGY, StoredIntegrals
from dfthc.hamiltonian.formats.trexio_library import TrexioFile
from dfthc.hamiltonian.integrals import Hamiltonian, transformed


def recognizes(entries: Entries) -> bool:
    """Whether an HDF5 file has the version that the library always writes."""
    return "metadata/metadata_package_version" in entries


def is_folder(path: Path) -> bool:
    """Whether `path` is the folder that the library's text back end writes."""
    return all(os.path.isfile(path / f"{group}.txt") for group in ("metadata", "nucleus"))  # noqa: PTH113 (never raises)


def read(path: Path) -> StoredIntegrals:
    """Integrals over molecular orbitals, or else over atomic ones, or else computed from the file's basis."""
    with trexio_library.opened(path) as file:
        if file.get("pbc_periodic"):
            raise DfthcError("it is the TREXIO file of a periodic system, and dfthc prices molecules.")
        if np.any(file.get("mo_spin")):
            raise DfthcError(f"`mo_spin` declares unrestricted orbitals. {NEEDS_RESTRICTED}")
        for name in ("mo_coefficient_im", "mo_1e_int_core_hamiltonian_im"):
            if np.any(file.get(name)):
                raise DfthcError(f"`{name}` declares complex orbitals. {NEEDS_RESTRICTED}")
        classes = [str(name).strip().lower() for name in file.get("mo_class", ())]
        active = np.flatnonzero(np.isin(classes, ["active"]))
        frozen = np.flatnonzero(np.isin(classes, ["core", "inactive"]) & bool(active.size))
        active = active if active.size else np.arange(file.get("mo_num", 0))
        stored = _active_integrals(file, frozen, active)
        if len(active) < len(classes):
            note = (
                f"`mo_class` marks {len(active)} of {len(classes)} orbitals as active. The {len(frozen)} core and "
                "inactive ones are frozen, and the rest are left out."
            )
            stored = replace(stored, notes=(note, *stored.notes))
        return _with_state(file, stored, len(frozen), active)


def _active_integrals(file: TrexioFile, frozen: IntArray, active: IntArray) -> StoredIntegrals:
    one_body = file.get("mo_1e_int_core_hamiltonian")
    # pyscf-forge writes only the active block after CASSCF, with the field of the core but without its energy.
    is_folded = one_body is not None and frozen.size and not one_body[frozen].any()
    if not is_folded and (stored := _integrals(file, "mo") or _from_atomic_orbitals(file)):
        if (overlap := file.get("mo_1e_int_overlap")) is not None:
            note = confirm_orthonormal(np.eye(len(overlap)), overlap, "`mo_1e_int_overlap`")
            stored = replace(stored, notes=(*stored.notes, note))
        return _frozen(replace(stored, core_energy=file.get("nucleus_repulsion")), frozen, active)
    if not trexio_library.has_orbitals(file):
        raise DfthcError(
            "it is a TREXIO file without one- and two-body integrals over all its occupied orbitals, and without a "
            "Gaussian basis to compute them in. Export `mo_1e_int` and `mo_2e_int` too."
        )
    molecule, orbitals = trexio_library.molecule_and_orbitals(file)
    stored = computed(molecule, orbitals[:, np.r_[frozen, active]], len(frozen), len(active))
    notes = ("The integrals were computed from the file's basis and orbitals.", *stored.notes[:1])
    claims = (_StoredOneBody(one_body[np.ix_(active, active)]),) if is_folded else ()
    return replace(stored, notes=notes, claims=claims)


class _StoredOneBody:
    """The active block of the one-body integrals shows whether the core energy was computed for the same molecule."""

    overrules_spin = False

    def __init__(self, one_body: FloatArray) -> None:
        self._one_body = one_body

    def recompute(self, hamiltonian: Hamiltonian) -> Finding:
        misses = np.abs(hamiltonian.one_body - self._one_body)
        worst, miss = np.unravel_index(misses.argmax(), misses.shape), float(misses.max())
        if miss < fitting_error_of(hamiltonian.core_energy):
            return Finding(Verdict.CONFIRMED, f"the stored one-body integrals agree with these to {miss:.0e} Ha", miss)
        clause = (
            f"a stored one-body integral is {self._one_body[worst]:.6f} Ha, but its orbitals give "
            f"{hamiltonian.one_body[worst]:.6f} Ha, so the core energy is unknown. A solvent or a field would do "
            "that, and dfthc.from_pyscf takes those from the object"
        )
        return Finding(Verdict.CONTRADICTED, clause, miss)


def _with_state(file: TrexioFile, stored: StoredIntegrals, frozen: int, active: IntArray) -> StoredIntegrals:
    """The determinants or the occupations are the calculation's, while `electron` may be only its molecule's."""
    alpha, beta = file.get("electron_up_num"), file.get("electron_dn_num")
    occupations, levels = file.get("mo_occupation"), file.get("mo_energy")
    electrons, two_s = (None, None) if occupations is None else sector_of(occupations)
    is_mean_field = electrons and two_s is not None and (occupations.max() > 1 or electrons == file.get("electron_num"))
    claims: list[Claim] = []
    if file.has("determinant_list"):
        alpha, beta = map(int, trexio_library.determinants(file, 1)[0].sum(axis=1))
        vector = trexio_library.ci_vector(file, active, (alpha - frozen, beta - frozen))
        if vector is not None:
            claims.append(SolvedState(name="the stored CI vector", vector=vector if alpha >= beta else vector.T.copy()))
    elif is_mean_field and electrons and two_s is not None:
        alpha, beta = (electrons + two_s) // 2, (electrons - two_s) // 2
        if levels is not None and np.any(levels):
            claims.append(
                MeanField(name="`mo_energy`", orbital_energies=levels[active], occupations=occupations[active])
            )
    if energy := file.get("state_energy"):
        claims.append(SolvedState(name="`state_energy`", energy=energy, may_lie_below=True))
    by_spin = alpha is not None and beta is not None
    total = alpha + beta if by_spin else file.get("electron_num")
    stored = replace(stored, num_electrons=total and total - 2 * frozen, two_s=abs(alpha - beta) if by_spin else None)
    if (declared := file.get("electron_num")) not in (None, total):
        note = f"The stored state has {total} electrons, and is taken, though `electron_num` is {declared}."
        stored = replace(stored, notes=(*stored.notes, note))
    return replace(stored, claims=(*stored.claims, *claims))


def _integrals(file: TrexioFile, basis: str) -> StoredIntegrals | None:
    """`basis` is `mo` or `ao`."""
    name, eri = f"{basis}_1e_int_core_hamiltonian", f"{basis}_2e_int_eri"
    if not (file.has(eri) or file.has(f"{eri}_cholesky")):
        return None
    limits.check_orbitals(file.get(f"{basis}_num") or 0)
    matrix = file.get(name)
    if matrix is None:
        parts = ["kinetic", "potential_n_e", *(["ecp"] if file.has("ecp_num") else [])]
        if not all(file.has(f"{basis}_1e_int_{part}") for part in parts):
            return None
        matrix = sum(file.get(f"{basis}_1e_int_{part}") for part in parts)
    one_body = read_one_body(HeldArray(matrix), name)
    size = len(one_body)
    if file.has(eri):
        try:
            return StoredIntegrals(one_body=one_body, pair_matrix=_listed(file, eri, size, [0, 2, 1, 3]))
        except DfthcError:  # only the right order makes the copies of an integral agree
            pair_matrix = _listed(file, eri, size, [0, 1, 2, 3])
        note = f"`{eri}` is in chemists' order, and not in TREXIO's."
        return StoredIntegrals(one_body=one_body, pair_matrix=pair_matrix, notes=(note,))
    name = f"{eri}_cholesky"
    indices, values = map(np.concatenate, zip(*file.buffers(name), strict=True))
    vectors = sparse.dense(indices, values, (size, size, file.get(f"{name}_num") or 0), name)
    if (indices[:, 0] >= indices[:, 1]).all() or (indices[:, 0] <= indices[:, 1]).all():
        vectors = np.where(vectors == 0, vectors.transpose(1, 0, 2), vectors)
    pair_matrix, note = pair_matrix_from_vectors(vectors.reshape(size**2, -1).T, name, size)
    return StoredIntegrals(one_body=one_body, pair_matrix=pair_matrix, notes=(note,))


def _listed(file: TrexioFile, name: str, size: int, order: list[int]) -> FloatArray:
    pair_matrix = np.zeros((pairs.num_pairs(size),) * 2)
    for indices, values in file.buffers(name):
        sparse.add_integrals(pair_matrix, indices[:, order], values, name)
    return pair_matrix


def _from_atomic_orbitals(file: TrexioFile) -> StoredIntegrals | None:
    if not file.has("mo_coefficient") or (stored := _integrals(file, "ao")) is None:
        return None
    orbitals = real_numbers(file.get("mo_coefficient"), "mo_coefficient").T
    notes = ["The integrals over atomic orbitals were transformed with `mo_coefficient`."]
    if (overlap := file.get("ao_1e_int_overlap")) is not None:
        # pyscf-forge puts the orbitals in TREXIO's order, but leaves the integrals in PySCF's.
        order = trexio_library.pyscf_order(file)
        if order is not None and overlap_error(orbitals[np.argsort(order)], overlap) < overlap_error(orbitals, overlap):
            orbitals = orbitals[np.argsort(order)]
            notes.append("Those integrals are in PySCF's order of atomic orbitals, so the orbitals were put in it too.")
        notes.append(confirm_orthonormal(orbitals, overlap, "`ao_1e_int_overlap`"))
    elif trexio_library.has_orbitals(file):
        return None  # nothing shows that the integrals go with the orbitals, but the basis can be checked
    one_body, pair_matrix = transformed(stored.one_body, stored.pair_matrix, orbitals)
    return replace(stored, one_body=one_body, pair_matrix=pair_matrix, notes=(*stored.notes, *notes))


def _frozen(stored: StoredIntegrals, frozen: IntArray, active: IntArray) -> StoredIntegrals:
    """The integrals over the active orbitals, in the field of the frozen ones."""
    if len(active) in (0, len(stored.one_body)):
        return stored
    index = pairs.pair_index(len(stored.one_body))
    field: FloatArray = np.zeros_like(stored.one_body)
    for orbital in frozen:
        exchange = stored.pair_matrix[np.ix_(index[orbital], index[orbital])]
        field += 2 * pairs.unpack(stored.pair_matrix[index[orbital, orbital]]) - exchange
    frozen_energy = float(np.diagonal(2 * stored.one_body + field)[frozen].sum())
    kept = pairs.pairs_among(active, len(index))
    return replace(
        stored,
        one_body=(stored.one_body + field)[np.ix_(active, active)],
        pair_matrix=stored.pair_matrix[np.ix_(kept, kept)],
        core_energy=(stored.core_energy or 0.0) + frozen_energy,
        notes=(*stored.notes, *([NO_CORE_ENERGY] if stored.core_energy is None else [])),
    )
