"""The state that a PySCF object has solved, or was asked to solve."""

import math
from typing import Any

import numpy as np

from dfthc.hamiltonian.claims import Claim, MeanField, SolvedState, sector_of

_LOWEST = "dfthc prices the lowest state of a spin"


def state_of_mean_field(mean_field: Any) -> tuple[int, int, list[Claim], list[str]]:
    """Its electrons and 2S, what it claims, and notes on what dfthc does not take over."""
    alpha, beta = getattr(mean_field, "nelec", None) or mean_field.mol.nelec
    electrons, two_s, claims = int(alpha + beta), abs(int(alpha - beta)), list[Claim]()
    if np.shape(mean_field.mo_occ) == np.shape(mean_field.mo_coeff)[1:]:
        occupations = np.asarray(mean_field.mo_occ, dtype=np.float64)
        if (sector := sector_of(occupations))[0] == electrons and sector[1] is not None:
            two_s = sector[1]
        if mean_field.e_tot and not hasattr(mean_field, "xc"):
            claims.append(MeanField(name="its `e_tot`", energy=float(mean_field.e_tot), occupations=occupations))
    facts = {
        "The mean field has not converged.": not mean_field.converged,
        f"`irrep_nelec` only chose the orbitals: {_LOWEST}, in any symmetry.": getattr(mean_field, "irrep_nelec", None),
    }
    return electrons, two_s, claims, [note for note, holds in facts.items() if holds]


def state_of_active_space(casci: Any) -> tuple[int, int, list[Claim], list[str]]:
    """As `state_of_mean_field`. Of several states, the lowest is the one that is meant."""
    solver, notes = casci.fcisolver, []
    if (symmetry := getattr(solver, "wfnsym", None)) is not None:
        notes.append(f"The symmetry `wfnsym` = {symmetry} is not imposed: {_LOWEST}, in any symmetry.")
    is_average = getattr(solver, "weights", None) is not None
    if not np.any(casci.e_tot):
        notes += [f"The state average is not kept: {_LOWEST}."] * is_average
        return int(sum(casci.nelecas)), _asked_spin(casci), [], notes
    energies = np.ravel(casci.e_states if is_average else casci.e_tot)
    lowest, name = int(energies.argmin()), "the object's state"
    vector = casci.ci[lowest] if isinstance(casci.ci, list | tuple) else casci.ci
    if len(energies) > 1:
        name = "the object's lowest state"
        average = f", whose average is {casci.e_tot:.6f} Ha" if is_average else ""
        listing = ", ".join(f"{energy:.6f}" for energy in energies)
        notes.append(f"The object has states at {listing} Ha{average}. {_LOWEST}, and takes that of the lowest.")
    is_whole = isinstance(vector, np.ndarray) and vector.ndim == 2 and vector.dtype.kind == "f"
    if is_whole and getattr(solver, "ss_value", None) is not None and not is_average:
        square = solver.spin_square(vector, casci.ncas, casci.nelecas)[0]
        if abs(square - solver.ss_value) > 0.1:
            note = f"The spin of `fix_spin_` is taken, though the object has not reached it: its S² is {square:.2f}."
            return int(sum(casci.nelecas)), _asked_spin(casci), [], [*notes, note]
    claim = SolvedState(name=name, energy=float(energies[lowest]), vector=np.array(vector) if is_whole else None)
    return int(sum(casci.nelecas)), _asked_spin(casci), [claim], notes


def _asked_spin(casci: Any) -> int:
    """From `fix_spin_`, a solver of spin-adapted functions, the solver's own spin, or the electrons of each spin."""
    solver = next(iter(getattr(casci.fcisolver, "fcisolvers", ())), casci.fcisolver)
    if (square := getattr(solver, "ss_value", None)) is not None:
        return round(math.sqrt(4 * square + 1) - 1)
    if multiplicity := getattr(solver, "smult", None):
        return int(multiplicity) - 1
    two_s = getattr(solver, "spin", None)
    return abs(int(casci.nelecas[0] - casci.nelecas[1] if two_s is None else two_s))
