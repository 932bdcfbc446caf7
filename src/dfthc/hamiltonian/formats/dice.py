"""The Cholesky file that Dice and ad_afqmc read for AFQMC, usually named `FCIDUMP_chol`."""

from dfthc.errors import DfthcError
from dfthc.hamiltonian.formats.cholesky import pair_matrix_from_vectors
from dfthc.hamiltonian.formats.entries import Entries, first_of, read_number, read_text, read_whole, required
from dfthc.hamiltonian.formats.integral_arrays import read_one_body
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, StoredIntegrals


def recognizes(entries: Entries) -> bool:
    """Whether the file has Dice's header and vectors."""
    return "header" in entries and first_of(entries, "chol", "chol_up", "chol_a") is not None


def read(entries: Entries) -> StoredIntegrals:
    """The header is (electrons, orbitals, 2S, vectors), and some versions leave out one of the last two."""
    if name := first_of(entries, "hcore_dn", "chol_dn", "chol_b"):
        raise DfthcError(f"`{name}` is for the second spin of unrestricted orbitals. {NEEDS_RESTRICTED}")
    if read_text(entries, "spin_type").lower().startswith("u"):
        raise DfthcError(f"`spin_type` declares unrestricted orbitals. {NEEDS_RESTRICTED}")
    if "hcore_imag" in entries:
        raise DfthcError(f"`hcore_imag` holds complex spin-orbit integrals over spin orbitals. {NEEDS_RESTRICTED}")
    header = read_whole(entries, "header")
    one_body = read_one_body(required(entries, "hcore"), "hcore")
    vectors = required(entries, "chol").read()
    count = vectors.size // one_body.size
    if len(header) == 3 and header[2] != count and abs(header[2]) in range(header[0] % 2, header[0] + 1, 2):
        header.append(count)
    if len(header) not in (3, 4) or header[1] != len(one_body) or header[-1] * one_body.size != vectors.size:
        raise DfthcError(
            f"`header` is {header[:8]}, which is not (electrons, orbitals, 2S, vectors) for {len(one_body)} orbitals "
            f"and {vectors.size} numbers in `chol`."
        )
    pair_matrix, note = pair_matrix_from_vectors(vectors, "chol", len(one_body))
    return StoredIntegrals(
        one_body=one_body,
        pair_matrix=pair_matrix,
        core_energy=read_number(entries, "energy_core") if "energy_core" in entries else None,
        num_electrons=header[0],
        two_s=abs(header[2]) if len(header) == 4 else None,
        notes=(note,),
    )
