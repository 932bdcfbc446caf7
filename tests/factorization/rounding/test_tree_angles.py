from dataclasses import replace

import numpy as np
import pytest

from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.factors_file import load_factors, save_factors
from dfthc.factorization.rounding.randomized import grid_distance, round_factors
from dfthc.factorization.rounding.tree_angles import from_codes, to_codes
from dfthc.factorization.trees import balanced_splits, chain_splits, check_splits
from tests.hamiltonian.models import model
from tests.released.folder import RELEASED_RECORDS
from tests.support import random_factors

FACTORS = random_factors(model(5), (2, 3, 2))
BITS = BitWidths.graded(6, 6.5, 5)


def random_splits(size, rng):
    rows, pending = [], [(0, size)]
    while pending:
        low, high = pending.pop()
        if high - low > 1:
            middle = rng.integers(low + 1, high)
            rows.append((low, middle, high))
            pending += [(low, middle), (middle, high)]
    return rng.permutation(rows)


def by_rotations(codes, signs, splits, widths):
    """One particle in the first orbital, moved by a Givens rotation for each node, the widest nodes first."""
    state = np.eye(len(signs))[0]
    for node in np.argsort(splits[:, 0] - splits[:, 2]):
        (low, middle, _), angle = splits[node], 2 * np.pi * codes[node] / 2 ** (widths[node] - 1)
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        state[[low, middle]] = turn @ state[[low, middle]]
    return state * (-1.0) ** signs


@pytest.mark.parametrize("seed", range(20))
def test_codes_stand_for_the_vector_that_their_rotations_build(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 12)
    splits, widths = random_splits(size, rng), rng.integers(4, 9, size - 1)
    check_splits(splits, size)
    codes, signs = rng.integers(0, 2 ** (widths - 3) + 1), rng.integers(0, 2, size)
    vector = from_codes(codes, signs, splits, widths)
    np.testing.assert_allclose(vector, by_rotations(codes, signs, splits, widths), atol=1e-14)
    np.testing.assert_array_equal(from_codes(*to_codes(vector, splits, widths), splits, widths), vector)


def test_a_stored_chain_lies_on_the_chains_tree():
    factors = load_factors(RELEASED_RECORDS / "fe2s2_refit.npz")
    tree = factors.angle_splits(), factors.bits.node_bits(20)
    np.testing.assert_array_equal(tree[0], chain_splits(20))
    vectors = factors.circuit_vectors()
    np.testing.assert_allclose(from_codes(*to_codes(vectors, *tree), *tree), vectors, atol=1e-14)


@pytest.mark.parametrize(("size", "mean"), [(2, 7), (3, 4), (20, 6.5), (54, 6.25), (64, 7), (9, 30)])
def test_graded_widths_have_their_mean_and_fall_by_half_a_bit_a_level(size, mean):
    bits, splits = BitWidths.graded(7, mean, size), balanced_splits(size)
    assert abs(bits.mean_rotation - mean) <= 0.5 / (size - 1)
    if 4 < mean < 30:
        assert np.ptp(bits.angle_bits - np.log2(splits[:, 2] - splits[:, 0]) / 2) <= 1


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: BitWidths.graded(7, 3.9, 20), "from 4 to 30"),
        (lambda: BitWidths.graded(7, np.nan, 20), "from 4 to 30"),
        (lambda: BitWidths.graded(7, 7, 1), "2 orbitals"),
        (lambda: BitWidths(7, 8, (7, 6)), "largest"),
        (lambda: BitWidths(7, 7, (7, 6.5)), "whole number"),
        (lambda: grid_distance(FACTORS, BitWidths.graded(7, 7, 6)), "5 orbitals have 4 angles"),
    ],
)
def test_impossible_widths_are_refused(make, cause):
    with pytest.raises(DfthcError, match=cause):
        make()


@pytest.mark.parametrize("rotated", [False, True])
def test_factors_rounded_on_a_tree_keep_their_grids_in_a_file(tmp_path, rotated):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(5, 5)))[0] if rotated else None
    exact = replace(FACTORS, splits=random_splits(5, rng), orbital_basis=basis)
    save_factors(round_factors(exact, BITS, rng), tmp_path / "tree.npz")
    factors = load_factors(tmp_path / "tree.npz")
    assert factors.bits == BITS
    assert grid_distance(factors, BITS) < 1e-9 < 0.1 < grid_distance(exact, BITS)
    assert np.abs(factors.vectors - exact.vectors).max() < 0.3
    with np.load(tmp_path / "tree.npz") as stored:
        assert (stored["format_version"], "orbital_basis" in stored) == (2, rotated)
        held = stored["U"] @ (stored["orbital_basis"] if rotated else np.eye(5))
        for (low, middle, high), width in zip(stored["splits"], stored["angle_bits"], strict=True):
            upper, lower = (np.linalg.norm(part, axis=-1) for part in (held[..., middle:high], held[..., low:middle]))
            steps = np.arctan2(upper, lower)[upper + lower > 1e-9] * 2 ** (width - 1) / (2 * np.pi)
            np.testing.assert_allclose(steps, np.rint(steps), atol=1e-9)
    chain = round_factors(factors, BitWidths(6, 7), rng)
    assert (chain.splits, chain.orbital_basis) == (None, None)


def test_a_released_chain_file_is_written_again_byte_for_byte(tmp_path):
    path = RELEASED_RECORDS / "fe2s2_refit.npz"
    save_factors(load_factors(path), tmp_path / "again.npz")
    assert (tmp_path / "again.npz").read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"splits": None}, "lacks `splits`"),
        ({"angle_bits": None}, "lacks `angle_bits`"),
        ({"splits": balanced_splits(4)}, "`splits` has the shape"),
        ({"splits": balanced_splits(5)[[0, 1, 2, 2]]}, "not a tree"),
        ({"splits": balanced_splits(5) + 0.5}, "whole numbers"),
        ({"angle_bits": [7, 2, 6, 6]}, "from 4 to 30"),
        ({"b_rot": 12}, "largest of `angle_bits`"),
        ({"orbital_basis": np.ones((5, 5))}, "not an orthogonal"),
    ],
)
def test_a_wrong_tree_in_a_file_is_named(tmp_path, changes, cause):
    path = tmp_path / "tree.npz"
    save_factors(round_factors(FACTORS, BITS, np.random.default_rng(0)), path)
    with np.load(path) as stored:
        arrays = dict(stored) | changes
    np.savez(path, **{key: value for key, value in arrays.items() if value is not None})
    with pytest.raises(DfthcError, match=cause):
        load_factors(path)
