"""The `Hamiltonian` of qdk-chemistry 1 and 2, in JSON or HDF5: its four-center, Cholesky and sparse containers."""

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits, pairs
from dfthc.hamiltonian.formats import sparse
from dfthc.hamiltonian.formats.cholesky import pair_matrix_from_vectors
from dfthc.hamiltonian.formats.entries import (
    Entries,
    HeldArray,
    first_of,
    read_number,
    read_text,
    read_whole,
    required,
    under,
)
from dfthc.hamiltonian.formats.integral_arrays import read_one_body, read_pair_matrix
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, StoredIntegrals

_TAG = "container_type"


def recognizes(entries: Entries) -> bool:
    """Whether the file has a Hamiltonian's container, alone or inside another object."""
    return _container(entries) is not None


def read(entries: Entries) -> StoredIntegrals:
    """The container holds no electron count."""
    container = _container(entries) or {}
    entries = {**container, **under(container, "metadata")}
    if "is_restricted" in entries and not entries["is_restricted"].read().all():
        raise DfthcError(f"it is a qdk-chemistry Hamiltonian over unrestricted orbitals. {NEEDS_RESTRICTED}")
    if read_text(entries, "type") == "NonHermitian":
        raise DfthcError(f"it is a non-Hermitian qdk-chemistry Hamiltonian. {NEEDS_RESTRICTED}")
    if "u_matrices" in entries:
        raise DfthcError(
            "it is qdk-chemistry's container of DFTHC factors, and holds no exact integrals. Give the Hamiltonian "
            "that was factorized."
        )
    one_body = _one_body(entries)
    pair_matrix, notes = _two_body(entries, len(one_body))
    return StoredIntegrals(
        one_body=one_body,
        pair_matrix=pair_matrix,
        core_energy=read_number(entries, "core_energy") if "core_energy" in entries else None,
        notes=notes,
    )


def _container(entries: Entries) -> Entries | None:
    for group in ("container", "hamiltonian/container", "ansatz/hamiltonian/container"):
        if _TAG in (found := under(entries, group)) and any(name.startswith("one_body_integrals") for name in found):
            return found
    # Release 1.0 has no container, and keeps the same entries at the root.
    is_bare = "one_body_integrals_alpha" in entries and first_of(entries, "is_restricted", "metadata/is_restricted")
    return entries if is_bare else None


def _blocked(entries: Entries, tensor: str) -> str | None:
    """The one block that release 2 stores of a tensor over restricted orbitals."""
    if first_of(entries, f"{tensor}/block_1", f"{tensor}/blocks/1/block/data"):
        raise DfthcError(f"`{tensor}` has several symmetry blocks. Write it with the Hamiltonian's `to_fcidump_file`.")
    return first_of(entries, f"{tensor}/block_0", f"{tensor}/blocks/0/block/data")


def _listed(entries: Entries, name: str, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices and values of a sparse tensor. In HDF5, each two indices take the bytes of one double."""
    rows = entries[name].read()
    if rows.shape[1:] == (rank // 2 + 1,):
        return np.ascontiguousarray(rows[:, :-1], dtype="<f8").view("<i4"), rows[:, -1]
    rows = rows.reshape(-1, rank + 1)
    return rows[:, :-1], rows[:, -1]


def _one_body(entries: Entries) -> FloatArray:
    if (name := "one_body_integrals_alpha_sparse") in entries:
        (size,) = read_whole(entries, first_of(entries, f"{name}/num_orbitals") or "num_orbitals")
        limits.check_orbitals(size)
        return read_one_body(HeldArray(sparse.dense(*_listed(entries, name, 2), (size, size), name)), name)
    name = _blocked(entries, "one_body_integrals") or "one_body_integrals_alpha"
    return read_one_body(required(entries, name), name)


def _two_body(entries: Entries, size: int) -> tuple[FloatArray, tuple[str, ...]]:
    full = first_of(entries, "two_body_integrals_aaaa", "two_body_integrals/aaaa")
    if name := full or _blocked(entries, "two_body_integrals"):
        return read_pair_matrix(entries[name], name, size), ()
    if name := _blocked(entries, "three_center_integrals") or first_of(entries, "three_center_integrals_aa"):
        vectors = entries[name].read()
        # A block lies in memory a vector at a time, whatever shape the file declares for it.
        pair_matrix, note = pair_matrix_from_vectors(vectors.ravel(), name, size)
        return pair_matrix, (note,)
    if read_text(entries, _TAG) != "sparse":
        raise DfthcError(f"its container, of the type {read_text(entries, _TAG)[:40]!r}, has no two-body integrals.")
    pair_matrix = np.zeros((pairs.num_pairs(size),) * 2)
    if name := first_of(entries, "two_body_integrals_sparse", "two_body_integrals/blocks/0/entries"):
        indices, values = _listed(entries, name, 4)
        sparse.add_integrals(pair_matrix, indices, values, name)
        _refuse_missing_copies(pair_matrix, np.unique(indices[np.abs(values) > 1e-7], axis=0), name)
    return pair_matrix, ()


def _refuse_missing_copies(pair_matrix: FloatArray, listed: np.ndarray, name: str) -> None:
    """qdk-chemistry takes a copy that is not listed for zero, so a list without it is another operator."""
    copies = pairs.pair_multiplicity(pairs.orbitals_from_pairs(len(pair_matrix)))
    if copies @ (np.abs(pair_matrix) > 2e-7) @ copies > len(listed):
        raise DfthcError(f"`{name}` lacks the symmetry (pq|rs) = (qp|rs) = (rs|pq). {NEEDS_RESTRICTED}")
