import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from typer.testing import CliRunner

import dfthc
from dfthc.circuit.gates.builder import Builder
from dfthc.cli.main import app
from dfthc.errors import DfthcError
from dfthc.factorization.encoding import complete_factors, encoded_hamiltonian
from dfthc.factorization.factors import BitWidths, EnergyOffset
from dfthc.factorization.factors_file import save_factors
from dfthc.factorization.rounding.randomized import round_factors
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.formats.hdf5 import write_hdf5
from dfthc.validation import coupled_cluster
from dfthc.validation.dmrg.runs import dmrg_unavailable
from dfthc.validation.mean_field import search_mean_field
from dfthc.validation.offset import with_offset
from tests.search.oracle import lowest_of_its_spin
from tests.support import fock_matrix, hydrogen_chain, in_sector, run_dfthc


@pytest.fixture(scope="module")
def exact():
    """Stretched H2, which has a second, antibonding Hartree-Fock solution."""
    return hydrogen_chain(2, spacing=3.0)


@pytest.fixture(scope="module")
def factors(exact):
    values, vectors = np.linalg.eigh(exact.pair_matrix)
    weights, orbitals = np.linalg.eigh(pairs.unpack((vectors * np.sqrt(np.abs(values))).T))
    return complete_factors(
        exact,
        vectors=orbitals.transpose(0, 2, 1),
        weights=1.002 * weights[:, :, None],
        identity_weights=np.zeros((3, 1)),
        h_sym=np.zeros((2, 2)),
        beta1=0.0,
    )


@pytest.fixture
def check(exact, factors, tmp_path):
    write_hdf5(exact, tmp_path / "h2.h5")

    def run(*options, **metadata):
        save_factors(replace(factors, metadata=metadata), tmp_path / "fit.npz")
        arguments = ["check", tmp_path / "h2.h5", tmp_path / "fit.npz", *options]
        output = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout
        return json.loads(output) if "--json" in options else output

    return run


def test_the_command_prints_one_json_object_with_full_ci_figures(exact, factors, check, tmp_path):
    assert "lambda_eff" in check()
    figures = json.loads(run_dfthc("check", "h2.h5", "fit.npz", "--json", cwd=tmp_path).stdout)
    encoded = encoded_hamiltonian(exact, factors)
    energy, fitted = (np.linalg.eigvalsh(in_sector(fock_matrix(one), 2))[0] for one in (exact, encoded))
    assert figures["status"] == "ok"
    assert figures["eps_corr"] + figures["eps_scf"] == pytest.approx(energy - fitted, abs=2e-6)
    assert figures["eps_fro"] == pytest.approx(np.linalg.norm(exact.two_body() - encoded.two_body()))
    assert figures["lambda_sos"] == factors.lambda_sos
    assert figures["e_gap"] > fitted - factors.e_sos


def test_python_reads_the_stored_spin_as_the_command_does(exact, factors, check):
    triplet, singlet = (check("--json", *option, two_s=2)["lambda_eff"] for option in ((), ("--two-s", 0)))
    stored = replace(factors, metadata={"two_s": 2})
    assert dfthc.check(exact, stored).lambda_eff == pytest.approx(triplet) != singlet
    assert dfthc.check(exact, stored, two_s=0).lambda_eff == pytest.approx(singlet)


def test_stored_spin_and_pin_are_defaults_that_options_override(exact, check):
    lowest, antibonding = search_mean_field(exact).solutions

    def chosen(*options, **metadata):
        figures = check("--json", "--no-ccsd", *options, **metadata)
        reference = figures["reference"]
        return reference["two_s"], reference["chosen_by"], reference["e_scf"], " ".join(figures["notes"])

    assert chosen() == (0, "lowest", lowest, "")
    assert chosen(two_s=2)[:2] == (2, "lowest")
    assert chosen(two_s=0, reference_energy=round(antibonding, 5))[:3] == (0, "factors file", antibonding)
    assert chosen("--reference-energy", lowest, reference_energy=antibonding)[:3] == (0, "option", lowest)
    assert "another spin" in chosen("--two-s", 2, two_s=0, reference_energy=antibonding)[3]
    *_, energy, note = chosen(reference_energy=-5.0)
    assert energy == lowest
    assert "not found" in note


def test_exact_one_body_moves_the_errors_but_not_the_gap(check):
    encoded, as_in_the_paper = check("--json"), check("--json", "--exact-one-body")
    assert as_in_the_paper["lambda_eff"] == encoded["lambda_eff"]
    assert as_in_the_paper["eps_scf"] != pytest.approx(encoded["eps_scf"], abs=1e-5)


def test_a_failed_ccsd_prints_its_status_and_no_number(check, monkeypatch):
    monkeypatch.setattr(coupled_cluster, "_PLAIN_ITERATIONS", 1)
    figures = check("--json")
    assert (figures["status"], figures["eps_corr"]) == ("reference_failed", None)
    assert figures["lambda_eff"] > 0


def test_the_circuit_that_is_checked_is_the_one_that_is_exported(exact, factors, check, tmp_path):
    options = ["--b-coeff", 5, "--b-rot", 7, "--seed", 3, "--max-qubits", 80]
    figures = check("--json", "--no-ccsd", "--circuit", *options)
    arguments = ["export", "h2.h5", "fit.npz", "--format", "qasm", "--out", "step.qasm", "--json", *options]
    exported, circuit = json.loads(run_dfthc(*arguments, cwd=tmp_path).stdout), figures["circuit"]
    assert circuit["passed"] and circuit["every_draw"] and circuit["logical_qubits"] == exported["logical_qubits"] <= 80
    assert (circuit["toffolis"], circuit["normalization"]) == (exported["step_toffolis"], exported["normalization"])
    assert figures["eps_fro"] == pytest.approx(exported["eps_fro"]) and "after rounding" in figures["notes"][-1]

    rounded = round_factors(factors, BitWidths(5, 7), np.random.default_rng(3))
    step = dfthc.compile_step(with_offset(exact, rounded), max_qubits=80)
    assert {"passed": True} | asdict(dfthc.check_circuit(step, rounded)) == pytest.approx(circuit)
    dfthc.write_qasm(step, tmp_path / "python.qasm")
    assert (tmp_path / "python.qasm").read_text() == (tmp_path / "step.qasm").read_text()


def test_a_faulty_circuit_fails_the_command(exact, factors, tmp_path, monkeypatch):
    write_hdf5(exact, tmp_path / "h2.h5")
    save_factors(round_factors(factors, BitWidths(5, 7), np.random.default_rng(0)), tmp_path / "fit.npz")
    monkeypatch.setattr(Builder, "uncompute_and", lambda builder, product, *_: builder.measure(product))
    arguments = ["check", tmp_path / "h2.h5", tmp_path / "fit.npz", "--circuit", "--no-ccsd", "--json"]
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 1 and "is not corrected" in result.stderr
    assert json.loads(result.stdout)["circuit"]["passed"] is False


@pytest.mark.parametrize(
    ("options", "metadata", "cause"),
    [
        (["--circuit"], {}, "not rounded"),
        (["--max-qubits", "90"], {}, "needs --circuit"),
        (["--circuit", "--b-coeff", "5", "--b-rot", "7", "--max-qubits", "9"], {}, "fits in 9 logical qubits"),
        (["--reference-energy", "-5"], {}, "Found: "),
        (["--reference-energy", "nan"], {}, "energy in hartree"),
        (["--electrons", "1"], {}, "factors are for 2 electrons"),
        ([], {"two_s": 1}, "Pass --two-s"),
    ],
)
def test_a_mistake_names_its_cause(check, options, metadata, cause):
    with pytest.raises(DfthcError, match=cause):
        check(*options, **metadata)


@pytest.mark.parametrize("bond_dimension", [None, 50])
def test_a_stored_offset_is_measured_again_and_a_wrong_one_fails_the_command(exact, factors, tmp_path, bond_dimension):
    """Two electrons make CCSD(T) exact, as DMRG is."""
    if bond_dimension and dmrg_unavailable():
        pytest.skip("needs block2")
    true = lowest_of_its_spin(exact) - lowest_of_its_spin(dfthc.encoded_hamiltonian(exact, factors))
    offset = EnergyOffset(true, 1e-4, "DMRG" if bond_dimension else "CCSD(T)", 0, bond_dimension)
    checked = dfthc.check(exact, replace(factors, offset=offset))
    assert checked.offset_agrees and checked.energy_offset == pytest.approx(true, abs=2e-5)

    write_hdf5(exact, tmp_path / "h2.h5")
    save_factors(replace(factors, offset=replace(offset, value=true + 3e-4)), tmp_path / "fit.npz")
    done = run_dfthc("check", "h2.h5", "fit.npz", "--json", cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["offset_agrees"]) == (1, False)
