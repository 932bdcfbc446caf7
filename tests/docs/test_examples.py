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

import dfthc
from docs.site_hooks import NOTEBOOK, PAGES, code_blocks
from tests.docs.examples import runnable_blocks
from tests.support import ROOT, data_file, hydrogen_chain
from tests.workflow.campaigns import stamps

README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
IN_A_CAMPAIGN = [ROOT / "docs" / "tables.md"]
ON_THEIR_OWN = [page for page in PAGES if runnable_blocks(page) and page not in (README, TUTORIAL, *IN_A_CAMPAIGN)]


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


def test_the_tutorial_prints_the_lines_that_it_shows(tutorial):
    """Another machine gives other restarts, so the headings are compared and not the figures."""
    folder, printed = tutorial
    shown = "".join(text for language, text in code_blocks(TUTORIAL.read_text(encoding="utf-8")) if language == "text")
    headings = re.findall(r"^ *(\w[^\d\n]*?)  +[-\d(]", shown, re.MULTILINE)
    assert len(headings) > 5
    assert [heading for heading in headings if heading not in printed] == []
    assert "(rule recommended, status ok)" in " ".join(printed.split())
    assert (folder / "results" / "report.html").is_file()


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


def test_the_readme_runs(tmp_path):
    for part in ("config", "results/records"):
        shutil.copytree(ROOT / part, tmp_path / part)
    (tmp_path / "resources").mkdir()
    shutil.copy(data_file("fe2s2"), tmp_path / "resources")
    assert "eps_corr" in run_examples(README, tmp_path)
