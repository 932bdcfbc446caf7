"""NumPy archives: read piece by piece and without pickles, and written the same way every time."""

import math
import tokenize
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from dfthc.atomic import atomic_path
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats.streams import zip_files


class NpzArray:
    """One array of an open archive. Its shape and type are known before any of it is read."""

    def __init__(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
        self._archive, self._member = archive, member
        self._name = member.filename.removesuffix(".npy")

    @property
    def shape(self) -> tuple[int, ...]:
        with self._archive.open(self._member) as stream:
            return self._read_header(stream)[0]

    def read(self) -> np.ndarray:
        """The whole array."""
        with self._archive.open(self._member) as stream:
            shape, fortran_order, dtype = self._read_header(stream)
            flat = np.frombuffer(stream.read(), dtype, math.prod(shape))
            return flat.reshape(shape, order="F" if fortran_order else "C")

    def pieces(self, lengths: Iterable[int]) -> Iterator[np.ndarray]:
        """Consecutive slices of the first axis; of the transpose, for an array in Fortran order."""
        with self._archive.open(self._member) as stream:
            shape, fortran_order, dtype = self._read_header(stream)
            rest = (shape[::-1] if fortran_order else shape)[1:]
            for length in lengths:
                data = stream.read(length * math.prod(rest) * dtype.itemsize)
                yield np.frombuffer(data, dtype).reshape(length, *rest)

    def _read_header(self, stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
        try:
            with warnings.catch_warnings(action="ignore"):
                first_version = npy.read_magic(stream) == (1, 0)
                read = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
                shape, fortran_order, dtype = read(stream)
        except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
            raise DfthcError(f"the array `{self._name}` is damaged: its header cannot be read.") from None
        if dtype.hasobject:
            raise DfthcError(f"`{self._name}` is a pickle, which is never loaded. Save it as a plain array.")
        expected = math.prod(shape) * dtype.itemsize
        sound = min(shape, default=0) >= 0 and dtype.itemsize > 0
        if not sound or self._member.file_size - stream.tell() != expected:
            raise DfthcError(f"the array `{self._name}` is cut short or damaged for its shape {shape}.")
        return shape, fortran_order, dtype


@contextmanager
def open_npz(path: Path, *, max_unpacked_bytes: int) -> Iterator[dict[str, NpzArray]]:
    """The arrays of a zip archive by name; none, if it is no NumPy archive."""
    with zipfile.ZipFile(path) as archive:
        members = zip_files(archive)
        unpacked = sum(member.file_size for member in members)
        limits.check_size(unpacked, max_unpacked_bytes, what="its unpacked size")
        yield {
            member.filename.removesuffix(".npy"): NpzArray(archive, member)
            for member in members
            if member.filename.endswith(".npy")
        }


def write_npz(arrays: Mapping[str, Any], path: str | Path) -> None:
    """As numpy.savez, but atomic, and with bytes that depend on the values alone."""
    with atomic_path(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, array in arrays.items():
            member = zipfile.ZipInfo(f"{name}.npy")
            member.external_attr = 0o644 << 16
            with archive.open(member, "w", force_zip64=True) as stream:
                npy.write_array(stream, np.asarray(array, order="C"), allow_pickle=False)
