import numpy as np
import pytest

from dfthc.factorization.encoding import complete_factors
from dfthc.hamiltonian import pairs
from tests.support import with_fixed_signs


@pytest.fixture(scope="session")
def noisy_factors():
    """A double factorization with noise in its leaves: exact at zero noise, and with no optimizer."""

    def make(exact, noise, seed=0):
        size = exact.num_orbitals
        values, vectors = np.linalg.eigh(exact.pair_matrix)
        kept = values > 1e-10
        leaves = pairs.unpack((with_fixed_signs(vectors[:, kept]) * np.sqrt(values[kept])).T)
        change = np.random.default_rng(seed).normal(size=leaves.shape)
        weights, orbitals = np.linalg.eigh(leaves + noise * (change + change.transpose(0, 2, 1)))
        return complete_factors(
            exact,
            vectors=orbitals.transpose(0, 2, 1),
            weights=weights[:, :, None],
            identity_weights=np.zeros((len(weights), 1)),
            h_sym=np.zeros((size, size)),
            beta1=0.0,
        )

    return make


@pytest.fixture(scope="session")
def full_ci():
    """The lowest energy with S_z = two_s/2, and that state's density matrices."""
    from pyscf.fci import direct_spin1

    def solve(hamiltonian, two_s):
        size, count = hamiltonian.num_orbitals, hamiltonian.num_electrons
        electrons = ((count + two_s) // 2, (count - two_s) // 2)
        energy, vector = direct_spin1.kernel(hamiltonian.one_body, hamiltonian.pair_matrix, size, electrons)
        return energy + hamiltonian.core_energy, direct_spin1.make_rdm12(vector, size, electrons)

    return solve
