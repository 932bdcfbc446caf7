"""The FCIDUMP that OpenMolcas writes in HDF5, named `H5FCIDUMP`."""

import numpy as np

from dfthc.hamiltonian import limits, pairs
from dfthc.hamiltonian.formats import metadata, sparse
from dfthc.hamiltonian.formats.entries import Entries, HeldArray, read_number, read_real, read_text, read_whole
from dfthc.hamiltonian.formats.fcidump_header import symmetry_note
from dfthc.hamiltonian.formats.integral_arrays import read_one_body
from dfthc.hamiltonian.formats.stored import StoredIntegrals


def recognizes(entries: Entries) -> bool:
    """Whether the file has the list of two-body integrals."""
    return "TWO_EL_INT_INDEX" in entries


def read(entries: Entries) -> StoredIntegrals:
    """`FOCK` is the one-body part, with the field of the inactive orbitals. Indices are counted from 1."""
    (size,) = read_whole(entries, "NORB") if "NORB" in entries else (len(read_whole(entries, "ORBITAL_INDEX")),)
    limits.check_orbitals(size)
    listed = sparse.dense(read_real(entries, "FOCK_INDEX") - 1, read_real(entries, "FOCK_VALUES"), (size, size), "FOCK")
    pair_matrix = np.zeros((pairs.num_pairs(size),) * 2)
    indices, values = (read_real(entries, f"TWO_EL_INT_{part}") for part in ("INDEX", "VALUES"))
    sparse.add_integrals(pair_matrix, indices - 1, values, "TWO_EL_INT")
    notes = symmetry_note(read_whole(entries, "ISYM")[0], symmetric=0) if "ISYM" in entries else []
    if (kind := read_text(entries, "CI_TYPE").strip().upper()) in ("RAS", "GAS"):
        notes.append(f"The {kind} limits on occupations are not imposed: dfthc prices the complete active space.")
    stored = StoredIntegrals(
        one_body=read_one_body(HeldArray(np.where(listed == 0, listed.T, listed)), "FOCK"),
        pair_matrix=pair_matrix,
        core_energy=read_number(entries, "CORE_ENERGY") if "CORE_ENERGY" in entries else None,
        notes=tuple(notes),
    )
    return metadata.described(stored, entries)[0]
