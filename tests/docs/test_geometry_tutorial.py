"""The tutorial's second part, from its XYZ file to its cost, by the page's own command."""

import re
import shlex

import pytest
from pyscf import gto, mcscf, scf
from pyscf.mcscf import avas

import dfthc
from docs.site_hooks import code_blocks
from tests.hamiltonian.models import full_ci
from tests.support import ROOT, run_dfthc


def blocks(language):
    page = (ROOT / "docs" / "tutorial-geometry.md").read_text(encoding="utf-8")
    return [text for kind, text in code_blocks(page) if kind == language]


def without_figures(text):
    return re.sub(r"-?\d[\d.e,]*", "#", " ".join(text.split()))


def test_an_iron_complex_gets_a_recommended_cost(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    xyz, what_was_read, answer = blocks("text")
    (tmp_path / "feco5.xyz").write_text(xyz, encoding="utf-8")
    done = run_dfthc(*shlex.split(blocks("console")[0].removeprefix("$ dfthc")))
    assert done.returncode == 0, done.stderr[-3000:]

    # Another machine gives other last digits and other restarts.
    assert without_figures(what_was_read) in without_figures(done.stderr)
    assert "6 orbitals, 10 electrons, spin 2S = 0" in done.stderr
    row = dfthc.read_table("feco5/results/tables/resources.parquet").set_index("rule").loc["recommended"]
    assert row.status == "ok"
    assert 0.5 < row.total_toffolis / float(re.search(r"(\S+) Toffolis", answer)[1]) < 2

    molecule = gto.M(atom="feco5.xyz", basis={"Fe": "def2-svp", "default": "3-21g"}, verbose=0)
    mean_field = scf.RHF(molecule).run(conv_tol=1e-10)
    size, electrons, orbitals = avas.avas(mean_field, ["Fe 3d"])
    exact = mcscf.CASCI(mean_field, size, electrons).kernel(orbitals)[0]
    (stored,) = tmp_path.glob("feco5/results/molecules/feco5/integrals/*.h5")
    assert full_ci(dfthc.read_integrals(stored)) == pytest.approx(exact, abs=1e-5)
