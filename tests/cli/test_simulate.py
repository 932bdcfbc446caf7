import json

import numpy as np
import pytest
from pyscf import fci
from pyscf.tools import fcidump
from typer.testing import CliRunner

from dfthc.circuit import matrices as circuit
from dfthc.cli.main import app
from dfthc.factorization.encoding import complete_factors
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.factors_file import save_factors
from dfthc.factorization.rounding.randomized import round_factors
from tests.circuit.cases import rounded_factors
from tests.support import hydrogen_chain, random_factors, run_dfthc


def exact_factors(hamiltonian):
    """A double factorization, which loses nothing."""
    size = hamiltonian.num_orbitals
    values, vectors = np.linalg.eigh(hamiltonian.two_body().reshape(size**2, -1))
    leaves = (vectors[:, values > 1e-10] * np.sqrt(values[values > 1e-10])).T.reshape(-1, size, size)
    weights, orbitals = np.linalg.eigh(leaves)
    return complete_factors(
        hamiltonian,
        vectors=orbitals.mT,
        weights=weights[..., None],
        identity_weights=np.zeros((len(leaves), 1)),
        h_sym=np.zeros((size, size)),
        beta1=0.0,
    )


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, h2 = tmp_path_factory.mktemp("simulate"), hydrogen_chain(2)
    factors = exact_factors(h2)
    for name, some in {
        "h2": factors,
        "rounded": round_factors(factors, BitWidths(7, 9), np.random.default_rng(0)),
        "h3": random_factors(hydrogen_chain(3), (1, 1, 1)),
        "h5": random_factors(hydrogen_chain(5), (1, 1, 1)),
    }.items():
        save_factors(some, folder / f"{name}.npz")
    fcidump.from_integrals(str(folder / "h2.fcidump"), h2.one_body, h2.two_body(), 2, 2, h2.core_energy)
    return folder


def invoke(*arguments):
    return CliRunner().invoke(app, ["simulate", *map(str, arguments)])


def figures(*arguments):
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0, result.exception
    return json.loads(result.stdout)


def test_the_walk_gives_the_full_ci_energy_of_hydrogen(files):
    h2 = hydrogen_chain(2)
    full_ci = fci.direct_spin1.kernel(h2.one_body, h2.two_body(), 2, 2, ecore=h2.core_energy)[0]
    arguments = ["--integrals", "h2.fcidump", "--b-rot", 24, "--b-coeff", 24, "--phase-estimation", "--json"]
    run = run_dfthc("simulate", "h2.npz", *arguments, cwd=files)
    assert run.returncode == 0, run.stderr
    output = json.loads(run.stdout)
    assert output["passed"] is True and output["block_deviation"] < 1e-13
    assert output["lambda_sos"] == pytest.approx(exact_factors(h2).lambda_sos)
    assert output["exact_ground_energy"] == pytest.approx(full_ci, abs=1e-10)
    assert output["ground_energy"] == pytest.approx(full_ci, abs=1e-6)
    assert output["ground_energy_error"] == pytest.approx(output["rounding_shift"], abs=1e-11)
    last = output["phase_estimation"][-1]
    assert last["spread"] == pytest.approx(last["spread_lambda_eff"], rel=1e-3)
    assert last["spread"] < 0.9 * last["spread_lambda_sos"]


def test_widths_come_from_the_options_then_the_file_then_the_default(files):
    def widths(*arguments):
        output = figures(*arguments)
        return output["b_coeff"], output["b_rot"], "rounding_shift" in output

    assert widths(files / "h2.npz") == (16, 16, True)
    assert widths(files / "rounded.npz") == (7, 9, False)
    assert widths(files / "rounded.npz", "--b-rot", 5) == (7, 5, True)


def test_the_seed_fixes_the_rounding(files):
    seeds = (0, 0, 1, 2, 3)
    energies = [figures(files / "h2.npz", "--seed", seed)["ground_energy"] for seed in seeds]
    assert energies[0] == energies[1] and len(set(energies)) > 1


def test_chosen_queries_print_as_a_table(files):
    lines = invoke(files / "h2.npz", "--queries", 10, "--queries", 1000).stdout.splitlines()
    assert [line.split()[0] for line in lines[-3:]] == ["queries", "10", "1000"]


def test_a_wrong_circuit_exits_with_a_failure(files, monkeypatch):
    monkeypatch.setattr(circuit, "_X", circuit._Z)
    result = invoke(files / "h2.npz", "--json")
    assert result.exit_code == 1
    assert '"passed": false' in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["h5.npz"], "limit is 4"),
        (["absent.npz"], "absent.npz"),
        (["h2.npz", "--b-rot", 0], "b_rot = 0"),
        (["h2.npz", "--electrons", 2], "--integrals"),
        (["h2.npz", "--queries", 10**9], "queries"),
        (["h3.npz", "--integrals", "h2.fcidump"], "3 electrons in 3 orbitals"),
    ],
)
def test_a_mistake_gets_one_message(files, arguments, message):
    run = run_dfthc("simulate", *arguments, cwd=files)
    assert (run.returncode, run.stdout) == (1, "")
    error = run.stderr[run.stderr.index("Error: ") :]
    assert error.count("\n") == 1 and "Traceback" not in run.stderr
    assert message in error


def test_factors_on_a_tree_are_simulated_as_they_are(tmp_path):
    save_factors(rounded_factors(4, (1, 2, 2), 4, (5, 7, 6), seed=1, own_orbitals=True), tmp_path / "tree.npz")
    result = figures(tmp_path / "tree.npz")
    assert result["passed"] and "rounding_shift" not in result
