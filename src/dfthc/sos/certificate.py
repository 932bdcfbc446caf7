"""The generators that prove a spin-free bound, and their file."""

import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.atomic import atomic_path
from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.sos.spin_free import SpinFreeBound

FORMAT_VERSION = 1
_SCOPES = ("fock", "sector")


@dataclass(frozen=True, eq=False, kw_only=True)
class Certificate:
    """H + (Σ S_pq E_pq / 2 + β)(N̂ − η) = Σ O†O + e_sos, but for rounding that `e_sos` allows for.

    Attributes:
        removals: rows c of the generators Σ c_p a_pσ, one for each spin, (n₊, N).
        additions: rows d of the generators Σ d_p a†_pσ, one for each spin, (n₋, N).
        leaves, offsets: L_k over the pairs p ≥ q, (K, M), and e_k, (K,), of (e_k + Σ L_k,pq E_pq)/√2.
        h_sym, beta1: S and β, which vanish in Fock space.
        n_electrons: η, or 0 if the bound holds in all of Fock space.
        e_sos: the bound claimed, core energy included.
    """

    removals: FloatArray
    additions: FloatArray
    leaves: FloatArray
    offsets: FloatArray
    h_sym: FloatArray
    beta1: float
    n_electrons: int
    e_sos: float

    @property
    def scope(self) -> str:
        """Where the bound holds: `fock` or `sector`."""
        return "sector" if self.n_electrons else "fock"


def build_certificate(hamiltonian: Hamiltonian, bound: SpinFreeBound) -> Certificate:
    """Centre each square on the density, e_k = −L_k·P, and diagonalize the one-body operator left over."""
    if bound.factor is None:
        raise DfthcError("This bound has no certificate: compute it with check_positivity=True.")
    leaves, h_sym = bound.factor.leaves, bound.factor.h_sym
    electrons = hamiltonian.num_electrons if bound.sector else 0
    centres = leaves @ (pairs.pack(bound.density) * pairs.pair_multiplicity(hamiltonian.num_orbitals))
    one_body = hamiltonian.reordered_one_body() - electrons * h_sym / 2 + pairs.unpack(centres @ leaves)
    levels, orbitals = np.linalg.eigh(one_body)
    fermi_level = float(levels[(electrons - 1) // 2]) if bound.sector else 0.0
    removals, additions = one_body_generators(levels - fermi_level, orbitals)
    return Certificate(
        removals=removals,
        additions=additions,
        leaves=leaves,
        offsets=-centres,
        h_sym=h_sym,
        beta1=-fermi_level,
        n_electrons=electrons,
        e_sos=bound.energy,
    )


def one_body_generators(levels: FloatArray, orbitals: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Rows c and d such that Σ ccᵀ − Σ ddᵀ has these eigenvalues, and these columns as eigenvectors."""
    rows = (orbitals * np.sqrt(np.abs(levels))).T
    return rows[levels > 0], rows[levels < 0]


def save_certificates(path: str | Path, certificates: Sequence[Certificate]) -> None:
    """Write a Fock-space certificate, a sector certificate or one of each to an .npz file."""
    if not certificates or len({certificate.scope for certificate in certificates}) < len(certificates):
        raise DfthcError("A certificate file holds a Fock-space certificate, a sector's, or one of each.")
    arrays = {
        f"{certificate.scope}_{field.name}": getattr(certificate, field.name)
        for certificate in certificates
        for field in fields(Certificate)
    }
    with atomic_path(path) as temporary, temporary.open("wb") as stream:
        np.savez(stream, certificate_version=FORMAT_VERSION, **arrays)


def load_certificates(path: str | Path) -> list[Certificate]:
    """Read a certificate file and check its form. Whether it proves anything is the verifier's job."""
    try:
        with Path(path).open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
            arrays = {name: np.asarray(archive[name]) for name in archive.files}
    except OSError as error:
        raise DfthcError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise DfthcError(f"{path} is not an intact .npz file of plain arrays.") from error
    version = arrays.get("certificate_version")
    scopes = [scope for scope in _SCOPES if f"{scope}_e_sos" in arrays]
    if version is not None and version.shape == () and version.dtype.kind in "iu":
        if version > FORMAT_VERSION:
            raise DfthcError(f"{path} has certificate format {version}, newer than {FORMAT_VERSION}: upgrade dfthc.")
        if scopes:
            return [_parse(arrays, scope, path) for scope in scopes]
    raise DfthcError(f"{path} is not a certificate; `dfthc bound --certificate` writes one.")


def _parse(arrays: Mapping[str, Any], scope: str, path: str | Path) -> Certificate:
    def damaged(name: str, cause: str) -> DfthcError:
        return DfthcError(f"The certificate {path} is damaged: {scope}_{name} {cause}.")

    def read(name: str, *shape: int | None) -> Any:
        array = arrays.get(f"{scope}_{name}")
        if array is None:
            raise damaged(name, "is missing")
        if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
            raise damaged(name, "holds something other than finite real numbers")
        if array.ndim != len(shape) or any(
            wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
        ):
            raise damaged(name, f"has the wrong shape, {array.shape}")
        return array.astype(np.float64, copy=False)

    size = read("removals", None, None).shape[1]
    offsets, electrons = read("offsets", None), float(read("n_electrons"))
    if not electrons.is_integer() or electrons < 0 or (electrons > 0) != (scope == "sector"):
        raise damaged("n_electrons", f"cannot be {electrons:g}")
    return Certificate(
        removals=read("removals", None, size),
        additions=read("additions", None, size),
        leaves=read("leaves", len(offsets), pairs.num_pairs(size)),
        offsets=offsets,
        h_sym=read("h_sym", size, size),
        beta1=float(read("beta1")),
        n_electrons=int(electrons),
        e_sos=float(read("e_sos")),
    )
