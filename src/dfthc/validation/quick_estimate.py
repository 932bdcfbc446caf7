"""ε_corr without a CCSD(T) for each fit: its expansion to second order about the exact Hamiltonian."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.factorization.factors import Factors
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.hamiltonian.symmetry_shift import add_pair_shift
from dfthc.validation.check import Validation, check_reference, full_correlation, validate_with
from dfthc.validation.coupled_cluster import CorrelationEnergy, correlation_densities
from dfthc.validation.determinant import Landscape
from dfthc.validation.first_order import Densities
from dfthc.validation.mean_field import MeanField, follow_mean_field, shell_rotation
from dfthc.validation.reference import Reference
from dfthc.validation.second_order import doubles_relaxation, excitation_gaps
from dfthc.validation.storage import open_archive, save_archive

_KIND, _VERSION = "quick estimate", 1
# Frobenius norms of the random change of V that measures the factor: a good fit's error, then smaller ones.
_PROBE_NORMS = (0.05, 0.01)


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimator:
    """The expansion of one reference's correlation energy. All arrays are in the reference's orbitals.

    Attributes:
        reference_energy: the Hartree-Fock energy of the reference that it belongs to.
        slope: Γ_CCSD − Γ_HF. None if the Λ equations failed; each estimate is then a full CCSD(T).
        offset: the slope contracted with the exact integrals.
        blocks, gaps: the exact (ia|jb) and the orbital energy gaps, as `doubles_relaxation` takes them.
        factor: the true second-order term over MP2's form of it.
    """

    reference_energy: float
    slope: Densities | None
    offset: float = 0.0
    blocks: tuple[FloatArray, ...] = ()
    gaps: tuple[FloatArray, ...] = ()
    factor: float = 1.0

    def terms(self, one_body: FloatArray, pair_matrix: FloatArray) -> tuple[float, float]:
        """The first-order change of the correlation energy, and the second-order one before its factor."""
        changes = [new - old for new, old in zip(_blocks(pair_matrix, self.gaps), self.blocks, strict=True)]
        first = _contracted(self.slope, one_body, pair_matrix) - self.offset if self.slope else 0.0
        return first, -doubles_relaxation(changes, self.gaps)


def prepare_estimator(exact: Hamiltonian, reference: Reference) -> Estimator:
    """Expand the reference's correlation energy in the integrals, at the cost of three or four CCSD(T)s.

    The first-order term needs CCSD's Λ equations. The second-order term's factor comes from CCSD(T) of the exact
    Hamiltonian with a small random change added, and then subtracted. No fit is used.

    Args:
        exact: the integrals, at the reference's spin.
        reference: with CCSD(T).

    Returns:
        What `estimate_factors` needs.

    Raises:
        DfthcError: if the reference has no CCSD(T), or is for other integrals.
    """
    check_reference(exact, reference)
    start = reference.mean_field
    if reference.coupled_cluster is None:
        raise DfthcError(f"The quick estimate needs CCSD(T) of the exact Hamiltonian. {reference.cause}")
    slope = correlation_densities(exact, start, reference.coupled_cluster)
    if slope is None:
        return Estimator(reference_energy=start.energy, slope=None)
    levels = np.einsum("spp->sp", Landscape(exact).at(start.orbitals).fock)
    counts = exact.electrons_by_spin[: len(levels)]
    gaps = tuple(excitation_gaps(row[:count], row[count:]) for row, count in zip(levels, counts, strict=True))
    rotated = exact.rotated(start.orbitals)
    estimator = Estimator(
        reference_energy=start.energy,
        slope=slope,
        offset=_contracted(slope, rotated.one_body, rotated.pair_matrix),
        blocks=_blocks(rotated.pair_matrix, gaps),
        gaps=gaps,
    )
    factors = (_measured_factor(exact, reference, estimator, norm) for norm in _PROBE_NORMS)
    return replace(estimator, factor=next((factor for factor in factors if factor is not None), 1.0))


def estimate_factors(
    exact: Hamiltonian, factors: Factors, reference: Reference, estimator: Estimator, *, exact_one_body: bool = False
) -> Validation:
    """As `validate_factors`, with an estimate in place of CCSD(T). The work grows as N⁵ instead of N⁷.

    The fit's Hartree-Fock is relaxed, and its orbitals are turned within each shell to lie nearest the reference's.
    With δ the change of the integrals in those orbitals, and c the estimator's factor,

        −ε_corr ≈ ⟨Γ_CCSD − Γ_HF, δ⟩ + c Σ δ_iajb (2δ_iajb − δ_ibja) / (e_i + e_j − e_a − e_b),

    with the sum taken by spin for an open shell. Where the orbitals have moved too far for that, as between
    solutions that are equal by symmetry, the full CCSD(T) is run instead.

    Args:
        exact: the integrals, at the reference's spin.
        factors: a fit.
        reference: of `exact`.
        estimator: of `reference`.
        exact_one_body: as for `validate_factors`.

    Returns:
        The figures. Those of Hartree-Fock are exact; `e_corr`, `eps_corr` and the CCSD(T) gap are estimates.
    """
    if abs(estimator.reference_energy - reference.mean_field.energy) > 1e-7:
        raise DfthcError("The quick estimate was prepared for another reference. Prepare it again from this one.")

    def correlation(fitted: Hamiltonian, mean_field: MeanField) -> CorrelationEnergy | None:
        orbitals = _aligned_orbitals(reference, mean_field)
        if orbitals is None or estimator.slope is None or reference.e_corr is None:
            return full_correlation(reference, fitted, mean_field)
        # Turning the fit's leaves is far cheaper than turning its N⁴ integrals.
        leaves = pairs.pack(orbitals.T @ pairs.unpack(factors.packed_leaves()) @ orbitals)
        pair_matrix = leaves.T @ leaves
        add_pair_shift(pair_matrix, -orbitals.T @ factors.h_sym @ orbitals)
        first, second = estimator.terms(orbitals.T @ fitted.one_body @ orbitals, pair_matrix)
        return CorrelationEnergy(reference.e_corr + first + estimator.factor * second)

    return validate_with(exact, factors, reference, correlation, exact_one_body=exact_one_body)


def estimate_hamiltonian(
    exact: Hamiltonian, approximate: Hamiltonian, reference: Reference, estimator: Estimator
) -> float | None:
    """The estimate of ε_corr for any Hamiltonian near the exact one. None where the expansion does not hold."""
    mean_field, stayed = follow_mean_field(exact, reference.mean_field, approximate)
    orbitals = _aligned_orbitals(reference, mean_field) if stayed and mean_field.converged else None
    if orbitals is None or estimator.slope is None:
        return None
    rotated = approximate.rotated(orbitals)
    first, second = estimator.terms(rotated.one_body, rotated.pair_matrix)
    return -(first + estimator.factor * second)


def save_estimator(estimator: Estimator, path: str | Path) -> None:
    """Write a versioned .npz file."""
    values = {name: getattr(estimator, name) for name in ("reference_energy", "offset", "factor")}
    arrays = {f"blocks_{index}": block for index, block in enumerate(estimator.blocks)}
    arrays |= {f"gaps_{index}": gaps for index, gaps in enumerate(estimator.gaps)}
    if estimator.slope is not None:
        arrays |= {"one_body": estimator.slope.one_body, "pair_matrix": estimator.slope.pair_matrix}
    save_archive(path, kind=_KIND, version=_VERSION, values=values, arrays=arrays)


def load_estimator(path: str | Path) -> Estimator:
    """Read what `save_estimator` wrote."""
    with open_archive(path, kind=_KIND, version=_VERSION) as (values, arrays):
        slope = (
            Densities(one_body=arrays["one_body"], pair_matrix=arrays["pair_matrix"]) if "one_body" in arrays else None
        )
        blocks, gaps = (
            tuple(arrays[name] for name in sorted(arrays) if name.startswith(kind)) for kind in ("blocks", "gaps")
        )
        return Estimator(**values, slope=slope, blocks=blocks, gaps=gaps)


def _measured_factor(exact: Hamiltonian, reference: Reference, estimator: Estimator, norm: float) -> float | None:
    """Odd orders cancel between the two signs of the change. None if either CCSD(T) fails."""
    scale = np.sqrt(pairs.pair_multiplicity(exact.num_orbitals))
    noise = np.random.default_rng(0).normal(size=exact.pair_matrix.shape)
    noise += noise.T
    noise *= norm / np.linalg.norm(noise) / np.outer(scale, scale)
    unexplained = modelled = 0.0
    for sign in (1, -1):
        probe = replace(exact, pair_matrix=exact.pair_matrix + sign * noise)
        mean_field, stayed = follow_mean_field(exact, reference.mean_field, probe)
        orbitals = _aligned_orbitals(reference, mean_field)
        if orbitals is None or not (stayed and mean_field.converged):
            return None
        found = full_correlation(reference, probe, mean_field)
        if found is None or reference.e_corr is None:
            return None
        rotated = probe.rotated(orbitals)
        first, second = estimator.terms(rotated.one_body, rotated.pair_matrix)
        unexplained, modelled = unexplained + found.total - reference.e_corr - first, modelled + second
    return unexplained / modelled if modelled else None


def _aligned_orbitals(reference: Reference, mean_field: MeanField) -> FloatArray | None:
    rotation, is_nearby = shell_rotation(reference.mean_field, mean_field)
    return mean_field.orbitals @ rotation.T if is_nearby else None


def _contracted(slope: Densities, one_body: FloatArray, pair_matrix: FloatArray) -> float:
    return float(np.vdot(slope.one_body, one_body) + np.vdot(slope.pair_matrix, pair_matrix) / 2)


def _blocks(pair_matrix: FloatArray, gaps: tuple[FloatArray, ...]) -> tuple[FloatArray, ...]:
    """(ia|jb) for each pair of spins, whose numbers of electrons are the lengths of their gaps."""
    index = pairs.pair_index(pairs.orbitals_from_pairs(len(pair_matrix)))
    excitations = [index[: len(spin), len(spin) :] for spin in gaps]
    return tuple(
        pair_matrix[left[:, :, None, None], right] for left, right in combinations_with_replacement(excitations, 2)
    )
