"""The factors file: an .npz without pickles."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray, IntArray
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths, EnergyOffset, Factors
from dfthc.factorization.trees import check_splits
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats import streams
from dfthc.hamiltonian.formats.npz import NpzArray, open_npz, write_npz

# Version 2 adds angles on a tree, and 3 the energy offset. A file gets the lowest version that holds it.
FORMAT_VERSION = 3
_CHAIN_VERSION, _TREE_VERSION = 1, 2
# The largest factors in the paper take a few MiB.
MAX_FACTORS_BYTES = 2**29
# The keys that circuit codes read, with the fields of Factors that they hold.
CIRCUIT_KEYS = {
    "U": "vectors",
    "W": "weights",
    "w_B": "identity_weights",
    "w_plus": "w_plus",
    "u_plus": "u_plus",
    "w_minus": "w_minus",
    "u_minus": "u_minus",
}
_OWN_KEYS = ("e_sos", "h_sym", "beta1", "n_electrons", "format_version")
_TREE_KEYS = ("splits", "angle_bits", "orbital_basis")
_OFFSET_KEYS = {
    "energy_offset": "value",
    "offset_uncertainty": "uncertainty",
    "offset_method": "method",
    "offset_two_s": "two_s",
    "offset_bond_dimension": "bond_dimension",
}
_UNIT_TOLERANCE = 1e-6
_ORTHOGONAL_TOLERANCE = 1e-10
# Far above any energy in hartree, and far below where its square overflows.
_LARGEST_VALUE = 1e30


def save_factors(factors: Factors, path: str | Path) -> None:
    """Write factors to an `.npz` file, atomically. Equal factors and metadata give equal bytes.

    Args:
        factors: what to write. An energy offset needs format 3, and angles on a tree format 2. Others get format 1.
        path: the file, which is replaced if it exists.
    """
    arrays: dict[str, Any] = {
        key: np.asarray(getattr(factors, field), dtype=np.float64) for key, field in CIRCUIT_KEYS.items()
    }
    arrays |= {
        "e_sos": np.float64(factors.e_sos),
        "h_sym": np.asarray(factors.h_sym, dtype=np.float64),
        "beta1": np.float64(factors.beta1),
        "n_electrons": np.int64(factors.num_electrons),
        "format_version": np.int64(_CHAIN_VERSION),
    }
    if factors.bits is not None:
        arrays |= {"b_coeff": np.int64(factors.bits.coefficient), "b_rot": np.int64(factors.bits.rotation)}
    if factors.bits is not None and factors.bits.angle_bits is not None:
        arrays |= {
            "format_version": np.int64(_TREE_VERSION),
            "splits": np.asarray(factors.angle_splits(), dtype=np.int64),
            "angle_bits": np.array(factors.bits.node_bits(factors.num_orbitals), dtype=np.int64),
        }
        if factors.orbital_basis is not None:
            arrays["orbital_basis"] = np.asarray(factors.orbital_basis, dtype=np.float64)
    if (offset := factors.offset) is not None:
        kept = {key: value for key, field in _OFFSET_KEYS.items() if (value := getattr(offset, field)) is not None}
        arrays |= kept | {"format_version": np.int64(FORMAT_VERSION)}
    arrays["metadata"] = json.dumps(dict(factors.metadata), sort_keys=True, default=_plain)
    write_npz(arrays, path)


def load_factors(path: str | Path) -> Factors:
    """Read and check a file that `save_factors` wrote.

    Args:
        path: the `.npz` file.

    Returns:
        The factors, with their bit widths and their metadata.

    Raises:
        DfthcError: if the file is missing, damaged or of a newer format, or if its arrays are no sum of squares.
    """
    with open_factors(path) as arrays:
        return factors_from_arrays(arrays)


@contextmanager
def open_factors(path: str | Path) -> Iterator[Mapping[str, NpzArray]]:
    """The arrays of a factors file. A refusal inside the block names the file."""
    path = Path(path)
    with streams.reading(path, max_bytes=MAX_FACTORS_BYTES):
        head = streams.first_bytes(path)
        if not head.startswith(streams.ZIP_MAGIC):
            streams.refuse_stand_ins(head)
            raise DfthcError("it is not a factors file, which is a NumPy .npz archive.")
        with open_npz(path, max_unpacked_bytes=MAX_FACTORS_BYTES) as arrays:
            yield arrays


def factors_from_arrays(arrays: Mapping[str, NpzArray]) -> Factors:
    """Check every key of the full layout."""
    if "format_version" in arrays and (version := read_count(arrays, "format_version")) > FORMAT_VERSION:
        raise DfthcError(f"its format version is {version}, newer than {FORMAT_VERSION}. Upgrade dfthc.")
    squares = read_squares(arrays)
    if missing := [key for key in _OWN_KEYS if key not in arrays]:
        raise DfthcError(
            f"it lacks {', '.join(missing)}. Factors from another program are read along with their "
            "integrals, by `dfthc check` or load_factors_for."
        )
    size = squares["vectors"].shape[-1]
    electrons = read_count(arrays, "n_electrons")
    if electrons > 2 * size:
        raise DfthcError(f"`n_electrons` is {electrons}, more than {size} orbitals hold.")
    return Factors(
        **squares,
        e_sos=float(read_array(arrays, "e_sos", ())),
        h_sym=read_shift(arrays, size),
        beta1=float(read_array(arrays, "beta1", ())),
        num_electrons=electrons,
        **_read_grids(arrays, size),
        offset=_read_offset(arrays),
        metadata=_read_metadata(arrays),
    )


def read_squares(arrays: Mapping[str, NpzArray]) -> dict[str, Any]:
    """The seven arrays that define Σ O†O, checked, under the names of Factors' fields."""
    if missing := [key for key in CIRCUIT_KEYS if key not in arrays]:
        found = ", ".join(list(arrays)[:20]) or "none"
        raise DfthcError(f"it is not a factors file: it lacks {', '.join(missing)}. Its keys are: {found}.")
    read = {"U": read_array(arrays, "U", ("R", "B", "N"))}
    ranks, bases, size = read["U"].shape
    limits.check_orbitals(size)
    read["W"] = read_array(arrays, "W", (ranks, bases, "C"))
    if read["W"].size == 0:
        raise DfthcError(f"`W` has the shape {read['W'].shape}, but R, B and C are 1 or more.")
    read["w_B"] = read_array(arrays, "w_B", (ranks, read["W"].shape[2]))
    for sign in ("plus", "minus"):
        weights = read[f"w_{sign}"] = read_array(arrays, f"w_{sign}", ("n",))
        read[f"u_{sign}"] = read_array(arrays, f"u_{sign}", (len(weights), size))
        if (weights < 0).any():
            raise DfthcError(f"`w_{sign}` has a negative weight, so its terms are not squares.")
    for key in ("U", "u_plus", "u_minus"):
        lengths = np.linalg.norm(read[key], axis=-1).ravel()
        if (wrong := np.abs(lengths - 1) > _UNIT_TOLERANCE).any():
            raise DfthcError(f"the rows of `{key}` are not unit vectors: one has length {lengths[wrong][0]:.8g}.")
    return {field: read[key] for key, field in CIRCUIT_KEYS.items()}


def read_shift(arrays: Mapping[str, NpzArray], size: int) -> FloatArray:
    """S, (N, N)."""
    h_sym = read_array(arrays, "h_sym", (size, size))
    if not np.allclose(h_sym, h_sym.T, rtol=1e-6, atol=1e-8):
        raise DfthcError("`h_sym` is not symmetric.")
    return h_sym


def read_array(arrays: Mapping[str, NpzArray], key: str, shape: tuple[int | str, ...]) -> FloatArray:
    """A real, finite array. A letter in `shape` stands for any length."""
    if key not in arrays:
        raise DfthcError(f"it lacks `{key}`.")
    found = arrays[key].shape
    if len(found) != len(shape) or any(
        isinstance(wanted, int) and wanted != length for wanted, length in zip(shape, found, strict=True)
    ):
        expected = f"({', '.join(map(str, shape))})" if shape else "a single number"
        raise DfthcError(f"`{key}` has the shape {found}, not {expected}.")
    array = arrays[key].read()
    if array.dtype.kind not in "fiu":
        raise DfthcError(f"`{key}` holds no real numbers: its type is {array.dtype}.")
    values = np.array(array, dtype=np.float64, order="C")
    if not (np.abs(values) < _LARGEST_VALUE).all():
        raise DfthcError(f"`{key}` holds NaN or a value that is not finite, as from a fit that diverged.")
    return values


def read_count(arrays: Mapping[str, NpzArray], key: str) -> int:
    """A whole number of 1 or more."""
    value = float(read_array(arrays, key, ()))
    if not value.is_integer() or value < 1:
        raise DfthcError(f"`{key}` is {value:g}, not a whole number of 1 or more.")
    return int(value)


def _read_grids(arrays: Mapping[str, NpzArray], size: int) -> dict[str, Any]:
    """The widths, and the tree if there is one, under the names of Factors' fields."""
    has_tree = any(key in arrays for key in _TREE_KEYS)
    if not (has_tree or "b_coeff" in arrays or "b_rot" in arrays):
        return {}
    b_coeff, b_rot = read_count(arrays, "b_coeff"), read_count(arrays, "b_rot")
    if max(b_coeff, b_rot) > 64:
        raise DfthcError("`b_coeff` or `b_rot` is above 64 bits.")
    if not has_tree:
        return {"bits": BitWidths(b_coeff, b_rot)}
    splits = _read_whole_numbers(arrays, "splits", (size - 1, 3))
    check_splits(splits, size)
    bits = BitWidths(b_coeff, b_rot, tuple(_read_whole_numbers(arrays, "angle_bits", (size - 1,)).tolist()))
    basis = None
    if "orbital_basis" in arrays:
        basis = read_array(arrays, "orbital_basis", (size, size))
        if np.abs(basis.T @ basis - np.eye(size)).max() > _ORTHOGONAL_TOLERANCE:
            raise DfthcError("`orbital_basis` is not an orthogonal matrix.")
    return {"bits": bits, "splits": splits, "orbital_basis": basis}


def _read_offset(arrays: Mapping[str, NpzArray]) -> EnergyOffset | None:
    if "energy_offset" not in arrays:
        return None
    if "offset_method" not in arrays:
        raise DfthcError("it has an `energy_offset`, but lacks `offset_method`.")
    return EnergyOffset(
        value=float(read_array(arrays, "energy_offset", ())),
        uncertainty=float(read_array(arrays, "offset_uncertainty", ())) if "offset_uncertainty" in arrays else None,
        method=str(arrays["offset_method"].read()),
        two_s=int(_read_whole_numbers(arrays, "offset_two_s", ())),
        bond_dimension=read_count(arrays, "offset_bond_dimension") if "offset_bond_dimension" in arrays else None,
    )


def _read_whole_numbers(arrays: Mapping[str, NpzArray], key: str, shape: tuple[int, ...]) -> IntArray:
    values = read_array(arrays, key, shape)
    if (values != np.rint(values)).any() or (np.abs(values) > 2**31).any():
        raise DfthcError(f"`{key}` must hold small whole numbers.")
    return values.astype(np.int64)


def _read_metadata(arrays: Mapping[str, NpzArray]) -> dict[str, Any]:
    if "metadata" not in arrays:
        return {}
    stored = arrays["metadata"].read()
    try:
        metadata = json.loads(stored.item())
    except (ValueError, TypeError, RecursionError):
        metadata = None
    if not isinstance(metadata, dict):
        raise DfthcError("`metadata` is not a JSON object.")
    return metadata


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)
