import shutil

import pytest

from tests.workflow.campaigns import new_campaign, run


@pytest.fixture(scope="module", autouse=True)
def byte_code():
    """These tests start some hundred processes, each of which would compile the package anew."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        yield


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """An undisturbed campaign, which no test changes."""
    folder = new_campaign(tmp_path_factory.mktemp("finished") / "a campaign's folder")
    (folder / "console.txt").write_text(run(folder).stderr)
    return folder


@pytest.fixture
def campaign(finished, tmp_path):
    """A copy of it, with its files' times."""
    return shutil.copytree(finished, tmp_path / "a copy")


@pytest.fixture
def fresh(finished, tmp_path):
    """The same campaign before its first run, but for the compiled loops."""
    folder = new_campaign(tmp_path / "a new one")
    shutil.copytree(finished / ".snakemake/dfthc/jax", folder / ".snakemake/dfthc/jax")
    return folder
