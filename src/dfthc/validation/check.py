"""A fit's figures, recomputed from its factors and the exact integrals."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from dfthc.amplification import effective_lambda
from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian, frobenius_error
from dfthc.factorization.factors import Factors
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.collapse import is_collapsed
from dfthc.validation.coupled_cluster import CorrelationEnergy, follow_coupled_cluster
from dfthc.validation.determinant import Landscape
from dfthc.validation.mean_field import MeanField, follow_mean_field
from dfthc.validation.reference import Reference

# From a fitted Hamiltonian and its mean field to its correlation energy, or to None on a failure.
Correlation = Callable[[Hamiltonian, MeanField], CorrelationEnergy | None]
_SCF_FAILED = "The fit's Hartree-Fock did not converge."


@dataclass(frozen=True, kw_only=True)
class Validation:
    """H is the exact Hamiltonian and H′ the fitted one. A figure that was not obtained is None.

    Attributes:
        status: "ok", or the first step that failed.
        cause: why the status is not "ok", in a sentence.
        eps_fro, lambda_sos, e_sos: ‖V_S − V′‖, Λ and the constant of the sum of squares.
        e_scf, e_corr: Hartree-Fock energy and CCSD(T) correlation energy of H′.
        eps_scf, eps_corr: those of H less those of H′.
        e_triples: the part of `e_corr` that is (T).
        e_gap, lambda_eff: from Hartree-Fock of the encoded Hamiltonian, so upper bounds.
        e_gap_ccsdt, lambda_eff_ccsdt: from `e_scf` + `e_corr`; not bounds.
        energy_offset, offset_uncertainty, offset_method: E(H) − E(H′) in the target state, from `dfthc.check` alone.
        offset_agrees: whether that is the offset stored with the factors, within the uncertainty of the stored one.
        seconds: wall time.
    """

    status: Literal["ok", "scf_failed", "scf_jumped", "ccsd_failed", "reference_failed"] = "ok"
    cause: str | None = None
    eps_fro: float | None = None
    lambda_sos: float | None = None
    e_sos: float | None = None
    e_scf: float | None = None
    e_corr: float | None = None
    e_triples: float | None = None
    eps_scf: float | None = None
    eps_corr: float | None = None
    e_gap: float | None = None
    lambda_eff: float | None = None
    e_gap_ccsdt: float | None = None
    lambda_eff_ccsdt: float | None = None
    energy_offset: float | None = None
    offset_uncertainty: float | None = None
    offset_method: str | None = None
    offset_agrees: bool | None = None
    seconds: float = field(default=0.0, compare=False)


def validate_factors(
    exact: Hamiltonian,
    factors: Factors,
    reference: Reference,
    *,
    exact_one_body: bool = False,
    coupled_cluster: bool = True,
) -> Validation:
    """Follow the reference's Hartree-Fock and CCSD(T) solutions to H′. A numerical failure is a status.

    ε_scf = E_HF(H) − E_HF(H′), and ε_corr is the same difference of CCSD(T) correlation energies. The work grows
    as N⁷; `estimate_factors` gives up some accuracy for N⁵.

    Args:
        exact: H, at the reference's spin.
        factors: the fit that encodes H′.
        reference: of `exact`, from `compute_reference` or `choose_reference`.
        exact_one_body: give H′ the exact one-body integrals, as in the paper's CCSD(T) runs. `e_gap` and
            `lambda_eff` still describe what the circuit encodes.
        coupled_cluster: whether to go on to CCSD(T) after Hartree-Fock.

    Returns:
        The figures, as far as they could be had.

    Raises:
        DfthcError: if the reference or the factors are for other integrals.
    """
    correlation = partial(full_correlation, reference) if coupled_cluster else None
    return validate_with(exact, factors, reference, correlation, exact_one_body=exact_one_body)


def validate_hamiltonian(exact: Hamiltonian, approximate: Hamiltonian, reference: Reference) -> Validation:
    """As `validate_factors`, for any Hamiltonian near the exact one. The figures of a sum of squares are None."""
    with np.errstate(all="ignore"):
        followed = follow_mean_field(exact, reference.mean_field, approximate)
        return _compared(Validation(), reference, approximate, *followed, partial(full_correlation, reference))


def validate_with(
    exact: Hamiltonian, factors: Factors, reference: Reference, correlation: Correlation | None, *, exact_one_body: bool
) -> Validation:
    """`validate_factors` with another way to the correlation energy, or with none."""
    started = time.perf_counter()
    check_reference(exact, reference)
    with np.errstate(all="ignore"):
        result = _validate(exact, factors, reference, exact_one_body, correlation)
    return replace(result, seconds=time.perf_counter() - started)


def full_correlation(reference: Reference, fitted: Hamiltonian, mean_field: MeanField) -> CorrelationEnergy | None:
    """The CCSD(T) correlation energy of `fitted`, from the reference's amplitudes. None if either CCSD failed."""
    start = reference.coupled_cluster
    return None if start is None else follow_coupled_cluster(start, reference.mean_field, fitted, mean_field)


def check_reference(exact: Hamiltonian, reference: Reference) -> None:
    """Refuse a reference that was not made from these integrals at their spin."""
    start, landscape = reference.mean_field, Landscape(exact)
    same_sector = np.array_equal(start.occupations, landscape.occupations)
    if not same_sector or abs(landscape.at(start.orbitals).energy - start.energy) > 1e-7:
        raise DfthcError("The reference is for other integrals or another spin. Compute it again from these.")


def _validate(
    exact: Hamiltonian, factors: Factors, reference: Reference, exact_one_body: bool, correlation: Correlation | None
) -> Validation:
    eps_fro, lambda_sos, e_sos = frobenius_error(exact, factors), factors.lambda_sos, float(factors.e_sos)
    if not np.isfinite([eps_fro, lambda_sos, e_sos, factors.beta1, factors.one_body().sum()]).all():
        return Validation(status="scf_failed", cause="The factors hold numbers that are not finite.")
    result = Validation(eps_fro=eps_fro, lambda_sos=lambda_sos, e_sos=e_sos)

    start = reference.mean_field
    fitted = encoded_hamiltonian(exact, factors)
    mean_field, stayed = follow_mean_field(exact, start, fitted)
    if mean_field.converged:
        # A sum of squares has no energy below e_sos, but for round-off.
        e_gap = max(mean_field.energy - e_sos, 0.0)
        result = replace(result, e_gap=e_gap, lambda_eff=effective_lambda(lambda_sos, e_gap))
    if exact_one_body:
        fitted = encoded_hamiltonian(exact, factors, exact_one_body=True)
        mean_field, stayed = follow_mean_field(exact, start, fitted)
    if result.e_gap is None:
        return replace(result, status="scf_failed", cause=_SCF_FAILED)
    result = _compared(result, reference, fitted, mean_field, stayed, correlation)
    if result.e_corr is None:
        return result
    if not exact_one_body and is_collapsed(mean_field.energy, result.e_corr, e_sos):
        cause = "The fit's CCSD(T) collapsed below e_sos, which is a lower bound on its energy."
        return replace(result, status="ccsd_failed", cause=cause, e_corr=None, e_triples=None, eps_corr=None)
    e_gap = mean_field.energy + result.e_corr - e_sos
    # CCSD(T) is not variational, and just below e_sos it has no λ_eff.
    lambda_eff = effective_lambda(lambda_sos, e_gap) if e_gap >= 0 else None
    return replace(result, e_gap_ccsdt=e_gap, lambda_eff_ccsdt=lambda_eff)


def _compared(
    result: Validation,
    reference: Reference,
    fitted: Hamiltonian,
    mean_field: MeanField,
    stayed: bool,
    correlation: Correlation | None,
) -> Validation:
    """Add the energies of `fitted` and their errors, as far as they can be had."""
    if not mean_field.converged:
        return replace(result, status="scf_failed", cause=_SCF_FAILED)
    result = replace(result, e_scf=mean_field.energy)
    if reference.e_scf is None:
        return replace(result, status="reference_failed", cause=reference.cause)
    if not stayed:
        cause = "The fit's Hartree-Fock left the reference solution for another, so the two do not compare."
        return replace(result, status="scf_jumped", cause=cause)
    result = replace(result, eps_scf=reference.e_scf - mean_field.energy)
    if correlation is None:
        return result
    if reference.e_corr is None:
        return replace(result, status="reference_failed", cause=reference.cause)
    found = correlation(fitted, mean_field)
    if found is None:
        return replace(result, status="ccsd_failed", cause="The fit's CCSD did not converge, even with damping.")
    return replace(result, e_corr=found.total, e_triples=found.triples, eps_corr=reference.e_corr - found.total)
