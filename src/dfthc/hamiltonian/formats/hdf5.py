"""Integrals in HDF5."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import h5py
import numpy as np

from dfthc.atomic import atomic_path
from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.formats.named_arrays import FORMAT_VERSION, integrals_from_arrays
from dfthc.hamiltonian.formats.stored import StoredIntegrals
from dfthc.hamiltonian.formats.two_body_arrays import StoredArray
from dfthc.hamiltonian.integrals import Hamiltonian

_ROWS = 128
# A compressed chunk spans several slabs, and should be unpacked once. Plain datasets use no cache.
_CHUNK_CACHE = {"rdcc_nbytes": 2**29, "rdcc_nslots": 100_003, "rdcc_w0": 1.0}


def write_hdf5(hamiltonian: Hamiltonian, path: str | Path, *, packed: bool = False) -> None:
    """Write `h0`, `eri`, `ecore`, `n_electrons`, `two_s` and `format_version`.

    `eri` is (N, N, N, N) in chemists' order, or with `packed`, PySCF's eight-fold vector. Equal integrals
    give equal bytes.
    """
    size, matrix = hamiltonian.num_orbitals, hamiltonian.pair_matrix
    small = {
        "h0": np.asarray(hamiltonian.one_body + 0.0, dtype=np.float64),
        "ecore": np.float64(hamiltonian.core_energy + 0.0),
        "n_electrons": np.int64(hamiltonian.num_electrons),
        "two_s": np.int64(hamiltonian.two_s),
        "format_version": np.int64(FORMAT_VERSION),
    }
    shape = (pairs.num_pairs(len(matrix)),) if packed else (size,) * 4
    # Through a Python file, a full disk is an OSError, and no lock is asked of a network file system.
    with atomic_path(path) as temporary, temporary.open("w+b") as stream, h5py.File(stream, "w") as file:
        for name, value in small.items():
            file.create_dataset(name, data=value, track_times=False)
        eri = file.create_dataset("eri", shape=shape, dtype=np.float64, track_times=False)
        if packed:
            for start in range(0, len(matrix), _ROWS):
                block = matrix[start : start + _ROWS]
                values = block[np.tri(len(block), len(matrix), start, dtype=bool)] + 0.0
                eri[pairs.num_pairs(start) : pairs.num_pairs(start) + values.size] = values
        else:
            index = pairs.pair_index(size)
            for p in range(size):
                eri[p] = matrix[index[p]].take(index, axis=1) + 0.0


def read_hdf5(path: Path) -> StoredIntegrals:
    """Read integrals from the datasets and attributes at a file's root."""
    try:
        with path.open("rb") as stream, h5py.File(stream, "r", **_CHUNK_CACHE) as file:
            arrays: dict[str, StoredArray] = {str(name): _Attribute(file, name) for name in file.attrs}
            arrays |= {str(name): _Dataset(file, name) for name in file}
            return integrals_from_arrays(arrays)
    except DfthcError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        raise DfthcError(f"the HDF5 file is cut short or damaged ({error}).") from None


class _Dataset:
    """A name at the root, opened only when asked for, and only if its data lie in this file."""

    def __init__(self, file: h5py.File, name: str) -> None:
        self._file, self._name = file, name

    @property
    def shape(self) -> tuple[int, ...]:
        return self._open().shape or ()

    def read(self) -> np.ndarray:
        return np.asarray(self._open()[()])

    def pieces(self, lengths: Iterable[int]) -> Iterator[np.ndarray]:
        dataset, start = self._open(), 0
        if dataset.id.get_storage_size() == 0:
            raise DfthcError(f"`{self._name}` was created, but nothing was written to it.")
        for length in lengths:
            yield dataset[start : start + length]
            start += length

    def _open(self) -> h5py.Dataset:
        if not isinstance(self._file.get(self._name, getlink=True), h5py.HardLink):
            raise DfthcError(f"`{self._name}` is a link, which is not followed. Store the array itself.")
        dataset = self._file[self._name]
        if not isinstance(dataset, h5py.Dataset):
            raise DfthcError(f"`{self._name}` is a group, not an array.")
        if dataset.external or dataset.is_virtual:
            raise DfthcError(f"`{self._name}` is stored in another file, which is not followed.")
        if dataset.dtype.kind not in "fiucb":
            raise DfthcError(f"`{self._name}` holds no numbers: its type is {dataset.dtype}.")
        return dataset


class _Attribute:
    def __init__(self, file: h5py.File, name: str) -> None:
        self._file, self._name = file, name

    @property
    def shape(self) -> tuple[int, ...]:
        return self.read().shape

    def read(self) -> np.ndarray:
        return np.asarray(self._file.attrs[self._name])

    def pieces(self, lengths: Iterable[int]) -> Iterator[np.ndarray]:
        return iter(np.split(self.read(), np.cumsum(list(lengths))[:-1]))
