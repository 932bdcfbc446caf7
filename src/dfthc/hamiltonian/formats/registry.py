"""Which reader takes which file. A format is recognized by its content, never by its name."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats import (
    dice,
    molcas,
    molden,
    named_arrays,
    other_formats,
    pyscf_checkpoint,
    qcschema,
    qdk,
    qiskit_driver_result,
    qmcpack,
    streams,
    trexio_file,
)
from dfthc.hamiltonian.formats.entries import Entries, json_entries
from dfthc.hamiltonian.formats.fcidump import read_fcidump
from dfthc.hamiltonian.formats.fcidump_header import NoHeaderError
from dfthc.hamiltonian.formats.hdf5 import open_hdf5
from dfthc.hamiltonian.formats.npz import open_npz
from dfthc.hamiltonian.formats.stored import SAVE_ARRAYS, StoredIntegrals

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_NPY_MAGIC = b"\x93NUMPY"


class Layout(NamedTuple):
    """One program's way to arrange integrals in an HDF5, NumPy or JSON file."""

    name: str
    recognizes: Callable[[Entries], bool]
    read: Callable[[Entries], StoredIntegrals]


# The first that recognizes a file reads it. To add a format, write a module with these two functions, and list it.
LAYOUTS = (
    Layout("PySCF checkpoint", pyscf_checkpoint.recognizes, pyscf_checkpoint.read),
    Layout("OpenMolcas file", molcas.recognizes, molcas.read),
    Layout("QMCPACK file", qmcpack.recognizes, qmcpack.read),
    Layout("Dice file", dice.recognizes, dice.read),
    Layout("qdk-chemistry file", qdk.recognizes, qdk.read),
    Layout("QCSchema file", qcschema.recognizes, qcschema.read),
    Layout("Qiskit Nature file", qiskit_driver_result.recognizes, qiskit_driver_result.read),
    Layout("file", lambda _: True, named_arrays.read),
)


def read_stored(path: Path, *, may_unpack: bool = True) -> StoredIntegrals:
    """The integrals of any supported file, as it gives them."""
    if path.is_dir():
        return trexio_file.read(path)
    head = streams.first_bytes(path)
    if _is_hdf5(head):
        return _read_hdf5(path)
    if head.startswith(streams.ZIP_MAGIC):
        with open_npz(path, max_unpacked_bytes=limits.MAX_UNPACKED_BYTES) as arrays:
            if arrays:
                return _read_entries(arrays)
    with streams.open_unpacked(path) as stream:
        head = stream.read(4096)
    if may_unpack and (_is_hdf5(head) or head.startswith(streams.ZIP_MAGIC)):
        return _read_unpacked(path)
    if head.startswith(_NPY_MAGIC):
        kind = "a pickle, which is never loaded" if b"|O" in head[:128] else "a single array"
        raise DfthcError(f"this .npy file holds {kind}. {SAVE_ARRAYS}")
    streams.refuse_stand_ins(head)
    try:
        return read_fcidump(path)
    except NoHeaderError:
        text = streams.text_of(head)
        if text.lstrip().startswith("{"):
            return _read_entries(_read_json(path))
        if molden.recognizes(text):
            return molden.read(path)
        other_formats.refuse_known_text(text)
        raise


def _is_hdf5(head: bytes) -> bool:
    return any(head.startswith(_HDF5_MAGIC, offset) for offset in (0, 512, 1024, 2048))


def _read_entries(entries: Entries) -> StoredIntegrals:
    layout = next(layout for layout in LAYOUTS if layout.recognizes(entries))
    try:
        return layout.read(entries)
    except DfthcError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError) as error:
        raise DfthcError(f"the {layout.name} is damaged: its parts do not fit together ({error}).") from None


def _read_hdf5(path: Path) -> StoredIntegrals:
    with open_hdf5(path) as entries:
        if not trexio_file.recognizes(entries):
            return _read_entries(entries)
        for entry in entries.values():
            _ = entry.shape  # refuses links and outside storage, which TREXIO's library would follow
        return trexio_file.read(path)


def _read_unpacked(path: Path) -> StoredIntegrals:
    """HDF5 and NumPy archives need random access."""
    with tempfile.TemporaryDirectory(prefix="dfthc-") as folder:
        unpacked = Path(folder) / "unpacked"
        with streams.open_unpacked(path) as stream, unpacked.open("wb") as target:
            while block := stream.read(2**20):
                target.write(block)
                limits.check_size(target.tell(), limits.MAX_UNPACKED_BYTES, what="its unpacked size")
        return read_stored(unpacked, may_unpack=False)


def _read_json(path: Path) -> Entries:
    text = streams.whole_text(path, limits.MAX_JSON_BYTES, what="JSON text")
    try:
        return json_entries(json.loads(text.rstrip("\x1a")))
    except (ValueError, RecursionError) as error:
        raise DfthcError(f"the JSON is cut short or damaged ({error}).") from None
