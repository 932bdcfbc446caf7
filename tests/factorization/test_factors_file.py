import zipfile
from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfthc.errors import DfthcError
from dfthc.factorization import factors_file
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.factors_file import load_factors, save_factors
from tests.damage import damaged, edits, seeded
from tests.hamiltonian.models import model
from tests.support import random_factors

FACTORS = random_factors(model(3), (2, 4, 2))


@pytest.fixture
def path(tmp_path):
    save_factors(FACTORS, tmp_path / "factors.npz")
    return tmp_path / "factors.npz"


def assert_same(found, expected):
    for field in fields(expected):
        np.testing.assert_equal(getattr(found, field.name), getattr(expected, field.name))


def test_numpy_reads_the_public_keys_in_their_order(path):
    with np.load(path, allow_pickle=False) as stored:
        assert " ".join(stored) == (
            "U W w_B w_plus u_plus w_minus u_minus e_sos h_sym beta1 n_electrons format_version metadata"
        )
        np.testing.assert_array_equal(stored["W"], FACTORS.weights)
        assert (stored["e_sos"].shape, stored["format_version"]) == ((), 1)


def test_the_bytes_depend_on_the_values_alone(path, tmp_path):
    save_factors(replace(FACTORS, weights=np.asfortranarray(FACTORS.weights)), tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        assert {member.date_time[0] for member in archive.infolist()} == {1980}


@seeded(20)
@given(
    size=st.integers(1, 4),
    shape=st.tuples(*[st.integers(1, 3)] * 3),
    bits=st.sampled_from([None, BitWidths(7, 12)]),
    metadata=st.dictionaries(st.text(max_size=5), st.text(max_size=5) | st.integers() | st.none()),
)
def test_round_trips_are_exact(path, size, shape, bits, metadata):
    factors = replace(random_factors(model(size), shape), bits=bits, metadata=metadata)
    save_factors(factors, path)
    assert_same(load_factors(path), factors)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"U": None}, "not a factors file: it lacks U"),
        ({"e_sos": None}, "lacks e_sos"),
        ({"format_version": 4, "U": None}, "version is 4.*Upgrade"),
        ({"W": FACTORS.weights * np.nan}, "`W` holds NaN"),
        ({"e_sos": np.inf}, "`e_sos` holds NaN or a value that is not finite"),
        ({"W": FACTORS.weights + 1j}, "no real numbers"),
        ({"W": FACTORS.weights.astype(object)}, "pickle"),
        ({"W": FACTORS.weights[:, :3]}, r"`W` has the shape \(2, 3, 2\), not \(2, 4, C\)"),
        ({"u_minus": np.eye(4)}, "`u_minus` has the shape"),
        ({"U": FACTORS.vectors * 1.001}, "not unit vectors"),
        ({"w_minus": -FACTORS.w_minus}, "negative"),
        ({"h_sym": np.triu(FACTORS.h_sym)}, "not symmetric"),
        ({"n_electrons": 7}, "more than 3 orbitals hold"),
        ({"n_electrons": 2.5}, "whole number"),
        ({"b_rot": 10}, "lacks `b_coeff`"),
        ({"metadata": "[1]"}, "JSON object"),
    ],
)
def test_a_wrong_array_is_named(path, changes, cause):
    with np.load(path) as stored:
        arrays = dict(stored) | changes
    np.savez(path, **{key: value for key, value in arrays.items() if value is not None})
    with pytest.raises(DfthcError, match=cause):
        load_factors(path)


def test_cut_foreign_and_inflated_files_are_refused(path, monkeypatch):
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(DfthcError, match="cut short"):
        load_factors(path)
    path.write_text("&FCI NORB=2 /")
    with pytest.raises(DfthcError, match="not a factors file"):
        load_factors(path)
    monkeypatch.setattr(factors_file, "MAX_FACTORS_BYTES", 2**20)
    np.savez_compressed(path, U=np.zeros(2**18))
    with pytest.raises(DfthcError, match="unpacked size is 2 MiB, above the limit"):
        load_factors(path)


@seeded(150)
@given(changes=edits)
def test_damage_is_refused_or_harmless(path, changes):
    save_factors(FACTORS, path)
    path.write_bytes(damaged(path.read_bytes(), changes))
    try:
        found = load_factors(path)
    except DfthcError as error:
        assert "factors.npz" in str(error)
    else:
        assert_same(found, FACTORS)
