"""Integrals from the named arrays of an HDF5 or NumPy file."""

import math
from collections.abc import Mapping

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, StoredIntegrals, disagree, mirror_lower_triangle
from dfthc.hamiltonian.formats.two_body_arrays import StoredArray, read_pair_matrix, real_numbers, tolerance_for

FORMAT_VERSION = 1

# The names of each part, most telling first. Case is ignored.
_ONE_BODY = "h0 h1 h1e h1eff hcore h_core one_body_integrals one_body one_body_tensor oei t h"
_TWO_BODY = "eri h2 h2e h2eff g2e eris two_body_integrals two_body two_body_tensor tei v g"
_CORE = (
    "ecore e_core core_energy energy_core constant const e0 h0 "
    "nuclear_repulsion nuclear_repulsion_energy enuc e_nuc energy_nuc"
)
_ELECTRONS = "n_electrons num_electrons nelecas nelec n_elec nelectron nelectrons"
_ALPHA, _BETA = "active_nalpha n_alpha nalpha", "active_nbeta n_beta nbeta"


def integrals_from_arrays(arrays: Mapping[str, StoredArray]) -> StoredIntegrals:
    """Find the integrals by their usual names, and check them."""
    (version,) = _whole_numbers(arrays, "format_version") or (FORMAT_VERSION,)
    if version > FORMAT_VERSION:
        raise DfthcError(f"its format version is {version}, newer than {FORMAT_VERSION}. Upgrade dfthc.")
    # `h0` is the one-body matrix for some programs, and the constant for others.
    one_body_name = next((name for name in _present(arrays, _ONE_BODY) if len(arrays[name].shape) > 1), None)
    two_body_name = next((name for name in _present(arrays, _TWO_BODY) if arrays[name].shape), None)
    if one_body_name is None or two_body_name is None:
        missing = "one-body integrals (`h0`)" if one_body_name is None else "two-body integrals (`eri`)"
        hint = " It looks like a factors file." if "w_B" in arrays else ""
        raise DfthcError(f"it holds no {missing}. Its keys are: {', '.join(list(arrays)[:30]) or 'none'}.{hint}")
    one_body = _read_one_body(arrays[one_body_name], one_body_name)
    others = {name: array for name, array in arrays.items() if name != one_body_name}
    core_energy = float((_numbers(others, _CORE) or (0.0,))[0])
    num_electrons, two_s = _read_sector(arrays)
    pair_matrix = read_pair_matrix(
        arrays[two_body_name],
        two_body_name,
        len(one_body),
        openfermion_order=two_body_name.lower() == "two_body_integrals",
    )
    return StoredIntegrals(
        one_body=one_body,
        pair_matrix=pair_matrix,
        core_energy=core_energy,
        num_electrons=num_electrons,
        two_s=two_s,
    )


def _present(arrays: Mapping[str, StoredArray], names: str) -> list[str]:
    return [key for name in names.split() for key in arrays if key.lower() == name]


def _read_one_body(array: StoredArray, name: str) -> FloatArray:
    shape = array.shape
    if len(shape) == 3 and shape[0] == 2:
        raise DfthcError(f"`{name}` has a matrix for each spin: unrestricted orbitals. {NEEDS_RESTRICTED}")
    if len(shape) != 2 or shape[0] != shape[1]:
        raise DfthcError(f"`{name}` has the shape {shape}, not (N, N).")
    limits.check_orbitals(shape[0])
    raw = array.read()
    one_body = np.array(real_numbers(raw, name), order="C")
    if disagree(one_body, one_body.T, tolerance_for(raw)).any():
        raise DfthcError(f"the one-body integrals `{name}` are not symmetric.")
    mirror_lower_triangle(one_body)
    return one_body


def _numbers(arrays: Mapping[str, StoredArray], names: str, *, at_most: int = 1) -> tuple[float, ...]:
    for name in _present(arrays, names):
        if not 1 <= math.prod(arrays[name].shape) <= at_most:
            raise DfthcError(f"`{name}` has the shape {arrays[name].shape}, where one number is expected.")
        value = arrays[name].read()
        if value.dtype != bool:  # OpenFermion stores False for what it has not computed
            return tuple(real_numbers(value, name).ravel().tolist())
    return ()


def _whole_numbers(arrays: Mapping[str, StoredArray], names: str, *, at_most: int = 1) -> tuple[int, ...]:
    values = _numbers(arrays, names, at_most=at_most)
    if not all(value.is_integer() for value in values):
        raise DfthcError(f"`{_present(arrays, names)[0]}` is {values[0]}, not a whole number.")
    return tuple(map(int, values))


def _read_sector(arrays: Mapping[str, StoredArray]) -> tuple[int | None, int | None]:
    by_spin = _whole_numbers(arrays, _ALPHA) + _whole_numbers(arrays, _BETA)
    counts = by_spin if len(by_spin) == 2 else _whole_numbers(arrays, _ELECTRONS, at_most=2)
    spins = [abs(value) for value in _whole_numbers(arrays, "two_s ms2 spin")]
    spins += [value - 1 for value in _whole_numbers(arrays, "multiplicity")]
    if len(counts) == 2:
        spins.append(abs(counts[0] - counts[1]))
    return sum(counts) if counts else None, spins[0] if spins else None
