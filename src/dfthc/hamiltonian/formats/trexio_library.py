"""An open TREXIO file, and the molecule and the state that it describes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray, IntArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import gaussians
from dfthc.hamiltonian.claims import full_ci
from dfthc.hamiltonian.formats.entries import real_numbers
from dfthc.hamiltonian.formats.from_orbitals import orthonormal

_BUFFER = 2**20
_BASIS = "basis_nucleus_index basis_shell_ang_mom basis_shell_index basis_exponent basis_coefficient basis_prim_factor"


class TrexioFile:
    """The library's fields by name."""

    def __init__(self, library: Any, handle: Any) -> None:
        self._library, self._handle = library, handle

    def has(self, name: str) -> bool:
        """Whether the file has a field."""
        return bool(getattr(self._library, f"has_{name}")(self._handle))

    def get(self, name: str, default: Any = None) -> Any:
        """A field, or `default`."""
        return getattr(self._library, f"read_{name}")(self._handle) if self.has(name) else default

    def part(self, name: str, start: int, count: int) -> Any:
        """Some entries of a field that is too long to be read whole."""
        return getattr(self._library, f"read_{name}")(self._handle, start, count)

    def buffers(self, name: str) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The indices and values of a sparse field, a part at a time."""
        total = getattr(self._library, f"read_{name}_size")(self._handle)
        for start in range(0, total, _BUFFER):
            yield self.part(name, start, min(_BUFFER, total - start))[:2]


@contextmanager
def opened(path: Path) -> Iterator[TrexioFile]:
    """An HDF5 file or a text folder."""
    try:
        import trexio
    except ImportError:
        raise DfthcError("it is a TREXIO file. Install its library with `pip install 'dfthc[trexio]'`.") from None
    try:
        with trexio.File(os.fspath(path), "r", trexio.TREXIO_TEXT if path.is_dir() else trexio.TREXIO_HDF5) as handle:
            yield TrexioFile(trexio, handle)
    except DfthcError:
        raise
    except (trexio.Error, ValueError, TypeError, LookupError) as error:
        raise DfthcError(f"the TREXIO file is damaged ({error}).") from None


def has_orbitals(file: TrexioFile) -> bool:
    """Whether integrals can be computed from the file."""
    names = (*_BASIS.split(), "mo_coefficient", "nucleus_label", "nucleus_charge", "nucleus_coord")
    return str(file.get("basis_type")).lower() == "gaussian" and all(map(file.has, names))


def molecule_and_orbitals(file: TrexioFile) -> tuple[Any, FloatArray]:
    """PySCF's molecule, and the file's orbitals in its basis."""
    atoms, degrees, shell_of, exponents, weights, factors = map(file.get, _BASIS.split())
    weights = weights * factors * file.get("basis_shell_factor", np.ones(len(atoms)))[shell_of]
    is_pure = not file.get("ao_cartesian")
    shells = [
        gaussians.Shell(int(atom), int(degree), is_pure, exponents[shell_of == shell], weights[shell_of == shell])
        for shell, (atom, degree) in enumerate(zip(atoms, degrees, strict=True))
    ]
    nuclei = (file.get(f"nucleus_{part}") for part in ("label", "charge", "coord"))
    molecule, functions = gaussians.molecule_of(next(nuclei), next(nuclei), next(nuclei), shells, _potentials(file))
    orbitals = real_numbers(file.get("mo_coefficient") * file.get("ao_normalization", 1), "mo_coefficient").T
    return molecule, orthonormal(functions @ orbitals, molecule, "Its writer does not follow TREXIO's conventions.")


def _potentials(file: TrexioFile) -> list[tuple[int, int, int, float, float]]:
    """TREXIO numbers the local channel after the others, and PySCF as −1, with powers of r that are higher by two."""
    if not file.has("ecp_num"):
        return []
    local = file.get("ecp_max_ang_mom_plus_1")
    parts = (file.get(f"ecp_{part}") for part in ("nucleus_index", "ang_mom", "power", "exponent", "coefficient"))
    return sorted(
        (atom, -1 if channel == local[atom] else channel, power + 2, exponent, weight)
        for atom, channel, power, exponent, weight in zip(*parts, strict=True)
        if weight
    )


def pyscf_order(file: TrexioFile) -> IntArray | None:
    """Where PySCF has each of the file's atomic orbitals, if they are pure."""
    if file.get("ao_cartesian") or not file.has("basis_shell_ang_mom"):
        return None
    order: list[int] = []
    for degree in file.get("basis_shell_ang_mom"):
        order += [len(order) + place for place in gaussians.harmonic_places(int(degree))]
    return np.array(order) if len(order) == file.get("ao_num") else None


def determinants(file: TrexioFile, count: int) -> np.ndarray:
    """The occupations of the first determinants, (count, 2, orbitals)."""
    words = np.ascontiguousarray(file.part("determinant_list", 0, count)[0], dtype="<i8").reshape(count, 2, -1)
    return np.unpackbits(words.view(np.uint8), axis=2, bitorder="little")


def ci_vector(file: TrexioFile, active: IntArray, by_spin: tuple[int, int]) -> FloatArray | None:
    """The stored state over PySCF's strings, if it lies in the active space and that is small enough."""
    from pyscf.fci import cistring

    if not (file.has("determinant_coefficient") and full_ci.can_hold_vector(len(active), by_spin)):
        return None
    shape, count = full_ci.vector_shape(len(active), by_spin), file.get("determinant_num")
    if count > shape[0] * shape[1]:
        return None
    occupied = determinants(file, count)[:, :, active]
    if (occupied.sum(axis=2) != by_spin).any():
        return None
    strings = occupied @ (1 << np.arange(len(active)))
    vector = np.zeros(shape)
    places = tuple(cistring.strs2addr(len(active), by_spin[spin], strings[:, spin].copy()) for spin in (0, 1))
    vector[places] = real_numbers(file.part("determinant_coefficient", 0, count)[0], "determinant_coefficient")
    return vector
