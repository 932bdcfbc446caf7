import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfthc.circuit.amplified import hermitian_walk, rectangular_walk
from dfthc.circuit.fock import generator_matrices
from dfthc.errors import DfthcError
from tests.support import hydrogen_chain, random_factors, squares_matrix

WALKS = [rectangular_walk, hermitian_walk]


def random_squares(terms, size, seed):
    rng = np.random.default_rng(seed)
    generators = rng.normal(size=(terms, size, size)) + 1j * rng.normal(size=(terms, size, size))
    norms = np.linalg.norm(generators, 2, axis=(1, 2)) * rng.uniform(1.05, 2, terms)
    return generators, norms, sum(generator.conj().T @ generator for generator in generators)


def reached_phases(walk):
    phases, weights = walk.eigenphases()
    assert weights.sum() == pytest.approx(walk.system_dimension)
    return np.sort(phases[weights > 1e-9])


def both_signs(values):
    return np.sort(np.concatenate([values, -values]))


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.integers(1, 4), st.integers(1, 4), st.integers(0, 999))
def test_eigenphases_give_the_spectrum_and_the_walks_agree(terms, size, seed):
    generators, norms, hamiltonian = random_squares(terms, size, seed)
    levels, scale = np.linalg.eigvalsh(hamiltonian), norms @ norms / 2
    rectangular, hermitian = rectangular_walk(generators, norms), hermitian_walk(generators, norms)
    expected = {
        rectangular: both_signs(np.arccos(levels / scale - 1)),
        hermitian: both_signs(np.arccos(both_signs(np.sqrt(levels / (2 * scale))))),
    }
    for walk, phases in expected.items():
        np.testing.assert_allclose(walk.matrix @ walk.matrix.conj().T, np.eye(len(walk.matrix)), atol=1e-12)
        np.testing.assert_allclose(reached_phases(walk), phases, atol=1e-9)
        energies = np.sort(walk.energies(reached_phases(walk)))
        np.testing.assert_allclose(energies, levels.repeat(energies.size // size), atol=1e-9)
    # One rectangular step does the work of two Hermitian ones.
    for steps in (1, 2, 3):
        np.testing.assert_allclose(
            np.linalg.matrix_power(rectangular.matrix, steps)[:size, :size],
            np.linalg.matrix_power(hermitian.matrix, 2 * steps)[:size, :size],
            atol=1e-12,
        )


@pytest.mark.parametrize("make_walk", WALKS)
def test_a_molecules_squares_give_its_levels_and_lambda(make_walk):
    factors = random_factors(hydrogen_chain(2), (1, 2, 1))
    walk = make_walk(*generator_matrices(factors))
    assert walk.lambda_sos == pytest.approx(factors.lambda_sos)
    energies = np.sort(walk.energies(reached_phases(walk))) + factors.e_sos
    levels = np.linalg.eigvalsh(squares_matrix(factors))
    np.testing.assert_allclose(energies, levels.repeat(2 * walk.phase_multiple), atol=1e-10)


@pytest.mark.parametrize("make_walk", WALKS)
def test_a_frustration_free_sum_with_a_zero_generator(make_walk):
    walk = make_walk([[[0, 0], [0, 0]], [[0, 3], [0, 0]]])
    assert set(np.round(walk.energies(reached_phases(walk)), 9)) == {0, 9}


@pytest.mark.parametrize("make_walk", WALKS)
@pytest.mark.parametrize(
    ("generators", "norms", "message"),
    [
        (np.eye(2), None, "square matrices"),
        (np.zeros((1, 2, 2)), None, "all zero"),
        (np.full((1, 2, 2), np.nan), None, "finite"),
        ([np.eye(2)], [0.9], "spectral norm"),
        ([np.eye(2)], [1, 1], "one normalization"),
        (np.ones((3000, 1, 1)), None, "limit"),
    ],
)
def test_bad_input_is_refused(make_walk, generators, norms, message):
    with pytest.raises(DfthcError, match=message):
        make_walk(generators, norms)
