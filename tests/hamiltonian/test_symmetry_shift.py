import numpy as np
import pytest

from dfthc.hamiltonian.symmetry_shift import shifted
from tests.support import fock_matrix, hydrogen_chain, in_sector


@pytest.mark.parametrize("seed", range(3))
def test_the_shift_leaves_its_own_sector_alone_and_moves_the_others(seed):
    exact = hydrogen_chain(3)
    rng = np.random.default_rng(seed)
    h_sym = rng.normal(size=(3, 3))
    change = fock_matrix(shifted(exact, h_sym + h_sym.T, rng.normal())) - fock_matrix(exact)
    assert np.abs(in_sector(change, 3)).max() < 1e-12
    assert np.abs(in_sector(change, 2)).max() > 0.1
