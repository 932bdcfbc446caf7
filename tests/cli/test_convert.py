import json

import h5py
import numpy as np
import pytest

from dfthc.hamiltonian.formats.fcidump import write_fcidump
from tests.support import hydrogen_chain, run_dfthc


@pytest.fixture
def folder(tmp_path):
    write_fcidump(hydrogen_chain(4), tmp_path / "my molecule")
    return tmp_path


def test_convert_writes_the_public_layout(folder):
    result = run_dfthc("convert", "my molecule", "out.h5", "--electrons", 3, "--json", cwd=folder)
    assert json.loads(result.stdout)["n_orbitals"] == 4
    with h5py.File(folder / "out.h5") as file:
        np.testing.assert_allclose(file["eri"], hydrogen_chain(4).two_body(), atol=1e-14)
        assert (file["n_electrons"][()], file["two_s"][()]) == (3, 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["my molecule", "out.h5", "--two-s", 1], "2S = 1 cannot be"),
        (["absent", "out.h5"], "no such file"),
        (["my molecule", "./my molecule"], "also an input"),
        (["my molecule", "my molecule/out.h5"], "Cannot write"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(folder, arguments, cause):
    result = run_dfthc("convert", *arguments, cwd=folder)
    assert result.returncode == 1 and cause in result.stderr.splitlines()[-1] and "Traceback" not in result.stderr
    assert [path.name for path in folder.iterdir()] == ["my molecule"]
