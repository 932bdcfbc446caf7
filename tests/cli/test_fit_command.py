import json
import re
import subprocess
import sys

import numpy as np
import pytest
import yaml

import dfthc
from dfthc.campaign.config.loading import load_campaign, read_config
from tests.support import hydrogen_chain, run_dfthc


@pytest.fixture
def integrals(tmp_path):
    path = tmp_path / "my h4 {x}'s.fcidump"
    dfthc.write_fcidump(hydrogen_chain(4), path)
    return path


def test_fit_writes_factors_that_check_and_the_python_interface_agree_on(integrals, tmp_path):
    out = tmp_path / "new folder" / "f.npz"
    arguments = ("fit", integrals, "--shape", "4,4,2", "--steps", 600, "--seed", 3, "--out", out, "--json")
    run = run_dfthc(*arguments, env={"XDG_CACHE_HOME": str(tmp_path / "cache")})
    figures = json.loads(run.stdout)
    assert re.search(r"step \d+ of 600", run.stderr)
    assert [path.name for path in out.parent.iterdir()] == ["f.npz"]
    assert list(np.load(out))[:7] == ["U", "W", "w_B", "w_plus", "u_plus", "w_minus", "u_minus"]

    exact = dfthc.read_integrals(integrals)
    checked = dfthc.check(exact, dfthc.load_factors(out))
    assert (checked.eps_fro, checked.lambda_sos) == pytest.approx((figures["eps_fro"], figures["lambda_sos"]))
    assert abs(checked.eps_corr) < 1e-3
    assert dfthc.fit(exact, (4, 4, 2), seed=3, steps=600).loss == pytest.approx(figures["loss"], rel=1e-9)
    assert dfthc.bound(exact).lambda_eff_bound_sector < checked.lambda_eff


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--shape", "4,4"], "three whole numbers"),
        (["--shape", "0,4,2"], "1 or more"),
        (["--electrons", "9"], "9 electrons"),
        (["--two-s", "1"], "2S = 1"),
        (["--eps-reg", "0"], "eps_reg"),
        (["--optimizer", "sgd"], "'soap' or 'adam'"),
        (["--b-rot", "8"], "both b_coeff and b_rot"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_no_file(integrals, tmp_path, options, cause):
    run = run_dfthc("fit", integrals, "--shape", "4,4,2", "--out", tmp_path / "f.npz", *options)
    assert run.returncode == 1
    assert cause in run.stderr
    assert len([line for line in run.stderr.splitlines() if not line.startswith(("Read ", "  "))]) == 1
    assert list(tmp_path.iterdir()) == [integrals]


def test_init_writes_a_valid_config_for_any_path_and_never_overwrites_one(integrals, tmp_path):
    path = dfthc.init_campaign(tmp_path / "campaign", integrals=integrals, two_s=2)
    campaign = load_campaign(read_config(path))
    molecule = campaign.molecules[campaign.listed[0]]
    assert (campaign.listed, molecule.integrals, molecule.two_s) == (("my_h4_x_s",), str(integrals), 2)
    assert "exists already" in run_dfthc("init", tmp_path / "campaign").stderr
    assert yaml.safe_load(path.read_text(encoding="utf-8"))["format_version"] == 3
    with pytest.raises(dfthc.DfthcError):
        dfthc.init_campaign(tmp_path / "other", integrals=tmp_path / "absent")
    assert not (tmp_path / "other").exists()


@pytest.mark.parametrize(
    "arguments", ["--help", "cost --orbitals 20 --shape 14,15,5 --b-coeff 11 --b-rot 15 --lambda-eff 6.5"]
)
def test_light_commands_import_neither_jax_nor_pyscf(arguments):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "dfthc", *arguments.split()], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert run.returncode == 0
    assert "typer" in imported
    assert not imported & {"jax", "pyscf"}


def test_every_public_name_loads():
    assert all(callable(getattr(dfthc, name)) for name in dfthc.__all__)
    assert dfthc.cost(orbitals=20, shape=(14, 15, 5), b_coeff=11, b_rot=15, lambda_eff=6.469).step_toffolis == 3906
