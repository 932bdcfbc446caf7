"""What can be known of a cluster run without a cluster. tests/slurm has the rest."""

import functools
import hashlib
import json
import subprocess
import sys
import threading
import tomllib
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
import yaml

from dfthc.campaign import layout
from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.config.loading import RESERVED_NAMES, catalog, read_config
from dfthc.campaign.records import write_note
from dfthc.campaign.runner import health, snakemake_bridge, workflow
from dfthc.campaign.runner.launch import run_workflow
from dfthc.campaign.stages.registry import STAGES
from dfthc.campaign.steps.registry import STEPS
from dfthc.validation.dmrg.runs import dmrg_unavailable
from tests.support import ROOT, run_dfthc
from tests.workflow.campaigns import write_config


def read_yaml(path):
    return yaml.safe_load((ROOT / path).read_text())


@pytest.mark.parametrize("name", ["cpu", "cuda"])
def test_conda_environments_follow_pyproject(name):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    python, _, packages = read_yaml(f"envs/{name}.yaml")["dependencies"]
    assert read_yaml(f"envs/{name}.yaml")["channels"] == ["conda-forge", "nodefaults"]
    assert python.startswith(f"python{project['requires-python']}")
    assert sorted(packages["pip"]) == sorted(project["dependencies"] + [*extras.get(name, []), *extras["trexio"]])


def test_the_slurm_profile_reruns_as_the_default_one_does():
    default, cluster = (read_yaml(f"workflow/profiles/{name}/config.yaml") for name in ("default", "slurm"))
    assert default.pop("cores") and "cores" not in cluster
    assert 0 < default.pop("retries") <= cluster["retries"]
    assert default.items() <= cluster.items()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(snakemake_bridge, "_current", snakemake_bridge._Current())


def requested(cluster, rule, attempt=1):
    """What a rule's last job asks SLURM for."""
    plan = CampaignPlan([{"molecules": {"femoco54": None}, "cluster": cluster}])
    workflow.hand_to_snakefile(plan)
    submitting = SimpleNamespace(is_main_process=True, executor_plugin="slurm", dryrun=False, local_exec=False)
    submitting.global_resources = {}
    wildcards = SimpleNamespace(molecule="femoco54", name=plan.molecule("femoco54").of(rule)[-1].name)
    return {
        name: function(wildcards, attempt) if name in ("mem_mb", "runtime") else function(wildcards)
        for name, function in workflow.WorkflowPlan(submitting, {}, None).resources.items()
    }


def test_only_fits_go_to_gpus_and_only_where_the_config_names_some():
    cluster = {"account": "chem", "cpu_partition": "long", "gpu_partition": "fast", "gpu_model": "a100"}
    fit, validation = requested(cluster, "fit"), requested(cluster, "validate")
    assert [fit[key] for key in ("slurm_partition", "gpu", "gpu_model", "device")] == ["fast", 1, "a100", "cuda"]
    assert (validation["slurm_partition"], validation["slurm_account"]) == ("long", "chem") and not validation["gpu"]
    assert requested(cluster, "search")["gpu"] == 1 and not requested(cluster, "reference")["gpu"]
    fit = requested({"cpu_partition": "long"}, "fit")
    assert [fit[key] for key in ("slurm_partition", "gpu", "gpu_model", "device")] == ["long", None, None, "cpu"]


def test_a_retry_asks_for_more_up_to_the_limit():
    first, second = (requested({}, "fit", attempt) for attempt in (1, 2))
    assert second["mem_mb"] > first["mem_mb"] and second["runtime"] > first["runtime"]
    assert requested({"max_hours": 0.25}, "fit", 4)["runtime"] == 15


def test_the_searchs_time_limit_follows_the_shapes_that_it_has_turned_to():
    before = requested({}, "search")["runtime"]
    task = CampaignPlan([{}]).molecule("femoco54").of("search")[-1].task
    shape, _, eps_reg = task.pace.space.start
    for seed in range(task.pace.restarts - 2):  # whose offsets are far too large
        row = {"ranks": shape.ranks, "bases": shape.bases, "copies": shape.copies, "b_coeff": 7, "b_rot": 9 + seed % 2}
        row |= {"key": task.key, "search": task.search_name, "round": 0, "stage": "search", "status": "ok"}
        row |= {"trial": str(seed % 2), "seed": seed, "path": None, "eps_reg": eps_reg, "eps_fro": 3, "eps_fro_free": 3}
        row |= {"lambda_sos": 60, "e_gap": 4, "lambda_eff": 21, "eps_scf": 0, "energy_offset": 0.2, "offset_cap": 0.01}
        path = layout.note_path(layout.factors_path("femoco54", row["trial"], seed), "fit")
        write_note(path, row | {"own_uncertainty": 0.01})
    job = CampaignPlan([{}]).molecule("femoco54").of("search")[-1]
    assert STAGES["search"].needs_at_start(job).seconds > 3 * job.needs.seconds
    assert requested({}, "search")["runtime"] not in (before, job.needs.minutes(1, CampaignPlan([{}]).campaign.cluster))


def test_the_papers_fits_do_not_wait_for_dmrg():
    plan = CampaignPlan([read_config(ROOT / "config/paper.yaml")]).molecule("femoco54")
    assert plan.of("dmrg") and not any("state" in job.after for job in plan.of("reference", "fit"))


def test_only_the_tables_stay_on_the_login_node_and_no_job_waits_in_reserve(tmp_path, monkeypatch):
    monkeypatch.setenv("DFTHC_DATA", "")
    write_config(tmp_path, molecules={"femoco54": None})
    with run_workflow(["-n"], slurm=True):
        parsed, rules = snakemake_bridge._current.workflow, {job.rule for job in snakemake_bridge.pending_jobs()}
    assert parsed._localrules & rules == set(STEPS)
    assert rules == {"all", *STEPS, *STAGES} - {"dmrg", "spins", "dmrg_check"}
    assert {rule.name for rule in parsed.rules} - catalog().keys() == set(RESERVED_NAMES)


def test_a_conda_job_borrows_dfthc_and_no_other_package(tmp_path):
    workflow.link_package(tmp_path / "links")
    code = "import dfthc, importlib.util as u; print(dfthc.__version__, u.find_spec('numpy'))"
    bare = subprocess.run([sys.executable, "-SPc", code], env={"PYTHONPATH": "links"}, capture_output=True, text=True)
    assert bare.stdout.split() == [workflow.dfthc.__version__, "None"], bare.stderr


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
