"""Integrals from any supported file, recognized by its content."""

import tempfile
from pathlib import Path

from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats import streams
from dfthc.hamiltonian.formats.fcidump import read_fcidump
from dfthc.hamiltonian.formats.named_arrays import integrals_from_arrays
from dfthc.hamiltonian.formats.npz import open_npz
from dfthc.hamiltonian.formats.stored import StoredIntegrals, refuse_spin_orbitals
from dfthc.hamiltonian.integrals import Hamiltonian, check_sector

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_NPY_MAGIC = b"\x93NUMPY"


def read_integrals(path: str | Path, *, electrons: int | None = None, two_s: int | None = None) -> Hamiltonian:
    """Read an FCIDUMP, HDF5 or NumPy file, compressed or not.

    `electrons` and `two_s` take the place of the file's values. The spin is the lowest possible where
    neither gives one, or where the file's does not go with `electrons`.
    """
    path = Path(path)
    with streams.reading(path, max_bytes=limits.MAX_FILE_BYTES):
        stored = _read(path, may_unpack=True)
        refuse_spin_orbitals(stored.one_body, stored.pair_matrix)
        if electrons is None:
            electrons = _stored_electrons(stored, check_spin=two_s is None)
    if two_s is None:
        two_s = electrons % 2
        highest = min(electrons, 2 * len(stored.one_body) - electrons)
        if stored.two_s is not None and stored.two_s in range(two_s, highest + 1, 2):
            two_s = stored.two_s
    return Hamiltonian(
        one_body=stored.one_body,
        pair_matrix=stored.pair_matrix,
        core_energy=stored.core_energy,
        num_electrons=electrons,
        two_s=two_s,
    )


def _stored_electrons(stored: StoredIntegrals, *, check_spin: bool) -> int:
    electrons = stored.num_electrons
    if electrons is None:
        raise DfthcError("it gives no electron count. Pass --electrons, or set `electrons:` in the config.")
    two_s = stored.two_s if check_spin and stored.two_s is not None else electrons % 2
    try:
        check_sector(len(stored.one_body), electrons, two_s)
    except DfthcError as error:
        where = f"line {stored.sector_line}: " if stored.sector_line else ""
        raise DfthcError(f"{where}{error} Mend the file, or pass --electrons or --two-s.") from None
    return electrons


def _is_hdf5(head: bytes) -> bool:
    return any(head.startswith(_HDF5_MAGIC, offset) for offset in (0, 512, 1024, 2048))


def _read(path: Path, *, may_unpack: bool) -> StoredIntegrals:
    head = streams.first_bytes(path)
    if _is_hdf5(head):
        from dfthc.hamiltonian.formats.hdf5 import read_hdf5

        return read_hdf5(path)
    if head.startswith(streams.ZIP_MAGIC):
        with open_npz(path, max_unpacked_bytes=limits.MAX_UNPACKED_BYTES) as arrays:
            if arrays:
                return integrals_from_arrays(arrays)
    with streams.open_unpacked(path) as stream:
        head = stream.read(4096)
        if may_unpack and (_is_hdf5(head) or head.startswith(streams.ZIP_MAGIC)):
            # Both formats need random access.
            with tempfile.TemporaryDirectory(prefix="dfthc-") as folder:
                unpacked = Path(folder) / "unpacked"
                with unpacked.open("wb") as target:
                    target.write(head)
                    while block := stream.read(2**20):
                        target.write(block)
                        limits.check_size(target.tell(), limits.MAX_UNPACKED_BYTES, what="its unpacked size")
                return _read(unpacked, may_unpack=False)
    if head.startswith(_NPY_MAGIC):
        kind = "a pickle, which is never loaded" if b"|O" in head[:128] else "a single array"
        raise DfthcError(f"this .npy file holds {kind}. Save all parts with numpy.savez(file, h0=…, eri=…, ecore=…).")
    streams.refuse_stand_ins(head)
    return read_fcidump(path)
