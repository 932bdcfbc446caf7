"""Factors in the forms that other programs read."""

import json
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from dfthc.atomic import atomic_path, write_text
from dfthc.circuit.tables import CircuitTables
from dfthc.errors import DfthcError
from dfthc.factorization.encoding import complete_factors, encoded_hamiltonian, frobenius_error
from dfthc.factorization.factors import EnergyOffset, Factors
from dfthc.factorization.factors_file import CIRCUIT_KEYS
from dfthc.factorization.foreign import expand_squares
from dfthc.factorization.rounding.givens import angle_step
from dfthc.factorization.rounding.tree_angles import angle_steps
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.formats.fcidump import write_fcidump
from dfthc.hamiltonian.formats.npz import write_npz
from dfthc.hamiltonian.integrals import Hamiltonian

TABLES_FORMAT_VERSION = 1
TREE_TABLES_FORMAT_VERSION = 2
# Coarse fits miss the two-electron integrals by a few percent. Rounding alone changes the factors' one-body part.
_TWO_BODY_MISFIT, _ONE_BODY_MISFIT, _ROUNDED_ONE_BODY_MISFIT = 0.1, 0.01, 0.5


def refuse_other_molecule(exact: Hamiltonian, factors: Factors) -> None:
    """Refuse factors that are not of these integrals, in these orbitals.

    A poor fit misses the two-electron integrals too. But its one-body part is not fitted: it follows from them.
    """
    multiplicity = pairs.pair_multiplicity(exact.num_orbitals)
    norm = np.sqrt(np.einsum("i,ij,ij,j", multiplicity, exact.pair_matrix, exact.pair_matrix, multiplicity))
    fitted = {name: getattr(factors, name) for name in ("vectors", "weights", "identity_weights", "h_sym", "beta1")}
    error, one_body = frobenius_error(exact, factors), factors.one_body()
    misfit = np.linalg.norm(complete_factors(exact, **fitted).one_body() - one_body)
    allowed = _ROUNDED_ONE_BODY_MISFIT if factors.bits else _ONE_BODY_MISFIT
    if error > _TWO_BODY_MISFIT * norm and misfit > allowed * np.linalg.norm(one_body):
        raise DfthcError(
            f"These factors are not of these integrals: they miss the two-electron ones by {error:.3g} Ha, where their "
            f"norm is {norm:.3g}, and the one-electron ones too. Give those that were fitted, in the same orbitals."
        )


def offset_keys(offset: EnergyOffset | None) -> dict[str, Any]:
    """What to add to the energy of H′, under the names that every export gives it. An unknown value has no key."""
    if offset is None:
        return {}
    keys = {"energy_offset": offset.value, "offset_uncertainty": offset.uncertainty, "offset_note": offset.description}
    return {key: value for key, value in keys.items() if value is not None}


def write_tables(tables: CircuitTables, path: str | Path, offset: EnergyOffset | None = None) -> None:
    """Write the angle and alias tables: as a NumPy archive if `path` ends in .npz, and otherwise as JSON.

    Angles on a tree are written as version 2, which has no `angle_step`, so that no reader takes them for a chain.
    """
    content: dict[str, Any] = {
        "format_version": TABLES_FORMAT_VERSION,
        "n_orbitals": tables.num_orbitals,
        "n_electrons": tables.num_electrons,
        "n_plus": tables.num_plus,
        "shape": tables.shape.as_tuple(),
        "b_coeff": tables.bits.coefficient,
        "b_rot": tables.bits.rotation,
        "lambda_sos": tables.lambda_sos,
        "e_sos": tables.e_sos,
        "angle_step": angle_step(tables.bits.rotation),
        "one_body_angles": tables.one_body_angles,
        "square_angles": tables.square_angles,
        "outer_keep_bits": tables.outer.keep_bits,
        "outer_alt": tables.outer.alt,
        "outer_keep": tables.outer.keep,
        "inner_keep_bits": tables.inner.keep_bits,
        "inner_alt": tables.inner.alt,
        "inner_keep": tables.inner.keep,
        "signs": tables.signs,
        **offset_keys(offset),
    }
    if tables.tree is not None:
        widths = tables.bits.node_bits(tables.num_orbitals)
        one_body, squares = np.split(tables.tree.negative, [tables.num_orbitals])
        del content["angle_step"]
        content |= {
            "format_version": TREE_TABLES_FORMAT_VERSION,
            "splits": tables.tree.splits,
            "angle_bits": widths,
            "angle_steps": angle_steps(widths),
            "one_body_vector_signs": one_body,
            "square_vector_signs": squares.reshape(*tables.square_angles.shape[:2], -1),
        }
        if tables.tree.orbital_basis is not None:
            content["orbital_basis"] = tables.tree.orbital_basis
    if Path(path).suffix.lower() == ".npz":
        write_npz(content, path)
    else:
        _write_json(content, path)


def write_encoded_fcidump(exact: Hamiltonian, factors: Factors, path: str | Path) -> None:
    """Write H′ as an FCIDUMP. The energy offset is a further key of its header, and is not in its core energy."""
    numbers = {key: value for key, value in offset_keys(factors.offset).items() if not isinstance(value, str)}
    with atomic_path(path) as temporary, TemporaryDirectory(dir=temporary.parent) as folder:
        write_fcidump(encoded_hamiltonian(exact, factors), plain := Path(folder) / "FCIDUMP")
        with plain.open("rb") as source, temporary.open("wb") as target:
            target.write(source.readline())
            target.writelines(f"  {key.upper()}={value:.12f},\n".encode() for key, value in numbers.items())
            shutil.copyfileobj(source, target)


def write_qdk(factors: Factors, path: str | Path) -> None:
    """Write the JSON of a qdk-chemistry Hamiltonian with a DFTHC container.

    The container has no place for a symmetry shift, so it holds Σ O†O + e_sos with the shift inside: that
    is H′ on the factors' number of electrons, and on no other. Its one-body integrals are normal-ordered. The
    energy offset stands beside the container, and is not in its `core_energy`.
    """
    one_body, constant = expand_squares(factors)
    leaves = pairs.unpack(factors.packed_leaves())
    one_body = one_body + np.tensordot(leaves, leaves, axes=([0, 1], [0, 1])) / 2
    orbitals = list(range(factors.num_orbitals))
    container = {
        "version": "0.2.0",
        "container_type": "dfthc",
        "type": "Hermitian",
        "is_restricted": True,
        "num_ranks": factors.shape.ranks,
        "num_bases": factors.shape.bases,
        "num_copies": factors.shape.copies,
        "core_energy": constant,
        "one_body_integrals": (one_body + one_body.T) / 2,
        "u_matrices": _unit_rows(factors.vectors).ravel(),
        "w_matrices": factors.weights.ravel(),
        "wb_matrix": factors.identity_weights,
        "orbitals": {
            "version": "0.2.0",
            "type": "ModelOrbitals",
            "num_orbitals": factors.num_orbitals,
            "is_restricted": True,
            "active_space_indices": {"alpha": orbitals, "beta": orbitals},
            "inactive_space_indices": {"alpha": [], "beta": []},
            "symmetries": {"version": "0.1.0", "axes": []},
        },
    }
    _write_json({"version": "0.1.0", "container": container, **offset_keys(factors.offset)}, path)


def write_dfthcbe(factors: Factors, path: str | Path) -> None:
    """Write the `factors.npz` of dfthcbe, with the further keys on which dfthc-be's loader insists."""
    arrays: dict[str, Any] = {key: getattr(factors, field) for key, field in CIRCUIT_KEYS.items()}
    arrays |= {key: _unit_rows(arrays[key]) for key in ("U", "u_plus", "u_minus")}
    shift = factors.num_electrons * factors.h_sym / 2 - factors.beta1 * np.eye(factors.num_orbitals)
    one_body_norm = factors.w_plus.sum() + factors.w_minus.sum()
    arrays |= {
        "h1": expand_squares(factors)[0] + shift,
        "h_sym": factors.h_sym,
        "h1_shifted": factors.one_body(),
        "beta_1": factors.beta1,
        "lambda_h1": one_body_norm,
        "lambda_h2": factors.lambda_sos - one_body_norm,
        "e_upper": np.nan,  # dfthc-be's mark for "no reference energy"
        "eta": factors.num_electrons,
        **offset_keys(factors.offset),
    }
    write_npz(arrays, path)


def _unit_rows(vectors: np.ndarray) -> np.ndarray:
    """Those programs ask for unit length to 1e-8 or better, more than a factors file promises."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _write_json(content: dict[str, Any], path: str | Path) -> None:
    write_text(path, json.dumps(content, default=lambda array: array.tolist(), allow_nan=False) + "\n")
