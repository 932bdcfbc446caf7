import shutil

import pytest

from tests.support import run_dfthc
from tests.workflow.campaigns import TINY, new_campaign

H4 = TINY["molecules"]["h4"]


@pytest.mark.parametrize(
    ("changes", "arguments", "cause"),
    [
        ({}, ["tabels"], "Did you mean 'tables'?"),
        ({}, ["--configfile", "config/config.yaml", "h44"], "Did you mean 'h4'?"),
        ({}, ["--corse", "2"], "--corse"),
        ({}, ["--config", "seeds"], "--config"),
        ({"grid": [{"ranks": 10**8, "bases": 1000, "copies": 1000}]}, [], "the limit is"),
        ({"molecules": {"h4": H4 | {"electrons": 9}}}, [], "9 electrons"),
        ({"molecules": {"h4": {"integrals": "absent.h5"}}}, [], "absent.h5"),
    ],
    ids=["target", "target after a list", "option", "setting", "shape", "electrons", "file"],
)
def test_a_mistake_gets_one_message_and_no_output(tmp_path, changes, arguments, cause):
    done = run_dfthc("run", *arguments, cwd=new_campaign(tmp_path, **changes))
    assert done.returncode and not done.stdout
    (message,) = done.stderr.splitlines()
    assert message.startswith("Error: ") and cause in message
    assert {path.name for path in tmp_path.iterdir()} == {"config", "my integrals"}


def test_slurm_without_slurm_says_so(tmp_path):
    done = run_dfthc("run", "--slurm", cwd=new_campaign(tmp_path), env={"PATH": path_without_slurm(tmp_path)})
    assert done.returncode and "sbatch is not on the PATH" in done.stderr and "Traceback" not in done.stderr


def path_without_slurm(folder):
    (folder / "bin").mkdir()
    for tool in ("bash", "which"):
        (folder / "bin" / tool).symlink_to(shutil.which(tool))
    return str(folder / "bin")
