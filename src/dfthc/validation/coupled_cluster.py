"""CCSD(T) on a restricted determinant, by PySCF's equations: afresh, or from a nearby solution."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pyscf import cc
from pyscf.cc import ccsd_lambda, uccsd_lambda
from scipy.linalg import block_diag

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.first_order import Densities
from dfthc.validation.fixed_point import preconditioned, probe_jacobian, solve_or_give_up, solve_with_retries
from dfthc.validation.mean_field import MeanField, shell_rotation
from dfthc.validation.pyscf_bridge import one_thread_pool, pyscf_mean_field

# (t1, t2) for a closed shell; (t1α, t1β, t2αα, t2αβ, t2ββ) for an open one. Occupied indices come first.
Amplitudes = tuple[FloatArray, ...]
_SPINS_OF_AXES = {2: ("aa", "aaaa"), 5: ("aa", "bb", "aaaa", "abab", "bbbb")}

# On the norm of an update. A preconditioned one estimates the whole error, so it can be larger.
_REFERENCE_TOLERANCE, _PLAIN_TOLERANCE, _PRECONDITIONED_TOLERANCE = 1e-7, 5e-6, 3e-5
_PLAIN_ITERATIONS, _PRECONDITIONED_ITERATIONS = 200, 45
_SLOW_ITERATIONS, _IMPATIENT_ITERATIONS = 60, 100
_LAMBDA_TOLERANCE = 1e-4
_JACOBIAN_RANK, _JACOBIAN_MAX_AMPLITUDES = 300, 30_000


class CorrelationEnergy(NamedTuple):
    """CCSD(T)'s correlation energy, and the part of it that is (T), where that is known."""

    total: float
    triples: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class CoupledCluster:
    """A converged CCSD(T).

    Attributes:
        e_corr: the correlation energy, triples included.
        triples: its part from (T); None in a reference that was stored without it.
        t1_diagnostic: ‖t1‖/√(2η) over spin orbitals.
        amplitudes: in the orbitals of the mean field.
        inverse_jacobian: of low rank; kept where the equations were slow to solve, to speed up nearby ones.
        iterations: how many it took; 0 where that is not known.
    """

    e_corr: float
    triples: float | None = None
    t1_diagnostic: float
    amplitudes: Amplitudes
    inverse_jacobian: FloatArray | None = None
    iterations: int = 0

    @property
    def largest_amplitude(self) -> float:
        """The largest single or double amplitude in size."""
        return max((float(np.abs(tensor).max(initial=0)) for tensor in self.amplitudes), default=0.0)

    @property
    def uncertainty(self) -> float | None:
        """How far `e_corr` may be from full CI's: all of (T), and the scale of the quadruples that it leaves out."""
        return None if self.triples is None else abs(self.triples) + self.largest_amplitude**2 * abs(self.e_corr)


def solve_coupled_cluster(
    hamiltonian: Hamiltonian, mean_field: MeanField, *, patient: bool = True
) -> CoupledCluster | None:
    """CCSD(T) from MP2's amplitudes, in the orbitals as they are. None if it does not converge.

    Unless `patient`, there is one attempt, which ends as soon as convergence is too slow.
    """
    size = hamiltonian.num_orbitals
    alpha, beta = hamiltonian.electrons_by_spin
    if hamiltonian.num_electrons == 1 or beta == size or (alpha, beta) == (size, 0):
        return CoupledCluster(e_corr=0.0, triples=0.0, t1_diagnostic=0.0, amplitudes=())
    with one_thread_pool(size), np.errstate(all="ignore"):
        equations = _Equations(hamiltonian, mean_field)
        guess, tolerance = equations.first_guess(), _REFERENCE_TOLERANCE
        if patient:
            solution = equations.solve(guess, tolerance)
        else:
            solution = solve_or_give_up(
                equations.residual, guess, tolerance=tolerance, max_iterations=_IMPATIENT_ITERATIONS
            )
        if solution is None:
            return None
        amplitudes, inverse, iterations = equations.unpack(solution), None, equations.evaluations
        if iterations > _SLOW_ITERATIONS and solution.size <= _JACOBIAN_MAX_AMPLITUDES:
            inverse = probe_jacobian(equations.residual, solution, min(_JACOBIAN_RANK, solution.size))
        energy = equations.energy(amplitudes)
    if energy is None:
        return None
    singles = amplitudes[:2] if hamiltonian.two_s else amplitudes[:1] * 2
    t1_diagnostic = float(np.sqrt(sum(np.sum(t1**2) for t1 in singles) / (2 * hamiltonian.num_electrons)))
    return CoupledCluster(
        e_corr=energy.total,
        triples=energy.triples,
        t1_diagnostic=t1_diagnostic,
        amplitudes=amplitudes,
        inverse_jacobian=inverse,
        iterations=iterations,
    )


def follow_coupled_cluster(
    start: CoupledCluster, start_field: MeanField, hamiltonian: Hamiltonian, mean_field: MeanField
) -> CorrelationEnergy | None:
    """The correlation energy of a Hamiltonian near the one that gave `start`. None if CCSD fails."""
    if not start.amplitudes:
        return CorrelationEnergy(0.0, 0.0)
    rotation, is_nearby = shell_rotation(start_field, mean_field)
    with one_thread_pool(hamiltonian.num_orbitals), np.errstate(all="ignore"):
        equations = _Equations(hamiltonian, mean_field)
        if not is_nearby:
            # The mean field is a partner by symmetry of the start's, whose amplitudes do not carry over.
            solution = equations.solve(equations.first_guess(), _PLAIN_TOLERANCE)
        elif start.inverse_jacobian is None:
            guess = equations.pack(_rotated(start.amplitudes, rotation, mean_field))
            solution = equations.solve(guess, _PLAIN_TOLERANCE)
        else:
            # CCSD is the same in any orbitals of each shell, so it is solved in those the Jacobian is for.
            aligned = _Equations(hamiltonian, replace(mean_field, orbitals=mean_field.orbitals @ rotation.T))
            solution = solve_with_retries(
                preconditioned(aligned.residual, start.inverse_jacobian),
                aligned.pack(start.amplitudes),
                tolerance=_PRECONDITIONED_TOLERANCE,
                max_iterations=_PRECONDITIONED_ITERATIONS,
            )
            if solution is not None:
                solution = equations.pack(_rotated(aligned.unpack(solution), rotation, mean_field))
        return None if solution is None else equations.energy(equations.unpack(solution))


def correlation_densities(
    hamiltonian: Hamiltonian, mean_field: MeanField, solution: CoupledCluster
) -> Densities | None:
    """Γ_CCSD − Γ_HF in the orbitals of `mean_field`: the slope of CCSD's correlation energy in the integrals.

    None if the Λ equations do not converge.
    """
    size = hamiltonian.num_orbitals
    if not solution.amplitudes:
        return Densities(one_body=np.zeros((size, size)), pair_matrix=np.zeros_like(hamiltonian.pair_matrix))
    with one_thread_pool(size), np.errstate(all="ignore"):
        matrices = _Equations(hamiltonian, mean_field).density_matrices(solution.amplitudes)
    if matrices is None:
        return None
    one_body, two_body = matrices[0][:size, :size], matrices[1][:size, :size, :size, :size]
    occupations, p, q = mean_field.occupations, *np.ogrid[:size, :size]
    two_body[p, p, q, q] -= np.outer(occupations, occupations)
    two_body[p, q, q, p] += sum(np.outer(occupations > spin, occupations > spin).astype(float) for spin in (0, 1))
    return Densities.from_dense((one_body + one_body.T) / 2 - np.diag(occupations), two_body)


def _rotated(amplitudes: Amplitudes, rotation: FloatArray, mean_field: MeanField) -> Amplitudes:
    """Amplitudes in the orbitals C·rotation, for a rotation within shells."""
    occupations = mean_field.occupations
    if occupations.all():
        rotation = block_diag(rotation, 1.0)
    filled = {"a": np.count_nonzero(occupations > 0), "b": np.count_nonzero(occupations > 1)}
    rotated = []
    for tensor, spins in zip(amplitudes, _SPINS_OF_AXES[len(amplitudes)], strict=True):
        for axis, spin in enumerate(spins):
            space = slice(filled[spin]) if axis < len(spins) // 2 else slice(filled[spin], None)
            tensor = np.tensordot(tensor, rotation[space, space], axes=(0, 0))
        rotated.append(np.ascontiguousarray(tensor))
    return tuple(rotated)


class _Equations:
    """PySCF's RCCSD or UCCSD, with the integrals transformed once and the amplitudes as one vector."""

    def __init__(self, hamiltonian: Hamiltonian, mean_field: MeanField) -> None:
        orbitals, occupations = mean_field.orbitals, mean_field.occupations
        if occupations.all():
            # PySCF's (T) crashes without an empty α orbital. One that couples to nothing changes no energy.
            hamiltonian = replace(
                hamiltonian,
                one_body=block_diag(hamiltonian.one_body, 1e6),
                pair_matrix=np.pad(hamiltonian.pair_matrix, (0, len(orbitals) + 1)),
            )
            orbitals, occupations = block_diag(orbitals, 1.0), np.append(occupations, 0.0)
        scf = pyscf_mean_field(hamiltonian)
        scf.mo_coeff, scf.mo_occ, scf.mo_energy = orbitals, occupations, np.zeros(len(orbitals))
        scf.e_tot, scf.converged = mean_field.energy, True
        self._solver = cc.CCSD(scf)
        self._solver.incore_complete, self._solver.async_io = True, False
        self._integrals = self._solver.ao2mo()
        self._open_shell = hamiltonian.two_s > 0
        self.evaluations = 0

    def pack(self, amplitudes: Amplitudes) -> FloatArray:
        return self._solver.amplitudes_to_vector(*self._by_rank(amplitudes))

    def unpack(self, vector: FloatArray) -> Amplitudes:
        singles, doubles = self._solver.vector_to_amplitudes(vector)
        return (*singles, *doubles) if self._open_shell else (singles, doubles)

    def first_guess(self) -> FloatArray:
        guess = self._solver.amplitudes_to_vector(*self._solver.init_amps(self._integrals)[1:])
        return np.nan_to_num(guess, posinf=0, neginf=0)

    def residual(self, vector: FloatArray) -> FloatArray:
        self.evaluations += 1
        updated = self._solver.update_amps(*self._solver.vector_to_amplitudes(vector), self._integrals)
        return self._solver.amplitudes_to_vector(*updated) - vector

    def solve(self, guess: FloatArray, tolerance: float) -> FloatArray | None:
        return solve_with_retries(self.residual, guess, tolerance=tolerance, max_iterations=_PLAIN_ITERATIONS)

    def energy(self, amplitudes: Amplitudes) -> CorrelationEnergy | None:
        arguments = (*self._by_rank(amplitudes), self._integrals)
        triples = float(self._solver.ccsd_t(*arguments))
        total = float(self._solver.energy(*arguments)) + triples
        return CorrelationEnergy(total, triples) if np.isfinite(total) else None

    def density_matrices(self, amplitudes: Amplitudes) -> tuple[FloatArray, FloatArray] | None:
        """CCSD's spin-free γ and Γ, from the Λ equations. None if these do not converge."""
        solver, by_rank = self._solver, self._by_rank(amplitudes)
        module = uccsd_lambda if self._open_shell else ccsd_lambda
        intermediates = module.make_intermediates(solver, *by_rank, self._integrals)

        def residual(vector: FloatArray) -> FloatArray:
            multipliers = solver.vector_to_amplitudes(vector)
            updated = module.update_lambda(solver, *by_rank, *multipliers, self._integrals, intermediates)
            return solver.amplitudes_to_vector(*updated) - vector

        vector = solve_with_retries(
            residual, self.pack(amplitudes), tolerance=_LAMBDA_TOLERANCE, max_iterations=_PLAIN_ITERATIONS
        )
        if vector is None:
            return None
        arguments = (*by_rank, *solver.vector_to_amplitudes(vector))
        one_body, two_body = solver.make_rdm1(*arguments), solver.make_rdm2(*arguments)
        if not self._open_shell:
            return one_body, two_body
        both_alpha, mixed, both_beta = two_body
        return one_body[0] + one_body[1], both_alpha + both_beta + mixed + mixed.transpose(2, 3, 0, 1)

    def _by_rank(self, amplitudes: Amplitudes) -> tuple[Any, ...]:
        return (amplitudes[:2], amplitudes[2:]) if self._open_shell else amplitudes
