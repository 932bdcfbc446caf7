"""The README's and the tutorial's examples, run as a reader would, and the manual's links."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dfthc
from dfthc.campaign.config.loading import load_campaign, read_config
from tests.support import ROOT, data_file

PAGES = [ROOT / "README.md", ROOT / "config" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def run_examples(page, folder):
    """All of a page's shell and Python blocks, in one shell. `make` installs packages, so its lines are left out."""
    script = ["set -e"]
    for language, text in blocks(page):
        if language == "python":
            script.append(f"python -c {shlex.quote(text)}")
        elif language == "sh":
            script += [line for line in text.splitlines() if not line.startswith(("make ", "source "))]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "XDG_CACHE_HOME": str(folder / "cache")}
    run = subprocess.run(["bash", "-c", "\n".join(script)], cwd=folder, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-3000:]
    return run.stdout


def test_the_tutorial_runs(tmp_path):
    assert "Toffolis" in run_examples(ROOT / "docs" / "tutorial.md", tmp_path)
    assert (tmp_path / "study" / "results" / "report.html").is_file()
    assert (tmp_path / "study" / "encoded.fcidump").is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere_and_configs_load(page, tmp_path):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", prose):
        assert (page.parent / target).exists(), target
    for language, text in blocks(page):
        if language == "yaml":
            (tmp_path / "config.yaml").write_text(text, encoding="utf-8")
            assert load_campaign(read_config(tmp_path / "config.yaml")).molecules


def test_the_readme_runs_and_its_table_is_the_records(tmp_path):
    for part in ("config", "results/records"):
        shutil.copytree(ROOT / part, tmp_path / part)
    (tmp_path / "resources").mkdir()
    shutil.copy(data_file("fe2s2"), tmp_path / "resources")
    assert "eps_corr" in run_examples(ROOT / "README.md", tmp_path)
    assert (tmp_path / "results" / "report.html").is_file()
    assert not (tmp_path / "results" / "molecules").exists()

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for row in dfthc.read_table(tmp_path / "results" / "tables" / "resources.parquet").itertuples():
        assert f"{row.total_toffolis:.2e}".replace("e+0", "e") in readme
