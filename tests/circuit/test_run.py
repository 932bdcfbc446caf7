import json
import re
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import dfthc
from dfthc.circuit.gates.run import compile_run
from dfthc.circuit.qasm import write_qasm
from dfthc.cli.main import app
from dfthc.costing.block_encoding import step_cost
from dfthc.costing.models.compiled import exported_run
from dfthc.errors import DfthcError
from dfthc.factorization.encoding import complete_factors
from dfthc.factorization.factors import BitWidths, EnergyOffset
from dfthc.factorization.rounding.randomized import round_factors
from tests.circuit.cases import rounded_factors
from tests.circuit.qasm_simulator import header, simulate_run
from tests.support import annihilators, fock_matrix, hydrogen_chain, in_sector, squares_matrix

SIGMA = 0.15


def ground_state(matrix):
    """The lowest state of two electrons in two orbitals."""
    (sector,) = np.nonzero([state.bit_count() == 2 for state in range(16)])
    energies, states = np.linalg.eigh(matrix[np.ix_(sector, sector)])
    return energies[0], np.eye(16)[:, sector] @ states[:, 0]


@pytest.fixture(scope="module")
def hydrogen(tmp_path_factory):
    """H2, with a fit so coarse that its circuit can be simulated, and the offset that full CI gives it."""
    exact, folder = hydrogen_chain(2), tmp_path_factory.mktemp("h2")
    fitted = complete_factors(
        exact,
        vectors=np.array([[[1.0, 1.0]], [[1.0, -1.0]]]),
        weights=np.full((2, 1, 1), 0.6),
        identity_weights=np.zeros((2, 1)),
        h_sym=-0.45 * np.eye(2),
        beta1=0.5,
    )
    factors = round_factors(fitted, BitWidths(1, 5), np.random.default_rng(0))
    full_ci = np.linalg.eigvalsh(in_sector(fock_matrix(exact), 2))[0]
    encoded, state = ground_state(squares_matrix(factors))
    dfthc.write_fcidump(exact, folder / "FCIDUMP")
    dfthc.save_factors(replace(factors, offset=EnergyOffset(full_ci - encoded, 1e-9, "DMRG", 0)), folder / "fit.npz")

    def export(*options):
        arguments = ["export", folder / "FCIDUMP", folder / "fit.npz", "--format", "qpe", "--out", folder / "run.qasm"]
        result = CliRunner().invoke(app, list(map(str, [*arguments, "--json", *options])), catch_exceptions=False)
        return json.loads(result.stdout), (folder / "run.qasm").read_text()

    gap = encoded - factors.e_sos
    return export, factors, full_ci, state, np.sqrt(gap * (2 * factors.lambda_sos - gap))


def energies(text, state):
    """The mean and the spread of the energy, by the formula in the file's header."""
    names = {name: header(text, name) for name in re.findall(r"^// (\w+) = ", text, re.MULTILINE)}
    names |= {"cos": np.cos, "pi": np.pi, "result": state.read(state.register("result"))}
    values = eval(re.search(r"^// energy: (.*)$", text, re.MULTILINE)[1], {}, names)
    probabilities = np.abs(state.amplitudes) ** 2
    mean = probabilities @ values
    return mean, np.sqrt(probabilities @ (values - mean) ** 2)


def test_h2_gives_the_full_ci_energy_with_the_promised_spread_for_the_quoted_count(hydrogen):
    export, factors, full_ci, ground, lambda_eff = hydrogen
    printed, text = export("--sigma-pea", SIGMA, "--lambda-eff", lambda_eff, "--initial-state", "input")
    state = simulate_run(text, ground)
    mean, spread = energies(text, state)
    assert abs(header(text, "energy_offset")) > 1e-2 and mean == pytest.approx(full_ci, abs=1e-9)
    assert 0.85 * SIGMA < spread <= 1.001 * SIGMA == 1.001 * header(text, "sigma_pea")
    assert (state.read(state.register("found_electrons")) == 2).all()

    widths = {"b_coeff": 1, "b_rot": 5, "lambda_sos": factors.lambda_sos, "model": "compiled"}
    quoted = dfthc.cost(orbitals=2, shape=factors.shape, lambda_eff=lambda_eff, sigma_pea=SIGMA, **widths)
    assert (printed["walk_queries"], printed["total_toffolis"]) == (quoted.walk_queries, quoted.total_toffolis)
    printed, text = export("--sigma-pea", SIGMA, "--lambda-eff", lambda_eff)
    assert printed["qpe_toffolis"] == header(text, "toffolis") == quoted.qpe_toffolis
    assert printed["qpe_logical_qubits"] == header(text, "logical_qubits") == quoted.qpe_logical_qubits


def test_without_lambda_eff_the_steps_follow_from_hartree_focks_which_is_no_smaller(hydrogen):
    export, *_, lambda_eff = hydrogen
    printed, _ = export()
    assert lambda_eff < printed["lambda_eff"] < 1.5 * lambda_eff
    assert printed["walk_queries"] == pytest.approx(np.pi * printed["lambda_eff"] / 2e-3, rel=0.01)


def exported(run, tmp_path):
    write_qasm(run, tmp_path / "run.qasm")
    return (tmp_path / "run.qasm").read_text()


@pytest.mark.parametrize(("queries", "determinant"), [(1, "2a0"), (2, "ab0"), (3, "0ba")])
def test_a_determinant_of_the_integrals_orbitals_gives_its_own_mean_energy(queries, determinant, tmp_path):
    factors = rounded_factors(3, (1, 1, 1), 1, (4, 4), seed=3, own_orbitals=True)
    electrons = sum(map("0a2".index, determinant.replace("b", "a")))
    factors = replace(factors, num_electrons=electrons, offset=EnergyOffset(0.0, None, "Hartree-Fock", 0))
    text = exported(compile_run(factors, queries=queries, determinant=determinant), tmp_path)
    state = np.eye(64)[0]
    for letters, of_spin in zip(("2a", "2b"), annihilators(3), strict=True):
        for letter, annihilator in zip(determinant, of_spin, strict=True):
            state = annihilator.T @ state if letter in letters else state
    assert energies(text, simulate_run(text))[0] == pytest.approx(state @ squares_matrix(factors) @ state, abs=1e-9)


def test_a_state_that_leaks_has_its_electrons_counted(tmp_path):
    text = exported(compile_run(rounded_factors(2, (2, 1, 1), 1, 4), queries=1), tmp_path)
    state = simulate_run(text, np.full(16, 0.25))
    chances = np.bincount(state.read(state.register("found_electrons")), np.abs(state.amplitudes) ** 2)
    np.testing.assert_allclose(chances, np.array([1, 4, 6, 4, 1]) / 16)


@pytest.mark.parametrize(("queries", "limit"), [(1, None), (8, 75), (1000, 95), (10**7, None)])
def test_the_formula_counts_the_run_and_its_file_keeps_to_the_limit(queries, limit, tmp_path):
    factors = rounded_factors(4, (3, 3, 2), 4, 7)
    run = compile_run(factors, queries=queries, determinant="2000", max_qubits=limit)
    plan = exported_run(step_cost(4, factors.shape, factors.bits, model="compiled").sizes, queries, limit)
    declared = sum(map(int, re.findall(r"^qubit\[(\d+)", exported(run, tmp_path), re.MULTILINE)))
    assert (run.toffolis, declared) == (plan.toffolis, plan.qubits) and declared <= (limit or declared)
    assert len(run.switched_step.registers["work"]) <= len(run.registers["work"])


@pytest.mark.filterwarnings("ignore:This version of QRE is deprecated")
def test_microsofts_compiler_reads_the_loops_and_counts_as_we_do(tmp_path, monkeypatch):
    monkeypatch.setenv("QDK_PYTHON_TELEMETRY", "none")
    from qdk import openqasm

    run = compile_run(rounded_factors(2, (2, 1, 1), 2, 6), queries=11)
    counts = openqasm.estimate(exported(run, tmp_path))["logicalCounts"]
    t_gates = 11 * run.step.plan.t_gates
    assert counts["cczCount"] + counts["ccixCount"] + t_gates / 4 == run.toffolis
    # It takes those few of the rotations for T gates that turn by π/4.
    assert t_gates <= counts["tCount"] <= t_gates + 5 and counts["numQubits"] == run.num_qubits


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"determinant": "2"}, "each of the 2 orbitals"),
        ({"determinant": "11"}, "letters"),
        ({"determinant": "2a"}, "has 3 electrons"),
        ({"queries": 0}, "positive whole number"),
        ({"max_qubits": 25}, "takes 6 of the 25"),
        ({"queries": 10**9, "max_qubits": 70}, "window"),
    ],
)
def test_a_run_that_cannot_be_is_refused(options, cause):
    with pytest.raises(DfthcError, match=cause):
        compile_run(rounded_factors(2, (2, 1, 1), 2, 6), **{"queries": 10} | options)
