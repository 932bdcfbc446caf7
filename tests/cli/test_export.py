import json

import numpy as np
import pytest

from dfthc.factorization.factors_file import save_factors
from dfthc.hamiltonian.formats.fcidump import write_fcidump
from tests.support import hydrogen_chain, in_sector, random_factors, run_dfthc, squares_matrix


@pytest.fixture
def factors():
    return random_factors(hydrogen_chain(3), (2, 3, 2))


@pytest.fixture
def export(tmp_path, factors):
    write_fcidump(hydrogen_chain(3), tmp_path / "FCIDUMP")
    save_factors(factors, tmp_path / "f.npz")
    return lambda *options: run_dfthc("export", "FCIDUMP", "f.npz", "--out", "out", *options, cwd=tmp_path)


def test_pyscf_finds_the_ground_state_of_the_squares_in_the_fcidump(export, factors, tmp_path):
    from pyscf import fci
    from pyscf.tools import fcidump

    assert json.loads(export("--format", "fcidump", "--json").stdout)["rounded_here"] is False
    stored = fcidump.read(str(tmp_path / "out"), verbose=False)
    lowest, _ = fci.direct_spin1.kernel(stored["H1"], stored["H2"], 3, (2, 1), ecore=stored["ECORE"])
    assert lowest == pytest.approx(np.linalg.eigvalsh(in_sector(squares_matrix(factors), 3))[0], abs=1e-9)


def test_a_seed_fixes_the_tables(export, tmp_path):
    def tables(seed):
        assert export("--format", "tables", "--b-rot", 8, "--b-coeff", 6, "--seed", seed).returncode == 0
        return json.loads((tmp_path / "out").read_text())

    first = tables(1)
    assert (first["b_rot"], first["b_coeff"]) == (8, 6)
    assert first == tables(1) != tables(2)


@pytest.mark.parametrize(("name", "tag"), [("qdk", "dfthc"), ("qdk-factorized", "factorized")])
def test_either_tag_of_qdks_container(export, tmp_path, name, tag):
    result = export("--format", name)
    assert result.returncode == 0 and ("2.3 does not load" in result.stderr) == (tag == "factorized")
    assert json.loads((tmp_path / "out").read_text())["container"]["container_type"] == tag


@pytest.mark.parametrize(
    ("options", "cause"),
    [([], "not rounded"), (["--b-rot", 8], "both"), (["--b-rot", 99, "--b-coeff", 6], "b_rot = 99")],
)
def test_tables_need_bit_widths(export, tmp_path, options, cause):
    result = export("--format", "tables", *options)
    assert result.returncode == 1 and cause in result.stderr and "Traceback" not in result.stderr
    assert not (tmp_path / "out").exists()


def test_the_circuit_is_written_within_a_limit_on_qubits(export, tmp_path):
    widths = ("--format", "qasm", "--b-rot", 7, "--b-coeff", 4, "--json")
    roomy = json.loads(export(*widths).stdout)
    small = json.loads(export(*widths, "--max-qubits", roomy["logical_qubits"] - 10).stdout)
    assert small["logical_qubits"] <= roomy["logical_qubits"] - 10 and small["step_toffolis"] > roomy["step_toffolis"]
    assert f"// toffolis = {small['step_toffolis']}\n" in (tmp_path / "out").read_text()
    assert "fits in 9 logical qubits" in export(*widths, "--max-qubits", 9).stderr
    assert "needs --format qasm" in export("--format", "qdk", "--max-qubits", 90).stderr
