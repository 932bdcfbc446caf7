"""The level-2 sum of squares, recovered from a solution of the moment problem."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.hamiltonian.symmetry_shift import shifted
from dfthc.sos.certificate import one_body_generators
from dfthc.sos.moments import MomentSolution, Monomials, solve_moments

_TWO_BODY_FAMILIES = ("pair_removals", "pair_additions", "charge", "spin")


@dataclass(frozen=True, eq=False, kw_only=True)
class LevelTwoBound:
    """H + (Σ S_pq E_pq / 2 + β)(N̂ − η) = Σ O†O + `energy`, with S and β those of `moments`.

    Each row c of `generators[family]` gives these O, with the pair (p, q) at position pN + q:

        removals        Σ c_p a_pσ, for each σ
        additions       Σ c_p a†_pσ, for each σ
        pair_removals   Σ c_pq a_qτ a_pσ, for each σ and τ
        pair_additions  Σ c_pq a†_qτ a†_pσ, for each σ and τ
        charge          c_0 + Σ c_pq E_pq, with c_0 before the pairs
        spin            Σ c_pq (a†_pα a_qα − a†_pβ a_qβ), √2 Σ c_pq a†_pα a_qβ and √2 Σ c_pq a†_pβ a_qα

    Attributes:
        energy: the bound, core energy included; true whether or not the solver converged.
        moments: the solution that the squares came from.
    """

    energy: float
    generators: Mapping[str, FloatArray]
    moments: MomentSolution


def level_two_bound(
    hamiltonian: Hamiltonian, *, sector: bool, tolerance: float = 1e-7, max_iterations: int = 20_000
) -> LevelTwoBound:
    """The best bound from squares of at most two ladder operators, in Fock space or on η electrons."""
    moments = solve_moments(hamiltonian, sector=sector, tolerance=tolerance, max_iterations=max_iterations)
    return squares_from_moments(hamiltonian, moments)


def squares_from_moments(hamiltonian: Hamiltonian, moments: MomentSolution) -> LevelTwoBound:
    """Turn the multipliers of a DQG solution, however inexact, into squares that sum to H − E.

    The two-body mismatch joins the D block. Adding the same multiple of the identity to the four two-body
    blocks makes them positive and changes only one-body terms, which are then squared exactly.
    """
    size = hamiltonian.num_orbitals
    monomials = Monomials(size)
    products = monomials.products()
    target = monomials.coordinates(shifted(hamiltonian, moments.h_sym, moments.beta1))
    sharers = np.bincount(np.concatenate([[0], monomials.one.ravel(), monomials.two.ravel()]))

    def mismatch(grams: Mapping[str, FloatArray]) -> FloatArray:
        return target - sum(products[family].T @ gram.ravel() for family, gram in grams.items())

    def mismatch_of(generators: Mapping[str, FloatArray]) -> FloatArray:
        return mismatch({family: rows.T @ rows for family, rows in generators.items()})

    grams = {family: moments.grams[family] for family in _TWO_BODY_FAMILIES}
    missing = (mismatch(grams) / sharers)[monomials.two].transpose(0, 2, 1, 3)
    grams["pair_removals"] = grams["pair_removals"] + missing.reshape(size**2, size**2)
    spectra = {family: np.linalg.eigh(gram) for family, gram in grams.items()}
    lift = max(0.0, *(-levels[0] for levels, _ in spectra.values()))
    generators = {family: (vectors * np.sqrt(levels + lift)).T for family, (levels, vectors) in spectra.items()}
    one_body = (mismatch_of(generators) / sharers)[monomials.one]
    generators["removals"], generators["additions"] = one_body_generators(*np.linalg.eigh(one_body))
    # Only floating-point error is left, and no monomial's norm exceeds 4.
    residual = mismatch_of(generators)
    energy = float(residual[0] - 4 * np.abs(residual[1:]).sum())
    return LevelTwoBound(energy=energy, generators=generators, moments=moments)
