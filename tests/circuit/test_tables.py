from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfthc.circuit.tables import alias_table, circuit_tables
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.rounding.givens import from_angles
from dfthc.factorization.rounding.randomized import inner_weights, round_factors
from tests.support import hydrogen_chain, random_factors


def rounded(b_coeff, b_rot):
    factors = random_factors(hydrogen_chain(4), (2, 3, 4))
    return round_factors(factors, BitWidths(b_coeff, b_rot), np.random.default_rng(0))


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(1, 9), st.integers(0, 4), st.integers(0, 999))
def test_every_draw_of_an_alias_table_adds_up_to_the_shares(size, keep_bits, seed):
    rng = np.random.default_rng(seed)
    shares = rng.multinomial(size * 2**keep_bits, rng.dirichlet([0.4] * size))
    table = alias_table(shares, keep_bits=keep_bits)
    draws = [i if s < table.keep[i] else table.alt[i] for i in range(size) for s in range(2**keep_bits)]
    assert np.bincount(draws, minlength=size).tolist() == shares.tolist() == table.shares().tolist()
    assert 0 <= table.keep.min() <= table.keep.max() < 2**keep_bits


@pytest.mark.parametrize(("b_coeff", "b_rot"), [(1, 2), (3, 4), (11, 15), (30, 30)])
def test_the_tables_give_the_factors_back(b_coeff, b_rot):
    factors = rounded(b_coeff, b_rot)
    tables = circuit_tables(factors)
    outer = tables.lambda_sos * tables.outer.shares() / (12 * 2**b_coeff)
    np.testing.assert_allclose(outer, factors.outer_weights(), atol=1e-13)
    fractions = (-1) ** tables.signs * tables.inner.shares() / (4 * 2 ** (b_coeff - 1))
    weights = fractions * 2 * np.sqrt(outer[4:]).reshape(2, 4, 1)
    np.testing.assert_allclose(weights, inner_weights(factors), atol=1e-13)
    for angles, vectors in [
        (tables.square_angles, factors.vectors),
        (tables.one_body_angles[: tables.num_plus], factors.u_plus),
        (tables.one_body_angles[tables.num_plus :], factors.u_minus),
    ]:
        assert ((angles >= 0) & (angles < 2 ** (b_rot - 1))).all()
        np.testing.assert_allclose(from_angles(angles * 4 * np.pi / 2**b_rot), vectors, atol=1e-13)
    assert (tables.shape, tables.num_orbitals) == (factors.shape, 4)


def test_factors_off_the_grid_are_refused():
    with pytest.raises(DfthcError, match="not rounded"):
        circuit_tables(replace(rounded(8, 8), bits=None))
    with pytest.raises(DfthcError, match="off the grids"):
        circuit_tables(replace(rounded(8, 8), bits=BitWidths(8, 7)))


def test_shares_that_do_not_fill_the_table_are_refused():
    with pytest.raises(DfthcError, match="sum to"):
        alias_table(np.array([1, 2]), keep_bits=1)
