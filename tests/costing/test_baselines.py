from dataclasses import replace

import h5py
import numpy as np
import pytest

from dfthc.costing.double_factorization import DoubleFactorizer, double_factorization_cost, double_factorize
from dfthc.costing.hypercontraction import Hypercontraction, hypercontraction_cost, read_hypercontraction
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.hamiltonian import pairs
from tests.support import OPENFERMION_INTEGRALS, annihilators, fock_matrix, from_dense, hydrogen_chain, water

BITS = BitWidths(10, 16)


@pytest.fixture(scope="module")
def femoco():
    with h5py.File(OPENFERMION_INTEGRALS / "eri_reiher.h5") as stored:
        return from_dense(stored["h0"][()], stored["eri"][()], num_electrons=54)


def as_mean_field(hamiltonian):
    from openfermion.resource_estimates.molecule import cas_to_pyscf

    return cas_to_pyscf(hamiltonian.one_body, hamiltonian.two_body(), 0.0, *hamiltonian.electrons_by_spin)[1]


def exact_thc(hamiltonian):
    """With as many random vectors as pairs, ζ can give any V."""
    size = hamiltonian.num_orbitals
    leaf = np.random.default_rng(0).normal(size=(pairs.num_pairs(size), size))
    inverse = np.linalg.inv(pairs.pack(leaf[:, :, None] * leaf[:, None, :]))
    return leaf, inverse.T @ hamiltonian.pair_matrix @ inverse


def assert_same_cost(ours, theirs):
    """OpenFermion tunes b_r, which enters a step four times; at its b_r all three figures must agree."""
    superposition_bits, remainder = divmod(theirs[0] - ours(7).step_toffolis + 4 * 7, 4)
    assert remainder == 0 and 1 <= superposition_bits <= 9
    cost = ours(superposition_bits)
    assert (cost.step_toffolis, cost.total_toffolis, cost.logical_qubits) == theirs


@pytest.mark.parametrize("threshold", [1e-1, 1e-2, 1e-4])
def test_double_factorization_against_openfermion(threshold):
    from openfermion.resource_estimates import df

    two_body, leaves, rank, num_eigenvectors = df.factorize(water().two_body(), threshold)
    ours = double_factorize(water(), threshold)
    assert (ours.rank, ours.num_eigenvectors) == (rank, num_eigenvectors)
    assert ours.one_norm == pytest.approx(df.compute_lambda(as_mean_field(water()), leaves), rel=1e-10)
    np.testing.assert_allclose(ours.hamiltonian.two_body(), two_body, atol=1e-10)
    assert ours.hamiltonian_with_exact_one_body.one_body is water().one_body


def test_femoco_double_factorization_gives_the_figures_of_lee_et_al(femoco):
    factors = double_factorize(femoco, 0.00125)
    cost = factors.cost(bits=BITS)
    assert (factors.rank, factors.num_eigenvectors, round(factors.one_norm, 1)) == (360, 13031, 294.8)
    assert (cost.step_toffolis, cost.logical_qubits) == (21753, 3725)


def test_a_scan_does_not_depend_on_its_order():
    factorizer = DoubleFactorizer(water())
    for threshold in (1e-2, 1e-6, 1e-1):
        np.testing.assert_array_equal(
            factorizer.truncate(threshold).leaves, double_factorize(water(), threshold).leaves
        )


def test_integrals_that_are_not_positive_keep_their_signs():
    chain = hydrogen_chain(3)
    indefinite = replace(chain, pair_matrix=chain.pair_matrix - 0.1 * np.eye(6))
    factors = double_factorize(indefinite, 0)
    assert set(factors.signs) == {-1, 1}
    np.testing.assert_allclose(fock_matrix(factors.hamiltonian), fock_matrix(indefinite), atol=1e-10)


def test_the_hamiltonian_is_the_sum_of_squares_that_the_circuit_applies():
    exact = hydrogen_chain(3)
    factors = double_factorize(exact, 0.1)

    def traceless(matrix):
        hopping = sum(matrix[p, q] * a[p].T @ a[q] for a in annihilators(3) for p, q in np.ndindex(3, 3))
        return hopping.toarray() - np.trace(matrix) * np.eye(64)

    h, coulomb = exact.reordered_one_body(), np.einsum("pqrr->pq", exact.two_body())
    leaves = pairs.unpack(factors.leaves)
    applied = traceless(h + coulomb) + sum(traceless(leaf) @ traceless(leaf) for leaf in leaves) / 2
    constant = exact.core_energy + np.trace(h) + np.trace(coulomb) / 2
    encoded = fock_matrix(factors.hamiltonian)
    np.testing.assert_allclose(encoded, applied + constant * np.eye(64), atol=1e-10)
    assert np.abs(encoded - fock_matrix(factors.hamiltonian_with_exact_one_body)).max() > 1e-3
    assert np.ptp(np.linalg.eigvalsh(encoded)) <= 2 * factors.one_norm


@pytest.mark.parametrize(("threshold", "cause"), [(100, "leaves nothing"), (-1, "cannot be"), (np.nan, "nan")])
def test_a_bad_threshold(threshold, cause):
    with pytest.raises(DfthcError, match=cause):
        double_factorize(water(), threshold)


@pytest.mark.parametrize(
    ("orbitals", "rank", "eigenvectors", "bits"),
    [(54, 360, 13031, BITS), (76, 394, 20115, BitWidths(10, 20)), (20, 119, 1500, BitWidths(8, 13))],
)
def test_the_double_factorization_count_against_openfermion(orbitals, rank, eigenvectors, bits):
    from openfermion.resource_estimates import df

    sizes = {"num_orbitals": orbitals, "rank": rank, "num_eigenvectors": eigenvectors}
    assert_same_cost(
        lambda b_r: double_factorization_cost(**sizes, one_norm=300.0, bits=bits, superposition_bits=b_r),
        df.compute_cost(2 * orbitals, 300.0, 1e-3, rank, eigenvectors, bits.coefficient, bits.rotation, 20000),
    )


@pytest.mark.parametrize(
    ("orbitals", "rank", "bits"), [(54, 350, BITS), (76, 450, BitWidths(10, 20)), (20, 80, BitWidths(8, 13))]
)
def test_the_thc_count_against_openfermion(orbitals, rank, bits):
    from openfermion.resource_estimates import thc

    sizes = {"num_orbitals": orbitals, "rank": rank}
    assert_same_cost(
        lambda b_r: hypercontraction_cost(**sizes, one_norm=300.0, bits=bits, superposition_bits=b_r),
        thc.compute_cost(2 * orbitals, 300.0, 1e-3, bits.coefficient, bits.rotation, rank, 20000),
    )


def test_the_thc_counts_that_lee_et_al_print():
    small = hypercontraction_cost(num_orbitals=54, rank=350, one_norm=306.3, bits=BITS, superposition_bits=5)
    large = hypercontraction_cost(num_orbitals=76, rank=450, one_norm=1201.5, bits=BitWidths(10, 20))
    assert (small.step_toffolis, small.logical_qubits) == (10912, 2142)
    assert (large.step_toffolis, large.logical_qubits) == (16923, 2196)


def test_thc_against_openfermion():
    from openfermion.resource_estimates import thc

    rng = np.random.default_rng(1)
    leaf, central = rng.normal(size=(9, 7)), rng.normal(size=(9, 9))
    central += central.T
    ours = Hypercontraction(leaf=leaf, central=central, exact=water())
    assert ours.one_norm == pytest.approx(thc.compute_lambda(as_mean_field(water()), leaf, central)[0])
    two_body = np.einsum("mp,mq,mn,nr,ns->pqrs", leaf, leaf, central, leaf, leaf)
    np.testing.assert_allclose(ours.hamiltonian.two_body(), two_body, atol=1e-10)
    assert ours.eps_fro == pytest.approx(np.linalg.norm(two_body - water().two_body()))


def test_openfermions_femoco_thc_factors(femoco):
    factors = read_hypercontraction(OPENFERMION_INTEGRALS / "M_250_beta_16_eta_10.h5", femoco)
    assert (factors.rank, round(factors.one_norm)) == (250, 294)


def test_the_smallest_molecule_is_priced_by_both(tmp_path):
    exact = hydrogen_chain(2)
    leaf, central = exact_thc(exact)
    np.savez(tmp_path / "thc.npz", thc_leaf=leaf, thc_central=central)
    for factors in (read_hypercontraction(tmp_path / "thc.npz", exact), double_factorize(exact, 1e-8)):
        np.testing.assert_allclose(fock_matrix(factors.hamiltonian), fock_matrix(exact), atol=1e-8)
        cost = factors.cost(bits=BITS, sigma_pea=1.4e-3)
        assert cost.step_toffolis > 8 * 2 * 14
        assert cost.total_toffolis == cost.step_toffolis * np.ceil(np.pi * factors.one_norm / 2.8e-3)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda leaf, central: {"etaPp": leaf}, "must hold"),
        (lambda leaf, central: {"etaPp": 1j * leaf, "MPQ": central}, "real arrays"),
        (lambda leaf, central: {"etaPp": leaf.T, "MPQ": central}, r"\(rank, 3\)"),
        (lambda leaf, central: {"etaPp": leaf * np.nan, "MPQ": central}, "NaN"),
        (lambda leaf, central: {"etaPp": leaf, "MPQ": 2 * central}, "another molecule"),
        (lambda leaf, central: {"etaPp": leaf.astype(object), "MPQ": central}, "Cannot read"),
    ],
)
def test_bad_thc_factors(tmp_path, spoil, cause):
    np.savez(tmp_path / "thc.npz", **spoil(*exact_thc(hydrogen_chain(3))))
    with pytest.raises(DfthcError, match=cause):
        read_hypercontraction(tmp_path / "thc.npz", hydrogen_chain(3))


def test_a_missing_foreign_or_cut_file(tmp_path):
    (tmp_path / "text.h5").write_text("<html>Not found</html>")
    (tmp_path / "cut.h5").write_bytes((OPENFERMION_INTEGRALS / "M_250_beta_16_eta_10.h5").read_bytes()[:5000])
    for name, cause in (("absent.h5", "no file"), ("text.h5", "neither"), ("cut.h5", "Cannot read")):
        with pytest.raises(DfthcError, match=cause):
            read_hypercontraction(tmp_path / name, hydrogen_chain(3))
