from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ortho_group

from dfthc.errors import DfthcError
from tests.support import fock_matrix, hydrogen_chain


def test_rotating_the_orbitals_keeps_the_spectrum():
    exact = hydrogen_chain(3)
    rotated = exact.rotated(ortho_group.rvs(3, random_state=0))
    assert np.abs(rotated.one_body - exact.one_body).max() > 0.1
    np.testing.assert_allclose(
        np.linalg.eigvalsh(fock_matrix(rotated)), np.linalg.eigvalsh(fock_matrix(exact)), atol=1e-10
    )


@pytest.mark.parametrize(
    ("electrons", "two_s", "cause"),
    [
        (0, 0, "electrons cannot"),
        (9, 1, "electrons cannot"),
        (4, 1, "even"),
        (6, 4, "0 to 2"),
        (4, -2, "spin"),
    ],
)
def test_an_impossible_sector_is_refused(electrons, two_s, cause):
    with pytest.raises(DfthcError, match=cause):
        replace(hydrogen_chain(4), num_electrons=electrons, two_s=two_s)
