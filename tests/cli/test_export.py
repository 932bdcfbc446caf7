import json
import re
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import dfthc
from dfthc.cli.main import app
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths, EnergyOffset
from dfthc.factorization.factors_file import load_factors, save_factors
from dfthc.factorization.rounding.randomized import round_factors
from dfthc.hamiltonian.formats.fcidump import write_fcidump
from tests.support import hydrogen_chain, in_sector, random_factors, squares_matrix


@pytest.fixture
def factors():
    return random_factors(hydrogen_chain(3), (2, 3, 2))


@pytest.fixture
def export(tmp_path, factors):
    write_fcidump(hydrogen_chain(3), tmp_path / "FCIDUMP")
    save_factors(factors, tmp_path / "f.npz")
    files = ["export", tmp_path / "FCIDUMP", tmp_path / "f.npz", "--out", tmp_path / "out"]
    return lambda *options: CliRunner().invoke(app, list(map(str, [*files, *options])), catch_exceptions=False)


def test_pyscf_finds_the_ground_state_of_the_squares_in_the_fcidump(export, factors, tmp_path):
    from pyscf import fci
    from pyscf.tools import fcidump

    assert json.loads(export("--format", "fcidump", "--json").stdout)["rounded_here"] is False
    stored = fcidump.read(str(tmp_path / "out"), verbose=False)
    lowest, _ = fci.direct_spin1.kernel(stored["H1"], stored["H2"], 3, (2, 1), ecore=stored["ECORE"])
    assert lowest == pytest.approx(np.linalg.eigvalsh(in_sector(squares_matrix(factors), 3))[0], abs=1e-9)


def test_a_seed_fixes_the_tables(export, tmp_path):
    def tables(seed):
        assert export("--format", "tables", "--b-rot", 8, "--b-coeff", 6, "--seed", seed).exit_code == 0
        return json.loads((tmp_path / "out").read_text())

    first = tables(1)
    assert (first["b_rot"], first["b_coeff"]) == (8, 6)
    assert first == tables(1) != tables(2)


@pytest.mark.parametrize("name", ["fcidump", "qasm", "qpe", "tables", "qdk", "dfthcbe"])
def test_every_format_carries_the_factors_own_offset(export, factors, tmp_path, name):
    rounded = round_factors(factors, BitWidths(3, 5), np.random.default_rng(0))
    save_factors(replace(rounded, offset=EnergyOffset(0.0625, 0.00025, "DMRG", 3)), tmp_path / "f.npz")
    printed = json.loads(export("--format", name, "--json").stdout)
    if name == "dfthcbe":
        written = np.load(tmp_path / "out")
    elif name in ("tables", "qdk"):
        written = json.loads((tmp_path / "out").read_text())
    else:
        written = dict(re.findall(r"(\w+) ?= ?([\d.]+)", (tmp_path / "out").read_text()[:2000].lower()))
    for figures in (printed, written):
        assert (float(figures["energy_offset"]), float(figures["offset_uncertainty"])) == (0.0625, 0.00025)


def test_factors_without_an_offset_get_hartree_focks_and_readers_still_load_the_fcidump(export, tmp_path):
    from block2 import FCIDUMP
    from pyscf.tools import fcidump

    printed = json.loads(export("--format", "fcidump", "--json").stdout)
    assert printed["offset_uncertainty"] is None and "leaves out" in printed["offset_note"]
    stated = float(fcidump.read(str(tmp_path / "out"), verbose=False)["ENERGY_OFFSET"].strip(","))
    factors = load_factors(tmp_path / "f.npz")
    assert stated == pytest.approx(dfthc.check(hydrogen_chain(3), factors, coupled_cluster=False).eps_scf, abs=1e-9)
    theirs, encoded = FCIDUMP(), dfthc.encoded_hamiltonian(hydrogen_chain(3), factors)
    theirs.read(str(tmp_path / "out"))
    assert theirs.const_e == dfthc.read_integrals(tmp_path / "out").core_energy == pytest.approx(encoded.core_energy)


def test_another_molecules_integrals_are_refused(export, tmp_path):
    write_fcidump(hydrogen_chain(3, spacing=1.6), tmp_path / "FCIDUMP")
    with pytest.raises(DfthcError, match="not of these integrals"):
        export("--format", "qdk")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [([], "not rounded"), (["--b-rot", 8], "both"), (["--b-rot", 99, "--b-coeff", 6], "b_rot = 99")],
)
def test_tables_need_bit_widths(export, tmp_path, options, cause):
    with pytest.raises(DfthcError, match=cause):
        export("--format", "tables", *options)
    assert not (tmp_path / "out").exists()


def test_the_circuit_is_written_within_a_limit_on_qubits(export, tmp_path):
    widths = ("--format", "qasm", "--b-rot", 7, "--b-coeff", 4, "--json")
    roomy = json.loads(export(*widths).stdout)
    small = json.loads(export(*widths, "--max-qubits", roomy["logical_qubits"] - 10).stdout)
    assert small["logical_qubits"] <= roomy["logical_qubits"] - 10 and small["step_toffolis"] > roomy["step_toffolis"]
    assert f"// toffolis = {small['step_toffolis']}\n" in (tmp_path / "out").read_text()
    with pytest.raises(DfthcError, match="fits in 9 logical qubits"):
        export(*widths, "--max-qubits", 9)


@pytest.mark.parametrize(("option", "cause"), [("--max-qubits", "--format qasm"), ("--sigma-pea", "--format qpe")])
def test_an_option_of_another_format_is_refused(export, option, cause):
    with pytest.raises(DfthcError, match=cause):
        export("--format", "qdk", option, 90)
