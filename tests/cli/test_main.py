import tomllib

from dfthc.locations import project_root
from tests.support import run_dfthc


def test_the_version_needs_no_command():
    project = tomllib.loads((project_root() / "pyproject.toml").read_text())["project"]
    done = run_dfthc("--version")
    assert (done.returncode, done.stdout) == (0, f"dfthc {project['version']}\n")
