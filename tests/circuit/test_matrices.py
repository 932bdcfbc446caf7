import inspect
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfthc.circuit import fock, simulation
from dfthc.circuit import matrices as circuit
from dfthc.circuit.matrices import BlockEncoding
from dfthc.circuit.simulation import simulate_circuit
from dfthc.circuit.tables import circuit_tables
from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.rounding.randomized import round_factors
from tests.support import fock_matrix, hydrogen_chain, in_sector, random_factors, squares_matrix


def rounded(factors, b_coeff=12, b_rot=16):
    return round_factors(factors, BitWidths(b_coeff, b_rot), np.random.default_rng(0))


@pytest.fixture(scope="module")
def mixed():
    """Factors with both kinds of ladder operator and weights of both signs."""
    factors = random_factors(hydrogen_chain(3), (2, 2, 2))
    vectors = np.vstack([factors.u_plus, factors.u_minus])
    return rounded(
        replace(
            factors,
            w_plus=np.array([0.7]),
            u_plus=vectors[:1],
            w_minus=np.array([0.2, 0.5]),
            u_minus=vectors[1:],
        )
    )


def assert_block_is_the_sum_of_squares(factors):
    block = BlockEncoding(circuit_tables(factors)).block()
    identity = np.eye(len(block))
    simulated = factors.lambda_sos * (block + identity) + factors.e_sos * identity
    np.testing.assert_allclose(simulated, squares_matrix(factors), atol=1e-11)


def square_root_deviation(encoding, factors):
    one_body = factors.num_orbitals
    generators, _ = fock.generator_matrices(factors)
    ladders = generators[: 2 * one_body].reshape(one_body, 2, *generators.shape[1:])
    squares = generators[2 * one_body :, None].repeat(2, axis=1) / np.sqrt(2)
    expected = np.concatenate([ladders, squares]) / np.sqrt(2 * factors.lambda_sos)
    return np.abs(encoding.square_root(np.eye(4**one_body)) - expected).max()


@settings(derandomize=True, max_examples=20, deadline=None)
@given(
    st.integers(1, 3),
    st.tuples(st.integers(1, 3), st.integers(1, 3), st.integers(1, 2)),
    st.integers(1, 20),
    st.integers(2, 20),
    st.integers(0, 99),
)
def test_the_block_is_the_sum_of_squares(orbitals, shape, b_coeff, b_rot, seed):
    factors = rounded(random_factors(hydrogen_chain(orbitals), shape, seed), b_coeff, b_rot)
    assert_block_is_the_sum_of_squares(factors)
    assert simulate_circuit(factors).passed


def test_both_kinds_of_ladder_operator_and_a_zero_square(mixed):
    weights, constants = mixed.weights.copy(), mixed.identity_weights.copy()
    weights[1, :, 0] = constants[1, 0] = 0
    assert_block_is_the_sum_of_squares(rounded(replace(mixed, weights=weights, identity_weights=constants)))


def test_one_select_encodes_each_generator(mixed):
    assert square_root_deviation(BlockEncoding(circuit_tables(mixed)), mixed) < 1e-13


def test_four_orbitals_give_the_ground_energy_of_the_encoded_hamiltonian():
    exact = hydrogen_chain(4)
    factors = rounded(random_factors(exact, (2, 2, 1)), 16, 16)
    result = simulate_circuit(factors)
    lowest = np.linalg.eigvalsh(in_sector(fock_matrix(encoded_hamiltonian(exact, factors)), 4))[0]
    assert result.passed
    assert result.ground_energy == pytest.approx(lowest, abs=1e-11)
    assert np.cos(result.eigenphase) == pytest.approx((lowest - factors.e_sos) / factors.lambda_sos - 1)


@pytest.mark.parametrize("gap", [0, 1e-18, 1e-12, 1e-6])
def test_a_ground_state_at_the_bottom_of_the_spectrum(gap):
    factors = replace(
        random_factors(hydrogen_chain(2), (1, 1, 1)),
        vectors=np.array([[[0.0, 1.0]]]),
        weights=np.ones((1, 1, 1)) * np.sqrt(gap),
        identity_weights=np.zeros((1, 1)),
        w_plus=np.ones(1),
        u_plus=np.array([[1.0, 0.0]]),
        w_minus=np.ones(1),
        u_minus=np.array([[0.0, 1.0]]),
    )
    factors = rounded(factors, 30, 8)
    result = simulate_circuit(factors)
    assert result.passed
    assert result.ground_energy - factors.e_sos == pytest.approx(gap / 2, abs=1e-9)


def mutant(old, new):
    source = inspect.getsource(circuit)
    assert source.count(old) == 1
    names = {}
    exec(source.replace(old, new), names)
    return names["BlockEncoding"]


MUTATIONS = {
    "+Z for a square": ("else -_Z)", "else _Z)"),
    "half the identity": ("(np.eye(2) if is_identity", "(np.eye(2) / 2 if is_identity"),
    "signs dropped": ("(-1) ** tables.signs", "1 ** tables.signs"),
    "a for a†": ("else -_Z @ _X", "else _Z @ _X"),
    "a† for a": ("[_X, _Z @ _X if", "[_X, _X @ _Z if"),
    "half the angle": ("codes * angle_steps", "codes / 2 * angle_steps"),
    "angle negated": ("hop - hop.T", "hop.T - hop"),
    "network inverted": ("    return network\n", "    return network.T\n"),
    "comparator with ≤": ("first < table.keep", "first <= table.keep"),
    "swap on the wrong outcome": ("stays, index, table.alt", "stays, table.alt, index"),
    "no spin swap": ("(spin == 1)[...", "(spin == 2)[..."),
    "spin qubits exchanged": ("outer_spin, inner_qubit)", "inner_qubit, outer_spin)"),
    "Z string on squares": ("(spin == 1) & (x < one_body)", "spin == 1"),
    "projector for the reflection": ("reflected = 2 *", "reflected = 1 *"),
    "SELECT for its inverse": ("self._gates.mT", "self._gates"),
    "walk without its reflection": ("return 2 * self.prepare(self.project(state)) - state", "return state"),
}


@pytest.mark.parametrize("name", MUTATIONS)
def test_a_changed_circuit_fails_the_check(monkeypatch, mixed, name):
    monkeypatch.setattr(simulation, "BlockEncoding", mutant(*MUTATIONS[name]))
    assert not simulate_circuit(mixed).passed


def test_the_unchanged_copy_passes(monkeypatch, mixed):
    monkeypatch.setattr(simulation, "BlockEncoding", mutant("MAX_TERMS = ", "MAX_TERMS = "))
    assert simulate_circuit(mixed).passed


def test_the_z_string_shows_in_the_generators_but_cancels_in_their_squares(monkeypatch, mixed):
    without = mutant("& odd, -1.0", "& odd, 1.0")
    assert square_root_deviation(without(circuit_tables(mixed)), mixed) > 0.01
    monkeypatch.setattr(simulation, "BlockEncoding", without)
    assert simulate_circuit(mixed).passed


@pytest.mark.parametrize("table", ["square_angles", "one_body_angles", "signs", "inner", "outer"])
def test_one_bit_changed_in_a_table_fails_the_check(monkeypatch, mixed, table):
    tables = circuit_tables(mixed)
    entries = getattr(tables, table)
    entries = getattr(entries, "keep", entries)
    entries.flat[entries.argmax()] ^= 1
    monkeypatch.setattr(simulation, "circuit_tables", lambda _: tables)
    assert not simulate_circuit(mixed).passed


def test_a_misreported_lambda_fails_the_check(monkeypatch, mixed):
    monkeypatch.setattr(type(mixed), "lambda_sos", mixed.lambda_sos * (1 + 1e-6))
    assert not simulate_circuit(mixed).passed


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(DfthcError, match="limit is 4"):
        simulate_circuit(random_factors(hydrogen_chain(5), (1, 1, 1)))
    with pytest.raises(DfthcError, match="limit is 1024"):
        simulate_circuit(random_factors(hydrogen_chain(2), (10, 10, 10)))
