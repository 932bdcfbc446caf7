"""The best spin-free sum-of-squares bound, from the small dual of its semidefinite program."""

import math
from dataclasses import dataclass

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.sos.positivity import TwoBodyFactor, factor_two_body, traceless_shift

_SCALE_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class SpinFreeBound:
    """A lower bound on H, in Fock space or on η electrons.

    Attributes:
        energy: the bound, core energy included; true whether or not the solver converged.
        converged: whether `duality_gap` met the tolerance.
        duality_gap: the most that further iterations could add to `energy`.
        density: the P that gives `energy`, (N, N).
        sector: whether the bound holds on η electrons only.
        iterations: steps taken, each with one product of V and a vector.
        rounding_penalty: what V's slightly negative eigenvalues cost; already taken from `energy`.
        factor: V's Cholesky factor, the proof that V ⪰ 0. If None, `energy` is a bound only if V ⪰ 0.
    """

    energy: float
    converged: bool
    duality_gap: float
    density: FloatArray
    sector: bool
    iterations: int
    rounding_penalty: float
    factor: TwoBodyFactor | None


def spin_free_bound(
    hamiltonian: Hamiltonian,
    *,
    sector: bool,
    tolerance: float = 1e-6,
    max_iterations: int = 20_000,
    check_positivity: bool = True,
) -> SpinFreeBound:
    """Minimize tr(hP) + ½ P·V·P over symmetric 0 ⪯ P ⪯ 2, with tr P = η if `sector`.

    Any P gives the bound E0 − ½ P·V·P + min_Q tr((h + V·P) Q), with Q in the same set; the best is returned.
    Without `check_positivity`, V is never copied, factored or refused. Where it is indefinite, the energy
    is then that of a stationary point: a scale for the gap, not a bound.

    Raises:
        NotPositiveError: V has a negative eigenvalue beyond rounding, which no allowed shift removes.
    """
    if not 0 < tolerance < math.inf:
        raise DfthcError(f"The tolerance {tolerance} cannot be: give a positive number of hartree.")
    if max_iterations < 0:
        raise DfthcError(f"{max_iterations} iterations cannot be: give 0 or more.")
    factor = factor_two_body(hamiltonian, sector=sector) if check_positivity else None
    ridge = factor.ridge if factor else 0.0
    density, lower, upper, iterations = _descend(_Dual(hamiltonian, sector, ridge), tolerance, max_iterations)
    # The ridge adds at most ridge/2 times the Casimir operator Σ E_pq E_qp ≤ n (N + 2 − n/2).
    size = hamiltonian.num_orbitals
    electrons = hamiltonian.num_electrons if sector else size + 2
    penalty = ridge / 2 * electrons * (size + 2 - electrons / 2)
    return SpinFreeBound(
        energy=hamiltonian.core_energy + lower - penalty,
        converged=upper - lower <= tolerance,
        duality_gap=max(upper - lower, 0.0),
        density=density,
        sector=sector,
        iterations=iterations,
        rounding_penalty=penalty,
        factor=factor,
    )


def gap_scale(hamiltonian: Hamiltonian, *, ground_energy: float) -> float:
    """A positive scale for a fit's gap, for any V: `ground_energy` less the Fock-space bound, to 1 mHa.

    V is not checked. Where it is indefinite, this is the distance to a stationary point's energy.
    """
    bound = spin_free_bound(
        hamiltonian, sector=False, tolerance=_SCALE_TOLERANCE, max_iterations=1000, check_positivity=False
    )
    return max(abs(ground_energy - bound.energy), _SCALE_TOLERANCE)


class _Dual:
    """The quadratic program. In the sector V is replaced by V_S, which is blind to the trace of P."""

    def __init__(self, hamiltonian: Hamiltonian, sector: bool, ridge: float) -> None:
        size = hamiltonian.num_orbitals
        self.sector, self.electrons = sector, hamiltonian.num_electrons
        self.identity = np.eye(size)
        self._pair_matrix, self._ridge = hamiltonian.pair_matrix, ridge
        self._index, self._lower = pairs.pair_index(size), np.tril_indices(size)
        self._multiplicity = pairs.pair_multiplicity(size)
        self._h_sym = traceless_shift(hamiltonian) if sector else np.zeros((size, size))
        self.one_body = hamiltonian.reordered_one_body() - self.electrons * self._h_sym / 2
        # V's one large eigenvalue, the charging energy, lies near the identity. Steps treat it apart.
        self.charging = 0.0 if sector else 2 * abs(float(np.trace(self.field(self.identity)))) / size**2

    def field(self, density: FloatArray) -> FloatArray:
        """G = (V_S + ridge)·P."""
        coulomb = (self._pair_matrix @ (density[self._lower] * self._multiplicity))[self._index]
        shift = self._h_sym * np.trace(density) + self.identity * np.vdot(self._h_sym, density)
        return coulomb + shift / 2 + self._ridge * density

    def upper(self, density: FloatArray, field: FloatArray) -> float:
        return float(np.vdot(self.one_body + field / 2, density))

    def lower(self, density: FloatArray, field: FloatArray) -> float:
        levels = np.linalg.eigvalsh(self.one_body + field).repeat(2)
        filled = levels[: self.electrons] if self.sector else levels[levels < 0]
        return float(filled.sum() - np.vdot(density, field) / 2)

    def step(self, start: FloatArray, field: FloatArray, curvature: float) -> FloatArray:
        """The feasible P = start + D that minimizes (h + G)·D + ½ curvature ‖D‖² + ½ charging (tr D)²."""
        levels, orbitals = np.linalg.eigh(start - (self.one_body + field) / curvature)
        # The occupations are clip(levels − μ, 0, 2), so their sum is linear in μ between these knots.
        knots = np.sort(np.concatenate([levels - 2, levels]))
        counts = np.clip(levels - knots[:, None], 0, 2).sum(axis=1)
        if self.sector:
            potential = np.interp(-self.electrons, -counts, knots)
        else:
            potential = np.interp(0, knots - self.charging / curvature * (counts - np.trace(start)), knots)
        return (orbitals * np.clip(levels - potential, 0, 2)) @ orbitals.T


def _descend(dual: _Dual, tolerance: float, max_iterations: int) -> tuple[FloatArray, float, float, int]:
    """Accelerated projected gradient with restarts: the best P, its bound, the least objective, the steps."""
    density = dual.identity * dual.electrons / len(dual.identity)
    field = dual.field(density)
    best, lower, upper = density, dual.lower(density, field), dual.upper(density, field)
    ahead, ahead_field = density, field
    curvature, run, iterations = 1.0, 0, 0
    while upper - lower > tolerance and iterations < max_iterations:
        iterations += 1
        trial = dual.step(ahead, ahead_field, curvature)
        move = trial - ahead
        trial_field = dual.field(trial)
        bound = dual.lower(trial, trial_field)
        if bound > lower:
            best, lower = trial, bound
        upper = min(upper, dual.upper(trial, trial_field))
        length, charge = float(np.vdot(move, move)), dual.charging * float(np.trace(move)) ** 2
        met = float(np.vdot(move, trial_field - ahead_field)) - charge
        if met > curvature * length > 1e-24:
            curvature = max(1.5 * curvature, met / length)
            continue
        advance = trial - density
        uphill = curvature * np.vdot(move, advance) + dual.charging * np.trace(move) * np.trace(advance) < 0
        run = 0 if uphill else run + 1
        momentum = run / (run + 3)
        ahead, ahead_field = trial + momentum * advance, trial_field + momentum * (trial_field - field)
        density, field = trial, trial_field
        curvature = max(0.95 * curvature, 1e-6)
    return best, lower, upper, iterations
