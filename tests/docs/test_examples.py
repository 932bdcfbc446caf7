"""Every example of the manual is run. The tutorial's campaign serves all that need one."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from pyscf import gto, mcscf, scf
from pyscf.mcscf import avas

import dfthc
from docs.site_hooks import NOTEBOOK, PAGES, code_blocks
from tests.docs.examples import runnable_blocks
from tests.support import ROOT, data_file, hydrogen_chain
from tests.workflow.campaigns import stamps

README, TUTORIAL, GAP = ROOT / "README.md", ROOT / "docs" / "tutorial.md", ROOT / "docs" / "tutorial-geometry.md"
IN_A_CAMPAIGN = [ROOT / "docs" / "tables.md"]
ON_THEIR_OWN = [page for page in PAGES if runnable_blocks(page) and page not in (README, TUTORIAL, GAP, *IN_A_CAMPAIGN)]


@pytest.fixture(scope="module", autouse=True)
def readers_shell(tmp_path_factory):
    """On one thread, PySCF gives the tutorial and the notebook the same integrals, bit for bit."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        patch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("OMP_NUM_THREADS", "1")
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        yield


def run_examples(page, folder):
    command = [sys.executable, "-u", "-m", "tests.docs.examples", page]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The tutorial's campaign folder, and what its examples printed."""
    folder = tmp_path_factory.mktemp("tutorial")
    return folder / "nitrogen", run_examples(TUTORIAL, folder)


@pytest.fixture(scope="module")
def h4_files(tmp_path_factory):
    folder, h4 = tmp_path_factory.mktemp("h4"), hydrogen_chain(4)
    dfthc.write_fcidump(h4, folder / "h4.fcidump")
    fitted = dfthc.fit(h4, (4, 4, 2), b_coeff=7, b_rot=8, steps=1000, rounding_steps=1000)
    dfthc.save_factors(fitted.factors, folder / "h4.npz")
    return folder


@pytest.mark.parametrize("page", ON_THEIR_OWN, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_runs(page, h4_files, tmp_path):
    run_examples(page, shutil.copytree(h4_files, tmp_path / "reader"))


def assert_prints_what_it_shows(page, printed):
    """Another machine gives other restarts, so the words are compared, and the cost only roughly."""
    [shown] = [text for language, text in code_blocks(page.read_text(encoding="utf-8")) if language == "text"]
    shown_words, printed_words = (set(re.findall(r"[^\W\d]{2,}", text)) for text in (shown, printed))
    assert len(shown_words) > 50 and shown_words - printed_words <= {"seconds", "minutes"}
    shown_cost, cost = (float(re.search(r"Cost +(\S+) Toffolis", text)[1]) for text in (shown, printed))
    assert 0.7 < cost / shown_cost < 1.4


def test_the_tutorial_prints_the_lines_that_it_shows(tutorial):
    folder, printed = tutorial
    assert_prints_what_it_shows(TUTORIAL, printed)
    assert (folder / "results" / "report.html").is_file()
    assert "// energy_offset = " in (folder.parent / "run.qasm").read_text()


def test_methylenes_gap_is_pyscfs_and_its_export_is_the_priced_term(tmp_path):
    assert_prints_what_it_shows(GAP, run_examples(GAP, tmp_path))
    energies = {}
    for name, two_s in (("singlet", 0), ("triplet", 2)):
        molecule = gto.M(atom=str(tmp_path / f"{name}.xyz"), basis="cc-pvdz", spin=two_s, verbose=0)
        mean_field = scf.RHF(molecule).run(conv_tol=1e-10)
        size, electrons, orbitals = avas.avas(mean_field, ["C 2s", "C 2p", "H 1s"], openshell_option=3)
        energies[name] = mcscf.CASCI(mean_field, size, electrons).fix_spin_(ss=two_s).kernel(orbitals)[0]
    row = dfthc.read_table(tmp_path / "methylene/results/tables/differences.parquet").iloc[0]
    assert row.classical_energy == pytest.approx(energies["singlet"] - energies["triplet"], abs=2e-5)
    term = dfthc.read_table(tmp_path / "methylene/results/tables/difference_terms.parquet").iloc[1]
    steps = int(re.search(r"walk_queries = (\d+)", (tmp_path / "singlet.qasm").read_text())[1])
    assert steps * term.step_toffolis == term.total_toffolis


@pytest.mark.parametrize("page", IN_A_CAMPAIGN, ids=lambda page: page.name)
def test_a_page_runs_in_a_campaign(page, tutorial, tmp_path):
    run_examples(page, shutil.copytree(tutorial[0], tmp_path / "campaign"))


def test_the_notebook_runs_and_finds_the_tutorials_fits(tutorial, tmp_path):
    """Its own cells hold the error against full CI, and the cost against the gates of the circuit."""
    folder = tmp_path / "nitrogen"
    for part in ("results", "logs"):
        shutil.copytree(tutorial[0] / part, folder / part)
    NotebookClient(nbformat.read(NOTEBOOK, 4), resources={"metadata": {"path": tmp_path}}).execute()
    assert (tmp_path / "step.qasm").read_text().startswith("OPENQASM 3")
    assert stamps(folder) and stamps(folder) == stamps(tutorial[0])


def test_the_readme_prints_what_it_shows_and_exports_that_offset(tmp_path):
    for part in ("config", "results/records"):
        shutil.copytree(ROOT / part, tmp_path / part)
    (tmp_path / "resources").mkdir()
    shutil.copy(data_file("fe2s2"), tmp_path / "resources")
    printed = run_examples(README, tmp_path)
    assert_prints_what_it_shows(README, printed)
    assert "eps_corr" in printed and re.search(r"offset_agrees +True", printed)
    offset = float(re.search(r"Offset +add (\S+) Ha", printed)[1])
    exported = re.search(r"// energy_offset = (\S+)", (tmp_path / "run.qasm").read_text())[1]
    assert float(exported) == pytest.approx(offset, abs=1e-6)
