"""The tensor-hypercontraction baseline from given factors, priced as in Lee et al., PRX Quantum 2, 030305."""

import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dfthc.arrays import FloatArray
from dfthc.costing._checks import MAX_ORBITALS, whole_number
from dfthc.costing.baseline import (
    SUPERPOSITION_BITS,
    Baseline,
    BaselineCost,
    checked_bits,
    one_body_norm,
    qubitized_cost,
)
from dfthc.costing.lookup import ceil_log2, cheapest_erasure, cheapest_lookup, num_blocks
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian

_KEYS = (("etaPp", "MPQ"), ("thc_leaf", "thc_central"))
_ROWS_PER_BLOCK = 512


@dataclass(frozen=True, eq=False, kw_only=True)
class Hypercontraction(Baseline):
    """V′_pqrs = Σ_μν χ_μp χ_μq ζ_μν χ_νr χ_νs, as a stand-in for the V of `exact`.

    Attributes:
        leaf: χ, (rank, N); its rows need not be unit vectors.
        central: ζ, (rank, rank).
    """

    leaf: FloatArray = field(repr=False)
    central: FloatArray = field(repr=False)

    def __post_init__(self) -> None:
        size = self.exact.num_orbitals
        if self.leaf.ndim != 2 or self.leaf.shape[1] != size or self.central.shape != (self.rank,) * 2:
            raise DfthcError(
                f"THC factors of shapes {self.leaf.shape} and {self.central.shape} do not go with "
                f"{size} orbitals: they must be (rank, {size}) and (rank, rank)."
            )
        if not (np.isfinite(self.leaf).all() and np.isfinite(self.central).all()):
            raise DfthcError("The THC factors hold NaN or infinity: fit them again.")

    @property
    def rank(self) -> int:
        """M of Lee et al."""
        return len(self.leaf)

    @property
    def one_norm(self) -> float:
        """λ = ‖h + J[V]‖₁ + ½ Σ |ζ_μν| ‖χ_μ‖² ‖χ_ν‖², in hartree."""
        norms = np.sum(self.leaf**2, axis=1)
        return one_body_norm(self.exact) + float(norms @ np.abs(self._symmetric_central()) @ norms) / 2

    @property
    def eps_fro(self) -> float:
        """‖V − V′‖ over all N⁴ entries, a block of rows at a time."""
        products, multiplicity = self._products(), pairs.pair_multiplicity(self.exact.num_orbitals)
        right = self._symmetric_central() @ products
        total = 0.0
        for start in range(0, multiplicity.size, _ROWS_PER_BLOCK):
            block = slice(start, start + _ROWS_PER_BLOCK)
            residual = self.exact.pair_matrix[block] - products[:, block].T @ right
            total += float(multiplicity[block] @ residual**2 @ multiplicity)
        return float(np.sqrt(total))

    def cost(self, *, bits: BitWidths, sigma_pea: float = 1e-3) -> BaselineCost:
        return hypercontraction_cost(
            num_orbitals=self.exact.num_orbitals,
            rank=self.rank,
            one_norm=self.one_norm,
            bits=bits,
            sigma_pea=sigma_pea,
        )

    def _symmetric_central(self) -> FloatArray:
        # An optimizer leaves ζ a little asymmetric, and only its symmetric part reaches the operator.
        return (self.central + self.central.T) / 2

    def _products(self) -> FloatArray:
        rows, columns = np.tril_indices(self.exact.num_orbitals)
        return self.leaf[:, rows] * self.leaf[:, columns]

    def _pair_matrix(self) -> FloatArray:
        products = self._products()
        return products.T @ (self._symmetric_central() @ products)


def read_hypercontraction(path: str | Path, hamiltonian: Hamiltonian) -> Hypercontraction:
    """Read `etaPp` and `MPQ`, or `thc_leaf` and `thc_central`, from HDF5 or .npz."""
    path = Path(path)
    if not path.is_file():
        raise DfthcError(f"There is no file of THC factors at {path}.")
    if not (h5py.is_hdf5(path) or zipfile.is_zipfile(path)):
        raise DfthcError(f"{path} is neither HDF5 nor .npz, so it holds no THC factors.")
    try:
        with h5py.File(path, "r") if h5py.is_hdf5(path) else np.load(path, allow_pickle=False) as stored:
            arrays = _named_arrays(stored)
    except (OSError, ValueError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise DfthcError(f"Cannot read THC factors from {path}: {error}") from error
    if not arrays or any(array.dtype.kind not in "fiu" for array in arrays):
        raise DfthcError(f"{path} must hold the real arrays etaPp and MPQ, or thc_leaf and thc_central.")
    factors = Hypercontraction(leaf=arrays[0].astype(float), central=arrays[1].astype(float), exact=hamiltonian)
    multiplicity = pairs.pair_multiplicity(hamiltonian.num_orbitals)
    pair_matrix = hamiltonian.pair_matrix
    norm = np.sqrt(np.einsum("i,ij,ij,j->", multiplicity, pair_matrix, pair_matrix, multiplicity))
    if not (error_norm := factors.eps_fro) < norm / 4:
        raise DfthcError(
            f"The THC factors in {path} miss the integrals by {error_norm:.3g} of {norm:.3g} hartree. "
            "They belong to another molecule or orbital basis, or to symmetry-shifted integrals."
        )
    return factors


def _named_arrays(stored: Any) -> list[np.ndarray]:
    for keys in _KEYS:
        if all(key in stored for key in keys):
            return [np.asarray(stored[key]) for key in keys]
    return []


def hypercontraction_cost(
    *,
    num_orbitals: int,
    rank: int,
    one_norm: float,
    bits: BitWidths,
    sigma_pea: float = 1e-3,
    superposition_bits: int = SUPERPOSITION_BITS,
) -> BaselineCost:
    """The count of Lee et al.'s section III."""
    orbitals = whole_number("The number of orbitals", num_orbitals, 1, MAX_ORBITALS)
    rank = whole_number("The THC rank", rank, 1, 10**9)
    keep_bits, angle_bits, superposition_bits = checked_bits(bits, superposition_bits)
    index_bits = ceil_log2(rank + 1)
    entries = rank * (rank + 1) // 2 + orbitals
    alias = 2 * index_bits + keep_bits + 2  # two alternative indices, a keep value and two signs
    lookup, lookup_k = cheapest_lookup(entries, alias)
    # The first of the two angle look-ups also covers the one-body term.
    erasure_k = cheapest_erasure(rank + orbitals)[1]
    first_erasure = num_blocks(rank, erasure_k) + num_blocks(orbitals, erasure_k) + 2**erasure_k

    toffolis = {
        "superposition over μ ≤ ν": 2 * (10 * index_bits + 2 * superposition_bits - 9),
        "contiguous address": 2 * (index_bits**2 + index_bits - 1),
        "alias look-up and erasure": lookup + cheapest_erasure(entries)[0],
        "comparison and swap": 2 * (keep_bits + 2 * index_bits),
        "swap of μ and ν": 2 * (index_bits + 1),
        "spin swaps": 4 * orbitals,
        "angle look-ups": (rank + orbitals - 2) + max(rank - 2, 0),
        "angle erasures": first_erasure + cheapest_erasure(rank)[0],
        "Givens rotations": 8 * orbitals * (angle_bits - 2),
        "controlled Z and spin exchange": 2,
        "reflection": 2 * index_bits + keep_bits + 4,
    }
    persistent = 2 * orbitals + 2 * index_bits + keep_bits + angle_bits + ceil_log2(entries) + 7
    while_reading = 2**lookup_k * alias + ceil_log2(num_blocks(entries, lookup_k))
    while_rotating = alias + orbitals * angle_bits + angle_bits - 2
    return qubitized_cost(
        step_toffolis=sum(toffolis.values()),
        step_qubits=persistent + max(while_reading, while_rotating),
        one_norm=one_norm,
        sigma_pea=sigma_pea,
    )
