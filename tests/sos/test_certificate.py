from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.sos.certificate import build_certificate, load_certificates, save_certificates
from dfthc.sos.spin_free import spin_free_bound
from dfthc.sos.verification import verify_certificate
from tests.sos.models import hubbard, random_hamiltonian, restricted
from tests.support import annihilators, fock_matrix, hydrogen_chain

PARTS = ["removals", "additions", "leaves", "offsets", "h_sym", "beta1"]


def certify(hamiltonian, sector, **options):
    return build_certificate(hamiltonian, spin_free_bound(hamiltonian, sector=sector, **options))


def squares(certificate):
    size = len(certificate.h_sym)
    spins = np.array([[operator.toarray() for operator in a] for a in annihilators(size)])
    hops = np.einsum("spba,sqbc->pqac", spins, spins, optimize=True)
    generators = [np.tensordot(row, a, 1) for a in spins for row in certificate.removals]
    generators += [np.tensordot(row, a, 1).T for a in spins for row in certificate.additions]
    for leaf, offset in zip(pairs.unpack(certificate.leaves), certificate.offsets, strict=True):
        generators.append((offset * np.eye(4**size) + np.tensordot(leaf, hops, 2)) / np.sqrt(2))
    return sum(generator.T @ generator for generator in generators)


@pytest.mark.parametrize("sector", [False, True])
@pytest.mark.parametrize("steps", [1, 1000])
@pytest.mark.parametrize("length", [3, 4])
def test_the_squares_sum_to_the_hamiltonian(length, steps, sector):
    chain = hydrogen_chain(length)
    certificate = certify(chain, sector, max_iterations=steps)
    difference = squares(certificate) + certificate.e_sos * np.eye(4**length) - fock_matrix(chain)
    assert np.abs(restricted(difference, chain, sector)).max() < 1e-9


@settings(derandomize=True, max_examples=40, deadline=None)
@given(part=st.sampled_from(PARTS), sector=st.booleans(), seed=st.integers(0, 999), digits=st.integers(0, 3))
def test_the_verifier_bounds_whatever_altered_squares_miss(part, sector, seed, digits):
    model = random_hamiltonian(3, 2 + seed % 3, seed)
    certificate = certify(model, sector or part in ("h_sym", "beta1"))
    noise = np.random.default_rng(seed).normal(size=np.shape(getattr(certificate, part)))
    altered = replace(certificate, **{part: getattr(certificate, part) + noise / 10**digits})
    missed = restricted(fock_matrix(model) - squares(altered), model, altered.scope == "sector")
    assert verify_certificate(model, altered).energy <= np.linalg.eigvalsh(missed)[0]


@pytest.mark.parametrize("part", [*PARTS, "e_sos"])
def test_an_altered_certificate_fails_its_claim(part):
    model = random_hamiltonian(3, 3, seed=0)
    certificate = certify(model, True)
    assert verify_certificate(model, certificate).claim_holds
    altered = replace(certificate, **{part: getattr(certificate, part) + 0.01})
    assert not verify_certificate(model, altered).claim_holds


def test_a_certificate_is_refused_outside_its_scope():
    model = hubbard(4, 2.0)
    certificate = certify(model, True)
    with pytest.raises(DfthcError, match="for 4 orbitals"):
        verify_certificate(hubbard(2, 2.0), certificate)
    with pytest.raises(DfthcError, match="for 4 electrons"):
        verify_certificate(replace(model, num_electrons=2), certificate)
    with pytest.raises(DfthcError, match="uses a symmetry shift"):
        verify_certificate(model, replace(certificate, n_electrons=0))
    with pytest.raises(DfthcError, match="no certificate"):
        certify(model, True, check_positivity=False)


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "certificate.npz"
    save_certificates(path, [certify(hubbard(3, 2.0), sector) for sector in (False, True)])
    return path


def test_the_file_keeps_every_number(saved):
    for loaded, sector in zip(load_certificates(saved), (False, True), strict=True):
        np.testing.assert_equal(vars(loaded), vars(certify(hubbard(3, 2.0), sector)))


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("certificate_version", 2, "upgrade dfthc"),
        ("certificate_version", None, "not a certificate"),
        ("fock_leaves", None, "fock_leaves is missing"),
        ("fock_leaves", np.ones((2, 2)), "wrong shape"),
        ("sector_beta1", np.nan, "finite real"),
        ("sector_beta1", 1j, "finite real"),
        ("fock_n_electrons", 3, "cannot be 3"),
        ("fock_offsets", np.array([{}]), "plain arrays"),
    ],
)
def test_a_damaged_file_is_refused(saved, name, value, cause):
    with np.load(saved) as archive:
        arrays = {**archive, name: value}
    np.savez(saved, **{key: array for key, array in arrays.items() if array is not None})
    with pytest.raises(DfthcError, match=cause):
        load_certificates(saved)


def test_a_cut_or_missing_file_is_refused(saved):
    saved.write_bytes(saved.read_bytes()[:500])
    with pytest.raises(DfthcError, match="not an intact"):
        load_certificates(saved)
    with pytest.raises(DfthcError, match="Cannot read"):
        load_certificates(saved.with_name("absent.npz"))
