"""A fit's error in the target state, to first order, from that state's density matrices."""

from dataclasses import dataclass

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian


@dataclass(frozen=True, eq=False, kw_only=True)
class Densities:
    """Spin-free density matrices of a real state.

    Attributes:
        one_body: γ_pq = ⟨E_pq⟩, (N, N).
        pair_matrix: Γ_pqrs = ⟨E_pq E_rs − δ_qr E_ps⟩, summed over the orders within the pairs p ≥ q and
            r ≥ s, (M, M). That is all of Γ that a Hamiltonian with real orbitals sees.
    """

    one_body: FloatArray
    pair_matrix: FloatArray

    @classmethod
    def from_dense(cls, one_body: FloatArray, two_body: FloatArray) -> "Densities":
        """From γ and Γ as (N, N, N, N) in chemists' order, which is PySCF's `make_rdm12`."""
        weight = pairs.pair_multiplicity(len(one_body)) / 2
        half = (pairs.pack(two_body) + pairs.pack(two_body.swapaxes(2, 3))) * weight
        whole = (pairs.pack(half.transpose(2, 0, 1)) + pairs.pack(half.transpose(2, 1, 0))) * weight
        return cls(one_body=one_body, pair_matrix=np.ascontiguousarray(whole.T))

    def energy(self, hamiltonian: Hamiltonian) -> float:
        """⟨H⟩ = E0 + Σ t γ + ½ Σ V Γ."""
        size, electrons = len(self.one_body), round(np.trace(self.one_body))
        if (size, electrons) != (hamiltonian.num_orbitals, hamiltonian.num_electrons):
            raise DfthcError(
                f"The density matrices are for {electrons} electrons in {size} orbitals, but the integrals "
                f"have {hamiltonian.num_electrons} in {hamiltonian.num_orbitals}."
            )
        two_body = np.vdot(hamiltonian.pair_matrix, self.pair_matrix) / 2
        return float(hamiltonian.core_energy + np.vdot(hamiltonian.one_body, self.one_body) + two_body)


def first_order_error(exact: Hamiltonian, encoded: Hamiltonian, densities: Densities, *, eps_scf: float) -> float:
    """ε_target = [E(H) − E_HF(H)] − [E(H′) − E_HF(H′)] ≈ −⟨ψ|H′ − H|ψ⟩ − ε_scf, with the sign of ε_corr.

    It takes one contraction. It leaves out the state's relaxation, which is of second order and only raises ε_target.

    Args:
        exact: H.
        encoded: H′.
        densities: of ψ, the target state of H.
        eps_scf: E_HF(H) − E_HF(H′) of the same H′. With 0, the result is the error in the total energy.

    Returns:
        The error, in hartree.
    """
    return densities.energy(exact) - densities.energy(encoded) - eps_scf
