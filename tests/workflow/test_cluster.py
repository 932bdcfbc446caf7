"""What can be known of a cluster run without a cluster. tests/slurm has the rest."""

import functools
import hashlib
import json
import threading
import tomllib
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
import yaml

from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.runner import health, snakemake_bridge
from dfthc.campaign.runner.launch import run_workflow
from dfthc.campaign.steps.registry import STEPS
from dfthc.validation.dmrg.runs import dmrg_unavailable
from tests.support import ROOT, run_dfthc
from tests.workflow.campaigns import write_config


def read_yaml(path):
    return yaml.safe_load((ROOT / path).read_text())


@pytest.mark.parametrize("name", ["cpu", "cuda"])
def test_conda_environments_follow_pyproject(name):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    python, _, packages = read_yaml(f"envs/{name}.yaml")["dependencies"]
    assert read_yaml(f"envs/{name}.yaml")["channels"] == ["conda-forge", "nodefaults"]
    assert python.startswith(f"python{project['requires-python']}")
    assert sorted(packages["pip"]) == sorted(project["dependencies"] + project["optional-dependencies"].get(name, []))


def test_the_slurm_profile_reruns_as_the_default_one_does():
    default, cluster = (read_yaml(f"workflow/profiles/{name}/config.yaml") for name in ("default", "slurm"))
    assert default.pop("cores") and "cores" not in cluster
    assert 0 < default.pop("retries") <= cluster["retries"]
    assert default.items() <= cluster.items()


def requested(cluster, rule, attempt=1):
    plan = CampaignPlan([{"molecules": {"femoco54": None}, "cluster": cluster}])
    wildcards = SimpleNamespace(molecule="femoco54", name=plan.molecule("femoco54").of(rule)[0].name)
    return {
        name: function(wildcards, attempt) if name in ("mem_mb", "runtime") else function(wildcards)
        for name, function in plan.rule(rule).resources().items()
    }


def test_only_fits_go_to_gpus_and_only_where_the_config_names_some():
    cluster = {"account": "chem", "cpu_partition": "long", "gpu_partition": "fast", "gpu_model": "a100"}
    fit, validation = requested(cluster, "fit"), requested(cluster, "validate")
    assert [fit[key] for key in ("slurm_partition", "gpu", "gpu_model", "device")] == ["fast", 1, "a100", "cuda"]
    assert (validation["slurm_partition"], validation["slurm_account"]) == ("long", "chem") and "gpu" not in validation
    fit = requested({"cpu_partition": "long"}, "fit")
    assert [fit[key] for key in ("slurm_partition", "gpu", "gpu_model", "device")] == ["long", None, None, "cpu"]


def test_a_retry_asks_for_more_up_to_the_limit():
    first, second = (requested({}, "fit", attempt) for attempt in (1, 2))
    assert second["mem_mb"] > first["mem_mb"] and second["runtime"] > first["runtime"]
    assert requested({"max_hours": 0.25}, "fit", 4)["runtime"] == 15


def test_the_short_jobs_stay_on_the_login_node(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DFTHC_DATA", "")
    monkeypatch.setattr(snakemake_bridge, "_current", snakemake_bridge._Current())
    write_config(tmp_path, format_version=2, molecules={"femoco54": None})
    run_workflow(["-n"], slurm=True)
    local = {job.rule for job in snakemake_bridge.pending_jobs() if job.is_local}
    assert local == {*STEPS, "tune", "checks", "select", "all"}


def test_doctor_reports_a_crash_and_a_bad_data_folder(tmp_path):
    (tmp_path / "jax.py").write_text("import os; os.abort()")
    (tmp_path / "bin").mkdir()
    broken = {"PYTHONPATH": str(tmp_path), "DFTHC_DATA": str(tmp_path / "absent"), "PATH": str(tmp_path / "bin")}
    done = run_dfthc("doctor", "--json", cwd=tmp_path, env=broken)
    checks = json.loads(done.stdout)["checks"]
    assert done.returncode and "cpu" in done.stderr and "Traceback" not in done.stderr
    assert [checks[name]["status"] for name in ("cpu", "pyscf", "slurm", "data")] == [
        "failed",
        "ok",
        "absent",
        "failed",
    ]
    assert "crashed" in checks["cpu"]["detail"]
    assert checks["block2"]["status"] == ("absent" if dmrg_unavailable() else "ok")


def test_doctor_finds_the_cpu():
    assert health._check_device("cpu")["status"] == "ok"


def test_fetch_gets_what_it_can_and_names_the_rest(tmp_path):
    (tmp_path / "served").write_bytes(b"integrals")
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/served"
        sums = {"good": hashlib.sha256(b"integrals").hexdigest(), "bad": hashlib.sha256(b"others").hexdigest()}
        sources = {name: {"file_name": name, "url": url, "sha256": checksum} for name, checksum in sums.items()}
        write_config(tmp_path, molecules={name: {"orbitals": 4, "source": source} for name, source in sources.items()})
        done = run_dfthc("fetch", "--json", cwd=tmp_path, env={"no_proxy": "127.0.0.1"})
        server.shutdown()
    assert json.loads(done.stdout) == {"good": "resources/good", "bad": None}
    assert done.returncode and done.stderr.startswith("Error: bad: ")
    assert (tmp_path / "resources/good").read_bytes() == b"integrals" and not (tmp_path / "resources/bad").exists()
