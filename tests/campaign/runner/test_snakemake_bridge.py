"""Each reach into Snakemake, on a small Snakefile of its own. A new version that breaks one fails here first."""

import asyncio
import json
import logging
import os
import re
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from dfthc.campaign.runner import events
from dfthc.campaign.runner import snakemake_bridge as bridge
from dfthc.errors import DfthcError
from tests.support import ROOT

SNAKEFILE = """
import json, pathlib
from dfthc.campaign.runner import snakemake_bridge as bridge
from dfthc.errors import DfthcError
bridge.adopt(workflow)
mode = pathlib.Path("mode").read_text()
if mode == "refuse":
    with bridge.as_workflow_error():
        raise DfthcError("A mistake.")

onstart:
    bridge.pending_jobs()
    if mode == "full":
        raise OSError(28, "No space left on device", "a file")
    pathlib.Path("seen.json").write_text(json.dumps({
        "controller": bridge.is_controller(workflow),
        "config": bridge.config_sources(workflow),
        "targets": list(bridge.targets_of(workflow)),
        "forced": sorted(bridge.forced_names(workflow)),
        "conda": bridge.uses_conda(workflow),
        "locked": any(bridge.LOCK_FOLDER.glob("*")),
        "slurm": bridge.slurm_job_name(),
        "executor": hasattr(workflow.scheduler, "_executor"),
    }))

rule last:
    input: "a.first"
    output: "last"
    log: "last.log"
    resources: attempt=lambda wildcards, attempt: attempt
    shell: "echo {resources.attempt} > {log}; test {mode} != fail && touch {output}"

rule first:
    output: "{name}.first"
    resources: mem_mb=5000
    shell: "echo {resources.mem_mb} > {output}"
"""


@pytest.fixture
def snakemake(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "executable", sys.executable)
    monkeypatch.setattr(bridge, "_current", bridge._Current())
    Path("Snakefile").write_text(SNAKEFILE)

    def run(*arguments, mode="ok", prepare=lambda invocation: None, own_console=False):
        Path("mode").write_text(mode)
        invocation, seen = bridge.Invocation([*arguments, "--cores=1", "--scheduler=greedy"]), []
        prepare(invocation)
        return invocation.execute(seen.append, own_console=own_console), seen

    return run


def seen_inside():
    return json.loads(Path("seen.json").read_text())


def test_no_other_module_imports_snakemake():
    sources = {path.name: path.read_text() for path in (ROOT / "src").rglob("*.py")}
    importing = [name for name, text in sources.items() if re.search(r"^ *(from|import) snakemake", text, re.MULTILINE)]
    assert importing == ["snakemake_bridge.py"]


def test_options_are_read_and_a_swallowed_target_is_given_back():
    arguments = ["--configfile", "a.yaml", "h2", "--config", "seeds=2", "h4", "-n", "--cores", "3", "-d", "there"]
    invocation = bridge.Invocation(arguments)
    assert (invocation.targets, invocation.overrides) == (["h2", "h4"], {"seeds": 2})
    assert (invocation.config_files, invocation.directory) == ([Path("a.yaml").absolute()], Path("there"))
    assert invocation.is_dry_run and invocation.is_local and invocation.slots == 3
    for name in (*bridge._LOOKING, *bridge._TIDYING, *bridge._VERBOSE, "nolock", "until", "omit_from"):
        assert hasattr(invocation._options, name)
    assert not (invocation.only_looks or invocation.only_tidies or invocation.wants_own_console)
    cluster = bridge.Invocation(["--executor", "slurm", "--jobs", "7", "--dag"])
    assert cluster.uses_slurm and not cluster.is_local and cluster.slots == 7 and cluster.only_looks
    with pytest.raises(DfthcError, match="--nonsense"):
        bridge.Invocation(["--nonsense"])


def test_a_profile_is_found(tmp_path):
    (tmp_path / "config.yaml").write_text("cores: 1")
    assert bridge.has_profile(str(tmp_path)) and not bridge.has_profile("no-such-profile")


def test_a_run_reports_its_graph_and_each_job_and_prints_nothing(snakemake, capfd):
    succeeded, (planned, *rest) = snakemake("last", prepare=lambda run: run.limit_resources({"mem_mb": 900}))
    first, last = sorted(planned.jobs, key=lambda job: job.rule)
    assert succeeded and (first.wildcards, first.outputs, last.after) == ({"name": "a"}, ("a.first",), (first.number,))
    assert rest == [kind(job.number) for job in (first, last) for kind in (events.Started, events.Finished)]
    assert capfd.readouterr() == ("", "") and Path("a.first").read_text() == "900\n"
    assert seen_inside() == {
        "controller": True,
        "config": [[], {}],
        "targets": ["last"],
        "forced": [],
        "conda": False,
        "locked": True,
        "slurm": None,
        "executor": True,
    }
    assert snakemake()[1][0].text.startswith("Nothing to be done")


@pytest.mark.parametrize(
    ("arguments", "forced"), [(["--forcerun", "first"], ["first"]), (["last", "--force"], ["last"]), (["-F"], ["*"])]
)
def test_forced_names(snakemake, arguments, forced):
    snakemake(*arguments)
    assert seen_inside()["forced"] == forced


def test_the_users_own_limit_wins_and_the_lock_can_be_skipped(snakemake):
    def prepare(invocation):
        invocation.limit_resources({"mem_mb": 900})
        invocation.skip_folder_lock()

    snakemake("--resources", "mem_mb=2000", prepare=prepare)
    assert Path("a.first").read_text() == "2000\n" and not seen_inside()["locked"]


def test_a_limit_keeps_jobs_apart_that_the_cores_would_let_run_together(tmp_path, monkeypatch):
    """`mkdir` fails while another job holds the same resource."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(bridge, "_current", bridge._Current())
    Path("Snakefile").write_text(
        """
from dfthc.campaign.runner import snakemake_bridge as bridge
bridge.adopt(workflow)
onstart: bridge.pending_jobs()
rule all:
    input: expand("{kind}.{number}", kind=["gpu", "mem"], number=range(2))
rule one:
    output: "{kind}.{number}"
    resources: gpu=lambda job: 1 if job.kind == "gpu" else None, mem_mb=lambda job: 600 if job.kind == "mem" else 1
    shell: "mkdir {wildcards.kind}; sleep 0.3; rmdir {wildcards.kind}; touch {output}"
"""
    )
    invocation = bridge.Invocation(["--cores=4", "--scheduler=greedy"])
    invocation.limit_resources({"gpu": 1, "mem_mb": 1000})
    assert invocation.execute(lambda event: None, own_console=False)


def test_a_dry_run_gives_its_jobs_and_starts_none(snakemake):
    succeeded, (planned,) = snakemake("-n")
    assert succeeded and len(planned.jobs) == 2 and "total" in planned.table


def test_a_failed_job_is_one_kind_of_event(snakemake):
    succeeded, seen = snakemake(mode="fail")
    assert not succeeded and seen[-1].logs == [Path("last.log")]
    assert not [event for event in seen if isinstance(event, events.Remark | events.Fault)]


def test_a_retry_waits_until_the_failure_has_been_read(snakemake):
    logs = []

    def slow_listener(event):
        if isinstance(event, events.Failed):
            time.sleep(0.2)
            logs.append(event.logs[0].read_text())

    Path("mode").write_text("fail")
    bridge.Invocation(["--cores=1", "--scheduler=greedy", "--retries=1"]).execute(slow_listener, own_console=False)
    assert logs[:2] == ["1\n", "2\n"]


def test_a_full_disk_and_a_mistake_come_without_a_traceback(snakemake):
    assert snakemake(mode="full")[1][-1] == events.Fault("The disk is full or over its quota: a file.")
    (remark,) = snakemake(mode="refuse")[1]
    assert "A mistake." in remark.text and "Traceback" not in remark.text


def test_a_job_that_is_reported_after_the_run_has_ended_prints_nothing(snakemake, capfd, monkeypatch):
    from snakemake.logging import logger

    monkeypatch.setattr(logging.root, "handlers", [])  # pytest's own would take the record
    snakemake()
    logger.error("Error in rule first, jobid: 1")
    assert capfd.readouterr() == ("", "")


def test_snakemakes_own_console_can_stay(snakemake, capfd):
    _, seen = snakemake(own_console=True)
    assert "localrule first:" in capfd.readouterr().err and isinstance(seen[-1], events.Finished)


def test_conda_is_recognized():
    from snakemake.settings.types import DeploymentMethod, DeploymentSettings

    settings = DeploymentSettings(deployment_method={DeploymentMethod.CONDA})
    assert bridge.uses_conda(SimpleNamespace(deployment_settings=settings))


def test_a_python_with_a_space_in_its_path_goes_by_the_path(monkeypatch):
    monkeypatch.setattr(bridge, "_current", bridge._Current())
    monkeypatch.setattr(sys, "executable", "/my env/bin/python")
    monkeypatch.setenv("PATH", "/bin")
    bridge.adopt(None)
    assert (sys.executable, os.environ["PATH"]) == ("python", "/my env/bin:/bin")


def test_jobs_that_slurm_ended_count_as_failed_and_hidden_ones_are_seen(monkeypatch):
    import snakemake_executor_plugin_slurm as plugin

    monkeypatch.setattr(plugin, "query_job_status", plugin.query_job_status)
    monkeypatch.setenv("SQUEUE_ALL", "")
    bridge.mend_slurm_plugin()
    answer = r"""sh -c 'printf "1|PREEMPTED\n2|CANCELLED by 1000\n3|RUNNING\nall|$SQUEUE_ALL\n"'"""
    states, _ = asyncio.run(plugin.query_job_status(answer, None))
    assert states == {"1": "CANCELLED", "2": "CANCELLED", "3": "RUNNING", "all": "1"}


def test_the_slurm_plugin_still_has_the_words_that_are_read():
    """Only a cluster makes it say them, which tests/slurm does."""
    import snakemake_executor_plugin_slurm as plugin

    source = Path(plugin.__file__).read_text()
    for words in ("self.run_uuid = ", "has been submitted with SLURM jobid", "SLURM status is: '{status}'"):
        assert words in source
