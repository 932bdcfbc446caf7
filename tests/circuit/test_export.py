import json

import numpy as np
import pytest

from dfthc.circuit.export import write_dfthcbe, write_qdk, write_tables
from dfthc.circuit.tables import circuit_tables
from dfthc.factorization.encoding import encoded_hamiltonian, frobenius_error
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.foreign import load_factors_for
from dfthc.factorization.rounding.randomized import round_factors
from tests.circuit.cases import rounded_factors
from tests.support import fock_matrix, from_dense, hydrogen_chain, random_factors, squares_matrix


@pytest.fixture
def factors():
    return random_factors(hydrogen_chain(3), (2, 4, 3))


def vector(angles):
    return [np.prod(np.sin(angles[:k])) * np.cos([*angles, 0][k]) for k in range(len(angles) + 1)]


def probabilities(alt, keep, bits):
    draws = [index if s < keep[index] else alt[index] for index in range(len(alt)) for s in range(2**bits)]
    return np.bincount(draws, minlength=len(alt)) / len(draws)


@pytest.mark.parametrize("name", ["tables.json", "tables.npz"])
def test_the_factors_follow_from_the_tables_alone(factors, tmp_path, name):
    rounded = round_factors(factors, BitWidths(6, 7), np.random.default_rng(0))
    write_tables(circuit_tables(rounded), tmp_path / name)
    stored = np.load(tmp_path / name) if name.endswith("npz") else json.loads((tmp_path / name).read_text())
    t = {key: np.asarray(stored[key]) for key in stored}
    outer = t["lambda_sos"] * probabilities(t["outer_alt"], t["outer_keep"], t["outer_keep_bits"])
    np.testing.assert_allclose(outer[: t["n_plus"]], rounded.w_plus)
    np.testing.assert_allclose(outer[t["n_plus"] : t["n_orbitals"]], rounded.w_minus)
    for r, c in np.ndindex(2, 3):
        inner = probabilities(t["inner_alt"][r, c], t["inner_keep"][r, c], t["inner_keep_bits"])
        weights = (-1.0) ** t["signs"][r, c] * inner * 2 * np.sqrt(outer[3 + 3 * r + c])
        np.testing.assert_allclose(weights, [*rounded.weights[r, :, c], rounded.identity_weights[r, c]])
    for key, expected in {
        "square_angles": rounded.vectors,
        "one_body_angles": np.vstack([rounded.u_plus, rounded.u_minus]),
    }.items():
        np.testing.assert_allclose(np.apply_along_axis(vector, -1, t[key] * t["angle_step"]), expected, atol=1e-12)
    assert (t["e_sos"], t["b_coeff"], t["b_rot"]) == (rounded.e_sos, 6, 7)


def test_qdks_formulas_give_our_operator_and_our_lambda(factors, tmp_path):
    write_qdk(factors, tmp_path / "h3.hamiltonian.json")
    container = json.loads((tmp_path / "h3.hamiltonian.json").read_text())["container"]
    ranks, bases, copies = (container[f"num_{name}"] for name in ("ranks", "bases", "copies"))
    u = np.reshape(container["u_matrices"], (ranks, bases, container["orbitals"]["num_orbitals"]))
    w, w_identity = (
        np.reshape(container["w_matrices"], (ranks, bases, copies)),
        np.array(container["wb_matrix"]),
    )
    one_body, leaves = np.array(container["one_body_integrals"]), np.einsum("rbc,rbp,rbq->rcpq", w, u, u)
    two_body = np.einsum("xypq,xyrs->pqrs", leaves, leaves)
    held = from_dense(one_body, two_body, core_energy=container["core_energy"], num_electrons=2)
    np.testing.assert_allclose(fock_matrix(held), squares_matrix(factors), atol=1e-10)
    adjusted = one_body - np.einsum("prrq->pq", two_body) / 2 + np.einsum("pqrr->pq", two_body)
    adjusted -= np.einsum("rc,rcpq->pq", w_identity, leaves)
    squares = ((np.abs(w_identity) + np.abs(w).sum(axis=1)) ** 2).sum() / 4
    assert np.abs(np.linalg.eigvalsh(adjusted)).sum() + squares == pytest.approx(factors.lambda_sos)


def test_the_circuit_codes_layout_holds_the_encoded_hamiltonian_and_reads_back(factors, tmp_path):
    exact = hydrogen_chain(3)
    write_dfthcbe(factors, tmp_path / "factors.npz")
    with np.load(tmp_path / "factors.npz") as stored:
        np.testing.assert_allclose(stored["h1"], encoded_hamiltonian(exact, factors).reordered_one_body(), atol=1e-12)
        assert stored["lambda_h1"] == pytest.approx(np.abs(np.linalg.eigvalsh(stored["h1_shifted"])).sum())
        assert stored["lambda_h1"] + stored["lambda_h2"] == pytest.approx(factors.lambda_sos)
    loaded = load_factors_for(tmp_path / "factors.npz", exact)
    assert loaded.e_sos == pytest.approx(factors.e_sos, abs=1e-10)
    assert frobenius_error(exact, loaded) == pytest.approx(frobenius_error(exact, factors))


@pytest.mark.parametrize("name", ["tables.json", "tables.npz"])
def test_the_vectors_follow_from_the_tables_of_a_tree(tmp_path, name):
    factors = rounded_factors(5, (2, 3, 2), 4, (5, 7, 6, 4), own_orbitals=True)
    write_tables(circuit_tables(factors), tmp_path / name)
    stored = np.load(tmp_path / name) if name.endswith("npz") else json.loads((tmp_path / name).read_text())
    t = {key: np.asarray(stored[key]) for key in stored}
    assert t["format_version"] == 2 and "angle_step" not in t
    for kind, expected in {"square": factors.vectors, "one_body": np.vstack([factors.u_plus, factors.u_minus])}.items():
        angles, x = t[f"{kind}_angles"] * t["angle_steps"], (-1.0) ** t[f"{kind}_vector_signs"]
        for node, (low, middle, high) in enumerate(t["splits"]):
            x[..., low:middle] *= np.cos(angles[..., [node]])
            x[..., middle:high] *= np.sin(angles[..., [node]])
        np.testing.assert_allclose(x @ t["orbital_basis"].T, expected, atol=1e-12)
