import pytest

from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.validation.check import validate_factors
from dfthc.validation.first_order import Densities, first_order_error
from dfthc.validation.reference import compute_reference
from tests.support import hydrogen_chain


@pytest.mark.parametrize("length", [4, 5])
def test_it_misses_full_ci_only_in_second_order(length, noisy_factors, full_ci):
    exact = hydrogen_chain(length)
    reference = compute_reference(exact)
    energy, matrices = full_ci(exact, exact.two_s)
    densities = Densities.from_dense(*matrices)
    assert densities.energy(exact) == pytest.approx(energy, abs=1e-10)
    misses = []
    for noise in (1e-3, 1e-4):
        factors = noisy_factors(exact, noise)
        encoded, validation = encoded_hamiltonian(exact, factors), validate_factors(exact, factors, reference)
        true_error = (energy - reference.e_scf) - (full_ci(encoded, exact.two_s)[0] - validation.e_scf)
        misses.append(first_order_error(exact, encoded, densities, eps_scf=validation.eps_scf) - true_error)
        assert validation.eps_corr == pytest.approx(true_error, rel=0.1)
    assert abs(misses[1]) < 0.05 * abs(true_error)
    assert misses[0] / misses[1] == pytest.approx(100, rel=0.1)


def test_another_molecules_densities_are_refused(full_ci):
    densities = Densities.from_dense(*full_ci(hydrogen_chain(2), 0)[1])
    with pytest.raises(DfthcError, match="2 electrons in 2 orbitals"):
        densities.energy(hydrogen_chain(4))
