from dataclasses import replace

import numpy as np
import pytest

from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian, frobenius_error
from dfthc.factorization.factors_file import CIRCUIT_KEYS, save_factors
from dfthc.factorization.foreign import load_factors_for
from tests.support import fock_matrix, hydrogen_chain, in_sector, random_factors, squares_matrix


@pytest.fixture
def exact():
    return hydrogen_chain(3)


@pytest.fixture
def factors(exact):
    return random_factors(exact, (2, 3, 2))


@pytest.fixture
def as_foreign(tmp_path):
    def save(factors, **more):
        np.savez(tmp_path / "f.npz", **{key: getattr(factors, name) for key, name in CIRCUIT_KEYS.items()}, **more)
        return tmp_path / "f.npz"

    return save


def test_our_own_file_is_taken_as_it_is(exact, factors, tmp_path):
    save_factors(replace(factors, e_sos=-7.0), tmp_path / "f.npz")
    loaded = load_factors_for(tmp_path / "f.npz", exact)
    assert (loaded.e_sos, loaded.metadata) == (-7.0, {})
    with pytest.raises(DfthcError, match="3 electrons in 3 orbitals"):
        load_factors_for(tmp_path / "f.npz", hydrogen_chain(2))


def test_a_stored_shift_gives_back_the_constant(exact, factors, as_foreign):
    path = as_foreign(factors, h_sym=factors.h_sym, eta=3.0, beta_1=99.0, e_upper=np.nan)
    loaded = load_factors_for(path, exact)
    assert (loaded.e_sos, loaded.beta1) == pytest.approx((factors.e_sos, factors.beta1), abs=1e-12)
    assert loaded.metadata == {"inferred": ["e_sos", "beta1"], "one_body_misfit": pytest.approx(0, abs=1e-12)}


def test_a_file_that_keeps_h_exact_gives_back_its_own_constant(exact, factors, as_foreign):
    # The same V′, with h and E0 of the exact Hamiltonian: such squares fit it without any residual.
    fitted = encoded_hamiltonian(exact, factors)
    one_body = exact.reordered_one_body() + np.einsum("prrq->pq", fitted.two_body()) / 2
    target = replace(exact, pair_matrix=fitted.pair_matrix, one_body=one_body)
    theirs = random_factors(target, (2, 3, 2))
    assert frobenius_error(target, theirs) < 1e-12 and abs(theirs.e_sos - factors.e_sos) > 0.01
    loaded = load_factors_for(as_foreign(theirs, h_sym=theirs.h_sym), exact)
    assert (loaded.e_sos, loaded.beta1) == pytest.approx((theirs.e_sos, theirs.beta1), abs=1e-12)


def test_seven_keys_suffice_for_an_exact_fit(exact, factors, as_foreign):
    target = encoded_hamiltonian(exact, factors)
    loaded = load_factors_for(as_foreign(factors), target)
    assert loaded.metadata["inferred"] == ["e_sos", "beta1", "h_sym", "n_electrons"]
    np.testing.assert_allclose(loaded.h_sym, factors.h_sym, atol=1e-12)
    np.testing.assert_allclose(in_sector(squares_matrix(loaded), 3), in_sector(fock_matrix(target), 3), atol=1e-10)


def test_the_inferred_shift_is_the_least_squares_one(exact, factors, as_foreign):
    loaded = load_factors_for(as_foreign(factors), exact)
    least = frobenius_error(exact, loaded)
    for step in 1e-4 * np.random.default_rng(0).normal(size=(10, 3, 3)):
        assert frobenius_error(exact, replace(loaded, h_sym=loaded.h_sym + step + step.T)) > least


def test_factors_of_other_integrals_are_refused_or_show_it(exact, factors, as_foreign):
    with pytest.raises(DfthcError, match="for 4 electrons"):
        load_factors_for(as_foreign(factors, eta=4), exact)
    with pytest.raises(DfthcError, match="in 3 orbitals"):
        load_factors_for(as_foreign(factors), hydrogen_chain(2))
    other = replace(exact, one_body=exact.one_body + np.diag([1.0, 0.0, -1.0]))
    assert load_factors_for(as_foreign(factors, h_sym=factors.h_sym), other).metadata["one_body_misfit"] > 0.1
