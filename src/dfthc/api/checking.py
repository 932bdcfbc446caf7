"""A fit's figures, recomputed from its factors."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from dfthc.errors import DfthcError
from dfthc.factorization.factors import Factors
from dfthc.hamiltonian.integrals import Hamiltonian

if TYPE_CHECKING:
    from dfthc.validation.check import Validation
    from dfthc.validation.reference import Reference


@dataclass(frozen=True, kw_only=True)
class CheckedFit:
    """A fit's figures, with the reference calculation that they rest on.

    Attributes:
        validation: the figures.
        reference: Hartree-Fock and CCSD(T) of the exact integrals.
        two_s: twice the spin of both calculations.
        chosen_by: what chose the Hartree-Fock solution: "option", "factors file" or "lowest".
        notes: sentences on what was taken from the factors file, or inferred.
    """

    validation: "Validation"
    reference: "Reference"
    two_s: int
    chosen_by: str
    notes: list[str]


def check(
    hamiltonian: Hamiltonian,
    factors: Factors,
    *,
    two_s: int | None = None,
    reference_energy: float | None = None,
    exact_one_body: bool = False,
    coupled_cluster: bool = True,
    offset: bool = True,
) -> "Validation":
    """Recompute a fit's errors and its λ_eff from the integrals and the factors alone, as `dfthc check` does.

    ε_corr is the CCSD(T) correlation energy of the exact Hamiltonian less that of the fitted one. With the gap E_gap
    between the fit's Hartree-Fock energy and the constant of its sum of squares, λ_eff = √(E_gap (2Λ − E_gap)).

    Args:
        hamiltonian: the exact integrals.
        factors: the fit.
        two_s: n_α − n_β for Hartree-Fock and CCSD(T). By default it is the one stored with the factors, or that of
            `hamiltonian` if they store none.
        reference_energy: take the Hartree-Fock solution of this energy, core energy included. By default it is the
            solution that the factors name for this spin, or else the lowest.
        exact_one_body: keep the exact one-body integrals, as the paper does, in place of those that the circuit
            encodes.
        coupled_cluster: whether to run CCSD(T) after Hartree-Fock.
        offset: whether to measure a stored energy offset again, by the DMRG or CCSD(T) that gave it. That is not done
            without `coupled_cluster`, nor with `exact_one_body`.

    Returns:
        The figures, in hartree. A calculation that fails gives a `status` and a `cause`, and no exception.
    """
    return check_in_full(
        hamiltonian,
        factors,
        two_s=two_s,
        reference_energy=reference_energy,
        exact_one_body=exact_one_body,
        coupled_cluster=coupled_cluster,
        offset=offset,
    ).validation


def check_in_full(
    hamiltonian: Hamiltonian,
    factors: Factors,
    *,
    two_s: int | None,
    reference_energy: float | None,
    exact_one_body: bool,
    coupled_cluster: bool,
    offset: bool,
) -> CheckedFit:
    """What `check` computes, with the reference and how it was chosen."""
    from dfthc.factorization.encoding import check_compatible
    from dfthc.validation.check import validate_factors
    from dfthc.validation.offset import recheck_offset
    from dfthc.validation.reference import reference_for

    if reference_energy is not None and not math.isfinite(reference_energy):
        raise DfthcError(f"--reference-energy is an energy in hartree, not {reference_energy}.")
    check_compatible(hamiltonian, factors)
    notes = []
    if inferred := factors.metadata.get("inferred"):
        names = ", ".join(map(str, inferred)) if isinstance(inferred, list) else inferred
        notes.append(f"Not in the factors file, so inferred from the integrals: {names}.")
    if two_s is not None:
        hamiltonian = replace(hamiltonian, two_s=two_s)
    elif (spin := factors.metadata.get("two_s")) is not None:
        hamiltonian = _with_stored_spin(hamiltonian, spin)
        notes.append(f"2S = {spin} is from the factors file; --two-s overrides it.")
    reference, chosen_by, note = reference_for(
        hamiltonian, factors.metadata, pinned_energy=reference_energy, coupled_cluster=coupled_cluster
    )
    notes += [note] if note else []
    found = validate_factors(
        hamiltonian, factors, reference, exact_one_body=exact_one_body, coupled_cluster=coupled_cluster
    )
    stored = factors.offset
    if stored is None or stored.uncertainty is None:
        if found.eps_scf is not None and not exact_one_body:
            found = replace(found, energy_offset=found.eps_scf, offset_method="Hartree-Fock")
    elif offset and coupled_cluster and not exact_one_body:
        try:
            again = recheck_offset(hamiltonian, factors, reference, found)
        except DfthcError as error:
            notes.append(str(error))
        else:
            agrees = abs(again.value - stored.value) <= stored.uncertainty
            found = replace(found, energy_offset=again.value, offset_uncertainty=again.uncertainty)
            found = replace(found, offset_method=again.method, offset_agrees=agrees)
            notes.append(f"The factors file has the offset {stored.value:.6f} ± {stored.uncertainty:.6f} Ha.")
    else:
        notes.append("The offset in the factors file was not measured again.")
    return CheckedFit(validation=found, reference=reference, two_s=hamiltonian.two_s, chosen_by=chosen_by, notes=notes)


def _with_stored_spin(hamiltonian: Hamiltonian, stored: Any) -> Hamiltonian:
    if type(stored) is int:
        with suppress(DfthcError):
            return replace(hamiltonian, two_s=stored)
    raise DfthcError(
        f"The factors file gives 2S = {stored!r}, which these integrals cannot have. Pass --two-s (two_s in Python)."
    )
