"""A molecule's row of the paper's Table II, in Fock space and in its own sector."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian, check_sector
from dfthc.sos.certificate import build_certificate, save_certificates
from dfthc.sos.positivity import NotPositiveError
from dfthc.sos.spectral_range import determinant_range
from dfthc.sos.spin_free import spin_free_bound
from dfthc.sos.verification import verify_certificate


@dataclass(frozen=True, kw_only=True)
class BoundSummary:
    """Energies in hartree, core energy included. Where V allows no bound, its figures are None.

    Attributes:
        e_sos_fock, e_sos_sector: the spin-free bounds, as the verifier proves them from the certificates.
        converged: whether there is a bound, and each one met the tolerance.
        duality_gap_fock, duality_gap_sector: the most that further iterations could add to each.
        residual_bound: the larger of the amounts that the verifier took off for rounding.
        upper_bound: the variational energy from which the gaps are measured.
        e_gap_fock, e_gap_sector: `upper_bound` less each bound.
        two_s, e_lowest_determinant, e_highest_determinant: the determinants' spin and energies.
        spectral_range: Δ, the distance between the two.
        lambda_eff_bound_fock: the paper's bound, for squares without a symmetry shift.
        lambda_eff_bound_sector: the bound for squares with one, such as a DFTHC fit.
        note: why a bound is missing.
    """

    e_sos_fock: float | None
    e_sos_sector: float | None
    converged: bool
    duality_gap_fock: float | None
    duality_gap_sector: float | None
    residual_bound: float | None
    upper_bound: float
    e_gap_fock: float | None
    e_gap_sector: float | None
    two_s: int
    e_lowest_determinant: float
    e_highest_determinant: float
    spectral_range: float
    lambda_eff_bound_fock: float | None
    lambda_eff_bound_sector: float | None
    note: str | None


def lambda_eff_lower_bound(e_gap: float, spectral_range: float) -> float:
    """λ_eff ≥ √(E_gap (Δ − E_gap)), as 2Λ ≥ Δ; zero where that says nothing."""
    return math.sqrt(max(e_gap, 0.0) * max(spectral_range - e_gap, 0.0))


def bound_summary(
    hamiltonian: Hamiltonian,
    *,
    upper_bound: float | None = None,
    two_s: int | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 20_000,
    certificate_path: str | Path | None = None,
) -> BoundSummary:
    """Solve and verify both spin-free bounds, and derive the gaps and the lower bounds on λ_eff.

    Args:
        upper_bound: a variational energy, core energy included; by default the lowest determinant's.
        two_s: the spin of the determinants; by default the Hamiltonian's.
        certificate_path: where to save the certificates, if there are any.
    """
    two_s = hamiltonian.two_s if two_s is None else two_s
    check_sector(hamiltonian.num_orbitals, hamiltonian.num_electrons, two_s)
    if upper_bound is not None and not math.isfinite(upper_bound):
        raise DfthcError(f"The upper bound {upper_bound} cannot be: give an energy in hartree.")
    bounds, certificates, proofs, note = {}, [], {}, None
    for scope in ("fock", "sector"):
        try:
            bounds[scope] = spin_free_bound(
                hamiltonian, sector=scope == "sector", tolerance=tolerance, max_iterations=max_iterations
            )
        except NotPositiveError as refusal:
            note = str(refusal)
            continue
        certificates.append(build_certificate(hamiltonian, bounds[scope]))
        proofs[scope] = verify_certificate(hamiltonian, certificates[-1])
    if len(proofs) == 2 and proofs["sector"].energy < proofs["fock"].energy:
        # Within the tolerance the Fock-space squares can be the better ones, and they hold in the sector too.
        certificates[1] = replace(certificates[0], n_electrons=hamiltonian.num_electrons)
        proofs["sector"] = verify_certificate(hamiltonian, certificates[1])
    energies = {scope: proof.energy for scope, proof in proofs.items()}
    if upper_bound is not None and energies and upper_bound < max(energies.values()):
        raise DfthcError(
            f"The upper bound {upper_bound:.6f} Ha lies below the proven lower bound "
            f"{max(energies.values()):.6f} Ha. It must be variational and include the core energy."
        )
    determinants = determinant_range(hamiltonian, two_s=two_s)
    spread = determinants.highest - determinants.lowest
    upper = determinants.lowest if upper_bound is None else float(upper_bound)
    gaps = {scope: upper - energy for scope, energy in energies.items()}
    floors = {scope: lambda_eff_lower_bound(gap, spread) for scope, gap in gaps.items()}
    duality_gaps = {scope: bound.duality_gap for scope, bound in bounds.items()}
    if certificate_path is not None and certificates:
        save_certificates(certificate_path, certificates)
    return BoundSummary(
        e_sos_fock=energies.get("fock"),
        e_sos_sector=energies.get("sector"),
        converged=bool(bounds) and all(bound.converged for bound in bounds.values()),
        duality_gap_fock=duality_gaps.get("fock"),
        duality_gap_sector=duality_gaps.get("sector"),
        residual_bound=max((proof.residual_bound for proof in proofs.values()), default=None),
        upper_bound=upper,
        e_gap_fock=gaps.get("fock"),
        e_gap_sector=gaps.get("sector"),
        two_s=two_s,
        e_lowest_determinant=determinants.lowest,
        e_highest_determinant=determinants.highest,
        spectral_range=spread,
        lambda_eff_bound_fock=floors.get("fock"),
        lambda_eff_bound_sector=floors.get("sector"),
        note=note,
    )
