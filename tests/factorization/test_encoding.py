from dataclasses import replace

import numpy as np
import pytest

from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian, frobenius_error
from tests.support import fock_matrix, hydrogen_chain, in_sector, random_factors, squares_matrix


def dense_residual(exact, factors):
    identity, u = np.eye(exact.num_orbitals), factors.vectors
    leaves = np.einsum("rbc,rbp,rbq->rcpq", factors.weights, u, u)
    shift = np.einsum("pq,rs->pqrs", factors.h_sym, identity)
    return exact.two_body() + (shift + shift.T) / 2 - np.einsum("xypq,xyrs->pqrs", leaves, leaves)


@pytest.mark.parametrize("length", [2, 3, 4])
def test_the_squares_are_the_hamiltonian_that_validation_uses(length):
    exact = hydrogen_chain(length)
    factors = random_factors(exact, (2, 3, 2), seed=length)
    np.testing.assert_allclose(
        in_sector(squares_matrix(factors), length),
        in_sector(fock_matrix(encoded_hamiltonian(exact, factors)), length),
        atol=1e-10,
    )


def test_the_expansion_holds_when_one_body_vectors_are_not_orthogonal():
    exact = hydrogen_chain(3)
    factors = random_factors(exact, (2, 2, 2))
    bent = factors.u_minus + 0.1
    factors = replace(factors, u_minus=bent / np.linalg.norm(bent, axis=1, keepdims=True), e_sos=-1.0)
    assert len(bent)
    np.testing.assert_allclose(
        in_sector(squares_matrix(factors), 3),
        in_sector(fock_matrix(encoded_hamiltonian(exact, factors)), 3),
        atol=1e-10,
    )


def test_the_encoded_integrals_follow_from_the_residual():
    exact = hydrogen_chain(4)
    factors = random_factors(exact, (3, 2, 2))
    residual = dense_residual(exact, factors)
    coulomb, exchange = np.einsum("pqrr->pq", residual), np.einsum("prrq->pq", residual)
    encoded = encoded_hamiltonian(exact, factors)
    np.testing.assert_allclose(encoded.two_body(), exact.two_body() - residual, atol=1e-12)
    np.testing.assert_allclose(encoded.one_body, exact.one_body + coulomb - exchange / 2, atol=1e-12)
    assert encoded.core_energy == pytest.approx(exact.core_energy - np.trace(coulomb) / 2)
    assert frobenius_error(exact, factors) == pytest.approx(np.linalg.norm(residual))
    as_in_the_paper = encoded_hamiltonian(exact, factors, exact_one_body=True)
    np.testing.assert_array_equal(as_in_the_paper.one_body, exact.one_body)
    np.testing.assert_array_equal(as_in_the_paper.pair_matrix, encoded.pair_matrix)


def test_factors_of_another_molecule_are_refused():
    with pytest.raises(DfthcError, match="2 electrons in 2 orbitals"):
        frobenius_error(hydrogen_chain(4), random_factors(hydrogen_chain(2), (1, 2, 1)))


def test_the_leaves_are_the_same_when_they_are_formed_in_blocks(monkeypatch):
    exact = hydrogen_chain(3)
    factors = random_factors(exact, (5, 3, 2))
    monkeypatch.setattr("dfthc.factorization.factors._SQUARES_PER_BLOCK", 40)
    assert frobenius_error(exact, factors) == pytest.approx(np.linalg.norm(dense_residual(exact, factors)))
