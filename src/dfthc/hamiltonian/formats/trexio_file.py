"""TREXIO files, read with the format's own library."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits, pairs
from dfthc.hamiltonian.formats import sparse
from dfthc.hamiltonian.formats.cholesky import pair_matrix_from_vectors
from dfthc.hamiltonian.formats.entries import Entries, HeldArray, real_numbers
from dfthc.hamiltonian.formats.integral_arrays import read_one_body
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, NO_CORE_ENERGY, StoredIntegrals
from dfthc.hamiltonian.integrals import transformed

_BUFFER = 2**20


def recognizes(entries: Entries) -> bool:
    """Whether an HDF5 file has the version that the library always writes."""
    return "metadata/metadata_package_version" in entries


def is_folder(path: Path) -> bool:
    """Whether `path` is the folder that the library's text back end writes."""
    return all(os.path.isfile(path / f"{group}.txt") for group in ("metadata", "nucleus"))  # noqa: PTH113 (never raises)


def read(path: Path) -> StoredIntegrals:
    """Integrals over molecular orbitals if the file has them, and else over atomic orbitals, transformed."""
    with _opened(path) as file:
        if file.get("pbc_periodic"):
            raise DfthcError("it is the TREXIO file of a periodic system, and dfthc prices molecules.")
        if np.any(file.get("mo_spin")):
            raise DfthcError(f"`mo_spin` declares unrestricted orbitals. {NEEDS_RESTRICTED}")
        for name in ("mo_coefficient_im", "mo_1e_int_core_hamiltonian_im"):
            if np.any(file.get(name)):
                raise DfthcError(f"`{name}` declares complex orbitals. {NEEDS_RESTRICTED}")
        stored = _integrals(file, "mo") or _from_atomic_orbitals(file)
        alpha, beta = file.get("electron_up_num"), file.get("electron_dn_num")
        by_spin = alpha is not None and beta is not None
        stored = replace(
            stored,
            core_energy=file.get("nucleus_repulsion"),
            num_electrons=alpha + beta if by_spin else file.get("electron_num"),
            two_s=abs(alpha - beta) if by_spin else None,
        )
        return _active_space(stored, [str(name).strip().lower() for name in file.get("mo_class") or ()])


class _File:
    def __init__(self, library: Any, handle: Any) -> None:
        self._library, self._handle = library, handle

    def has(self, name: str) -> bool:
        return bool(getattr(self._library, f"has_{name}")(self._handle))

    def get(self, name: str) -> Any:
        return getattr(self._library, f"read_{name}")(self._handle) if self.has(name) else None

    def buffers(self, name: str) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        total = getattr(self._library, f"read_{name}_size")(self._handle)
        for start in range(0, total, _BUFFER):
            yield getattr(self._library, f"read_{name}")(self._handle, start, min(_BUFFER, total - start))[:2]


@contextmanager
def _opened(path: Path) -> Iterator[_File]:
    try:
        import trexio
    except ImportError:
        raise DfthcError("it is a TREXIO file. Install its library with `pip install 'dfthc[trexio]'`.") from None
    try:
        with trexio.File(os.fspath(path), "r", trexio.TREXIO_TEXT if path.is_dir() else trexio.TREXIO_HDF5) as handle:
            yield _File(trexio, handle)
    except trexio.Error as error:
        raise DfthcError(f"the TREXIO library cannot read it ({error}).") from None


def _integrals(file: _File, basis: str) -> StoredIntegrals | None:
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
        pair_matrix = np.zeros((pairs.num_pairs(size),) * 2)
        for indices, values in file.buffers(eri):
            sparse.add_integrals(pair_matrix, indices[:, [0, 2, 1, 3]], values, eri)  # from ⟨pr|qs⟩
        return StoredIntegrals(one_body=one_body, pair_matrix=pair_matrix)
    name = f"{eri}_cholesky"
    indices, values = map(np.concatenate, zip(*file.buffers(name), strict=True))
    vectors = sparse.dense(indices, values, (size, size, file.get(f"{name}_num") or 0), name)
    if (indices[:, 0] >= indices[:, 1]).all() or (indices[:, 0] <= indices[:, 1]).all():
        vectors = np.where(vectors == 0, vectors.transpose(1, 0, 2), vectors)
    pair_matrix, note = pair_matrix_from_vectors(vectors.reshape(size**2, -1).T, name, size)
    return StoredIntegrals(one_body=one_body, pair_matrix=pair_matrix, notes=(note,))


def _from_atomic_orbitals(file: _File) -> StoredIntegrals:
    stored = _integrals(file, "ao")
    if stored is None or not file.has("mo_coefficient"):
        raise DfthcError(
            "it is a TREXIO file without one- and two-body integrals over its orbitals. Export those too "
            "(`mo_1e_int` and `mo_2e_int`), or save its geometry as an XYZ file for `dfthc init --xyz`."
        )
    orbitals = real_numbers(file.get("mo_coefficient"), "mo_coefficient").T
    one_body, pair_matrix = transformed(stored.one_body, stored.pair_matrix, orbitals)
    note = "The integrals over atomic orbitals were transformed with `mo_coefficient`."
    return replace(stored, one_body=one_body, pair_matrix=pair_matrix, notes=(*stored.notes, note))


def _active_space(stored: StoredIntegrals, classes: list[str]) -> StoredIntegrals:
    """Keep the orbitals of the class Active, and freeze those of the classes Core and Inactive."""
    active = np.flatnonzero(np.isin(classes, ["active"]))
    if len(active) in (0, len(stored.one_body)):
        return stored
    frozen = np.flatnonzero(np.isin(classes, ["core", "inactive"]))
    index = pairs.pair_index(len(stored.one_body))
    field: FloatArray = np.zeros_like(stored.one_body)
    for orbital in frozen:
        exchange = stored.pair_matrix[np.ix_(index[orbital], index[orbital])]
        field += 2 * pairs.unpack(stored.pair_matrix[index[orbital, orbital]]) - exchange
    frozen_energy = float(np.diagonal(2 * stored.one_body + field)[frozen].sum())
    kept = pairs.pairs_among(active, len(index))
    note = (
        f"`mo_class` marks {len(active)} of {len(classes)} orbitals as active. The {len(frozen)} core and inactive "
        "ones are frozen, and the rest are left out."
    )
    return replace(
        stored,
        one_body=(stored.one_body + field)[np.ix_(active, active)],
        pair_matrix=stored.pair_matrix[np.ix_(kept, kept)],
        core_energy=(stored.core_energy or 0.0) + frozen_energy,
        num_electrons=stored.num_electrons and stored.num_electrons - 2 * len(frozen),
        notes=(*stored.notes, note, *([NO_CORE_ENERGY] if stored.core_energy is None else [])),
    )
