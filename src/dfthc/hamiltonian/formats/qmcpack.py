"""QMCPACK's AFQMC Hamiltonian, with dense or sparse Cholesky vectors. ipie and PAUXY write it too."""

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats import sparse
from dfthc.hamiltonian.formats.cholesky import pair_matrix_from_vectors
from dfthc.hamiltonian.formats.entries import Entries, HeldArray, read_real, read_whole, real_numbers, required, under
from dfthc.hamiltonian.formats.integral_arrays import read_one_body
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, StoredIntegrals


def recognizes(entries: Entries) -> bool:
    """Whether the file has QMCPACK's group and its sizes."""
    return "Hamiltonian/dims" in entries


def read(entries: Entries) -> StoredIntegrals:
    """`dims` is (·, ·, blocks, orbitals, n_α, n_β, ·, vectors), and QMCPACK adds up the two `Energies`."""
    entries = under(entries, "Hamiltonian")
    if under(entries, "KPFactorized") or "KPoints" in entries:
        raise DfthcError(f"it is QMCPACK's periodic Hamiltonian with k-points. {NEEDS_RESTRICTED}")
    if not (under(entries, "DenseFactorized") or under(entries, "Factorized")):
        raise DfthcError(
            "it is a QMCPACK Hamiltonian without Cholesky vectors, such as a THC or model one. Write it again in "
            "the dense or sparse Cholesky form."
        )
    _, _, blocks, size, alpha, beta, _, count = read_whole(entries, "dims")
    limits.check_orbitals(size)
    one_body = read_one_body(HeldArray(_one_body(entries, size)), "hcore")
    pair_matrix, note = pair_matrix_from_vectors(_vectors(entries, size, count, blocks).T, "L", size)
    energies = [float(np.ravel(row)[0]) for row in read_real(entries, "Energies")[:2]] if "Energies" in entries else []
    summed = ["The core energy is the sum of the two `Energies`: of the nuclei, and of frozen orbitals."]
    return StoredIntegrals(
        one_body=one_body,
        pair_matrix=pair_matrix,
        core_energy=sum(energies) if energies else None,
        # Writers that were not told the electron count leave zeros.
        num_electrons=alpha + beta or None,
        two_s=abs(alpha - beta) if alpha + beta else None,
        notes=(note, *(summed if any(energies[1:]) else ())),
    )


def _real_part(entries: Entries, name: str, count: int) -> np.ndarray:
    """`count` numbers, each stored alone or followed by its imaginary part."""
    values = required(entries, name).read().ravel()
    if values.size == 2 * count:
        values = values[::2] + 1j * values[1::2]
    if values.size != count:
        raise DfthcError(f"`{name}` holds {values.size} numbers, but `dims` promises {count}.")
    return real_numbers(values, name)


def _one_body(entries: Entries, size: int) -> FloatArray:
    if "hcore" in entries or "H1" not in entries:
        shape = required(entries, "hcore").shape
        if shape[:1] == (2 * size,):
            raise DfthcError(f"`hcore` is over {2 * size} spin orbitals. {NEEDS_RESTRICTED}")
        return _real_part(entries, "hcore", size**2).reshape(size, size)
    # Early versions list one triangle, or both.
    indices = read_real(entries, "H1_indx")
    listed = sparse.dense(indices, _real_part(entries, "H1", indices.size // 2), (size, size), "H1")
    return np.where(listed == 0, listed.T, listed)


def _vectors(entries: Entries, size: int, count: int, blocks: int) -> np.ndarray:
    if "DenseFactorized/L" in entries:
        return _real_part(entries, "DenseFactorized/L", size**2 * count).reshape(size**2, count)
    indices, values = [], []
    for block, length in zip(range(blocks), read_whole(entries, "Factorized/block_sizes"), strict=True):
        indices.append(read_real(entries, f"Factorized/index_{block}").ravel())
        values.append(_real_part(entries, f"Factorized/vals_{block}", length))
    return sparse.dense(np.concatenate(indices), np.concatenate(values), (size**2, count), "Factorized")
