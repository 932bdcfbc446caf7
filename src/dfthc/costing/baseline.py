"""What the double-factorization and THC baselines share: both are qubitized, with no amplification."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.costing._checks import MAX_BITS, whole_number
from dfthc.costing.lookup import ceil_log2
from dfthc.costing.phase_estimation import walk_queries
from dfthc.factorization.factors import BitWidths
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian

SUPERPOSITION_BITS = 7
"""b_r of Lee et al.: the precision of the rotation that makes a uniform superposition all but certain."""


@dataclass(frozen=True, kw_only=True)
class BaselineCost:
    """Phase estimation on a qubitized walk whose normalization λ is `one_norm`, in hartree.

    `logical_qubits` includes the `control_qubits` of phase estimation, as Lee et al. count. The DFTHC
    count leaves those out.
    """

    one_norm: float
    step_toffolis: int
    logical_qubits: int
    control_qubits: int
    walk_queries: int
    total_toffolis: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Baseline(ABC):
    """A stand-in V′ for the two-body integrals of `exact`. Its Hamiltonians are built anew at each use."""

    exact: Hamiltonian = field(repr=False)

    @property
    def hamiltonian(self) -> Hamiltonian:
        """What the circuit encodes."""
        return with_two_body(self.exact, self._pair_matrix())

    @property
    def hamiltonian_with_exact_one_body(self) -> Hamiltonian:
        """V′ with the exact t and E0, on which published thresholds and ranks were chosen."""
        return replace(self.exact, pair_matrix=self._pair_matrix())

    @abstractmethod
    def cost(self, *, bits: BitWidths, sigma_pea: float = 1e-3) -> BaselineCost:
        """Toffolis and qubits of phase estimation to `sigma_pea` hartree."""

    @abstractmethod
    def _pair_matrix(self) -> FloatArray:
        """V′ over the pairs p ≥ q."""


def qubitized_cost(*, step_toffolis: int, step_qubits: int, one_norm: float, sigma_pea: float) -> BaselineCost:
    """⌈πλ / (2σ)⌉ steps, under a control register and its unary iteration."""
    queries = walk_queries(one_norm, sigma_pea)
    control_qubits = 2 * ceil_log2(queries + 1) - 1
    return BaselineCost(
        one_norm=one_norm,
        step_toffolis=step_toffolis,
        logical_qubits=step_qubits + control_qubits,
        control_qubits=control_qubits,
        walk_queries=queries,
        total_toffolis=step_toffolis * queries,
    )


def checked_bits(bits: BitWidths, superposition_bits: int) -> tuple[int, int, int]:
    """(ℵ, ℶ, b_r) of Lee et al.: bits of a keep value, of an angle and of the amplifying rotation."""
    return (
        whole_number("The bit width b_coeff", bits.coefficient, 1, MAX_BITS),
        whole_number("The bit width b_rot", bits.rotation, 3, MAX_BITS),
        whole_number("The bit width of a superposition", superposition_bits, 1, MAX_BITS),
    )


def one_body_norm(exact: Hamiltonian) -> float:
    """‖h + J[V]‖₁: the one-body part's share of λ."""
    majorana_one_body = exact.reordered_one_body() + pairs.coulomb_trace(exact.pair_matrix)
    return float(np.abs(np.linalg.eigvalsh(majorana_one_body)).sum())


def with_two_body(exact: Hamiltonian, pair_matrix: FloatArray) -> Hamiltonian:
    """What a circuit encodes that has the exact h + J[V] and the two-body part V′ = `pair_matrix`.

    With D = V − V′, that is V′, t + J[D] − K[D]/2 and E0 − tr J[D]/2, as for a DFTHC fit.
    """
    coulomb = pairs.coulomb_trace(exact.pair_matrix) - pairs.coulomb_trace(pair_matrix)
    exchange = pairs.exchange_trace(exact.pair_matrix) - pairs.exchange_trace(pair_matrix)
    return replace(
        exact,
        one_body=exact.one_body + coulomb - exchange / 2,
        pair_matrix=pair_matrix,
        core_energy=exact.core_energy - float(np.trace(coulomb)) / 2,
    )
