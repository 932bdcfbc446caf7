"""Integrals in HDF5."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from dfthc.atomic import atomic_path
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits, pairs
from dfthc.hamiltonian.formats.entries import MAX_DEPTH, MAX_ENTRIES, Entries, HeldArray, StoredArray
from dfthc.hamiltonian.formats.named_arrays import FORMAT_VERSION, NOTES_KEY
from dfthc.hamiltonian.integrals import Hamiltonian

_ROWS = 128
# A compressed chunk spans several slabs, and should be unpacked once. Plain datasets use no cache.
_CHUNK_CACHE = {"rdcc_nbytes": 2**29, "rdcc_nslots": 100_003, "rdcc_w0": 1.0}


def write_hdf5(hamiltonian: Hamiltonian, path: str | Path, *, packed: bool = False) -> None:
    """Write the datasets `h0`, `eri`, `ecore`, `n_electrons`, `two_s` and `format_version`.

    The Hamiltonian's notes go into the attribute `dfthc_notes`. Equal Hamiltonians give equal bytes.

    Args:
        hamiltonian: the integrals.
        path: the file, which is written atomically.
        packed: store `eri` as PySCF's eight-fold vector, and not as (N, N, N, N) in chemists' order.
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
        if hamiltonian.notes:
            file.attrs[NOTES_KEY] = np.array(hamiltonian.notes, dtype=h5py.string_dtype())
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


@contextmanager
def open_hdf5(path: Path) -> Iterator[Entries]:
    """The datasets and attributes of a file and of its groups. No link is followed."""
    try:
        with path.open("rb") as stream, h5py.File(stream, "r", **_CHUNK_CACHE) as file:
            yield _entries(file)
    except DfthcError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        raise DfthcError(f"the HDF5 file is cut short or damaged ({error}).") from None


def _entries(file: h5py.File) -> Entries:
    entries: dict[str, StoredArray] = {}
    waiting = deque([("", file)])
    for _ in range(MAX_ENTRIES):  # hard links can form a cycle
        if not waiting or len(entries) > MAX_ENTRIES:
            break
        prefix, owner = waiting.popleft()
        entries |= {f"{prefix}{name}": _Attribute(owner, name) for name in owner.attrs}
        for name in owner if isinstance(owner, h5py.Group) else ():
            member = owner[name] if isinstance(owner.get(name, getlink=True), h5py.HardLink) else None
            if not isinstance(member, h5py.Group):
                entries[f"{prefix}{name}"] = _Dataset(owner, name)
            if member is not None and prefix.count("/") < MAX_DEPTH:
                waiting.append((f"{prefix}{name}/", member))
    return entries


class _Dataset:
    """A member of a group, opened only when asked for, and only if its data lie in this file."""

    def __init__(self, group: h5py.Group, name: str) -> None:
        self._group, self._name = group, name

    @property
    def shape(self) -> tuple[int, ...]:
        return self._open().shape or ()

    def read(self) -> np.ndarray:
        dataset = self._open()
        limits.check_size(dataset.nbytes, limits.MAX_UNPACKED_BYTES, what=f"`{self._name}`")
        self._check_written(dataset)
        return np.asarray(dataset[()])

    def pieces(self, lengths: Iterable[int]) -> Iterator[np.ndarray]:
        dataset, start = self._open(), 0
        self._check_written(dataset)
        for length in lengths:
            yield dataset[start : start + length]
            start += length

    def _check_written(self, dataset: h5py.Dataset) -> None:
        if dataset.shape and dataset.size and dataset.id.get_storage_size() == 0:
            raise DfthcError(f"`{self._name}` was created, but nothing was written to it.")

    def _open(self) -> h5py.Dataset:
        if not isinstance(self._group.get(self._name, getlink=True), h5py.HardLink):
            raise DfthcError(f"`{self._name}` is a link, which is not followed. Store the array itself.")
        dataset = self._group[self._name]
        if not isinstance(dataset, h5py.Dataset):
            raise DfthcError(f"`{self._name}` is not an array.")
        if dataset.external or dataset.is_virtual:
            raise DfthcError(f"`{self._name}` is stored in another file, which is not followed.")
        return dataset


class _Attribute(HeldArray):
    def __init__(self, owner: h5py.HLObject, name: str) -> None:
        self._owner, self._name = owner, name

    def read(self) -> np.ndarray:
        return np.asarray(self._owner.attrs[self._name])
