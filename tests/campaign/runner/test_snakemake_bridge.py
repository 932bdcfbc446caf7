"""Each reach into Snakemake, on a small Snakefile of its own. A new version that breaks one fails here first."""

import asyncio
import json
import logging
import os
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from dfthc.campaign.runner import events
from dfthc.campaign.runner import snakemake_bridge as bridge
from dfthc.errors import DfthcError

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
        "targets": bridge.targets_of(workflow),
        "forced": sorted(bridge.forced_names(workflow)),
        "conda": bridge.uses_conda(workflow),
        "locked": any(bridge.LOCK_FOLDER.glob("*")),
        "runs": [bridge.runs_jobs(workflow), bridge.submits_jobs(workflow)],
        "slurm": bridge.slurm_job_name(),
        "executor": hasattr(workflow.scheduler, "_executor"),
    }))

def first_file(wildcards):
    bridge.limit_resources(workflow, lambda: {"mem_mb": 900})
    return "a.first"

rule last:
    input: first_file
    output: "last"
    log: "last.log"
    shell: "test {mode} != fail && touch {output}"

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

    def run(*arguments, mode="ok", own_console=False):
        Path("mode").write_text(mode)
        invocation, seen = bridge.Invocation([*arguments, "--cores=1", "--scheduler=greedy"]), []
        return invocation.execute(seen.append, own_console=own_console), seen

    return run


def seen_inside():
    return json.loads(Path("seen.json").read_text())


def test_options_are_read_and_a_swallowed_target_is_given_back():
    arguments = ["--configfile", "a.yaml", "h2", "--config", "seeds=2", "h4", "-n", "--cores", "3", "-d", "there"]
    invocation = bridge.Invocation(arguments)
    assert (invocation.targets, invocation.overrides) == (["h2", "h4"], {"seeds": 2})
    assert (invocation.config_files, invocation.directory) == ([Path("a.yaml").absolute()], Path("there"))
    assert invocation.is_dry_run
    for name in (*bridge._LOOKING, *bridge._TIDYING, *bridge._VERBOSE, "until", "omit_from"):
        assert hasattr(invocation._options, name)
    assert not (invocation.only_looks or invocation.only_tidies or invocation.wants_own_console)
    cluster = bridge.Invocation(["--executor", "slurm", "--jobs", "7", "--dag"])
    assert cluster.uses_slurm and cluster.only_looks
    with pytest.raises(DfthcError, match="--nonsense"):
        bridge.Invocation(["--nonsense"])


def test_a_profile_is_found(tmp_path):
    (tmp_path / "config.yaml").write_text("cores: 1")
    assert bridge.has_profile(str(tmp_path)) and not bridge.has_profile("no-such-profile")


def test_a_run_reports_its_graph_and_each_job_and_prints_nothing(snakemake, capfd):
    succeeded, (planned, *rest) = snakemake("last")
    assert succeeded and sorted(planned.jobs) == [events.JobId("first", name="a"), events.JobId("last")]
    assert rest == [kind(job) for job in sorted(planned.jobs) for kind in (events.Started, events.Finished)]
    assert capfd.readouterr() == ("", "") and Path("a.first").read_text() == "900\n"
    assert seen_inside() == {
        "controller": True,
        "config": [[], {}],
        "targets": ["last"],
        "forced": [],
        "conda": False,
        "locked": True,
        "runs": [True, False],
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


def test_the_users_own_limit_wins(snakemake):
    snakemake("--resources", "mem_mb=2000")
    assert Path("a.first").read_text() == "2000\n"


def test_a_limit_keeps_jobs_apart_that_the_cores_would_let_run_together(tmp_path, monkeypatch):
    """`mkdir` fails while another job holds the same resource."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(bridge, "_current", bridge._Current())
    Path("Snakefile").write_text(
        """
from dfthc.campaign.runner import snakemake_bridge as bridge
bridge.adopt(workflow)
onstart: bridge.pending_jobs()
def files(wildcards):
    bridge.limit_resources(workflow, lambda: {"gpu": 1, "mem_mb": 1000})
    return expand("{molecule}.{name}", molecule=["gpu", "mem"], name=range(2))
rule all:
    input: files
rule one:
    output: "{molecule}.{name}"
    resources:
        gpu=lambda job: 1 if job.molecule == "gpu" else None,
        mem_mb=lambda job: 600 if job.molecule == "mem" else 1
    shell: "mkdir {wildcards.molecule}; sleep 0.3; rmdir {wildcards.molecule}; touch {output}"
"""
    )
    invocation = bridge.Invocation(["--cores=4", "--scheduler=greedy"])
    assert invocation.execute(lambda event: None, own_console=False)


def test_a_dry_run_gives_its_jobs_and_starts_none(snakemake):
    succeeded, (planned,) = snakemake("-n")
    assert succeeded and len(planned.jobs) == 2 and "total" in planned.table


def test_a_failed_job_is_one_kind_of_event(snakemake):
    succeeded, seen = snakemake(mode="fail")
    assert not succeeded and seen[-1].logs == [Path("last.log")]
    assert not [event for event in seen if isinstance(event, events.Remark | events.Fault)]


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
    monkeypatch.setattr(plugin.Executor, "check_active_jobs", plugin.Executor.check_active_jobs)
    monkeypatch.setenv("SQUEUE_ALL", "")
    bridge.mend_slurm_plugin()
    answer = r"""sh -c 'printf "1|PREEMPTED\n2|CANCELLED by 1000\n3|RUNNING\nall|$SQUEUE_ALL\n"'"""
    states, _ = asyncio.run(plugin.query_job_status(answer, None))
    assert states == {"1": "CANCELLED", "2": "CANCELLED", "3": "RUNNING", "all": "1"}


def test_a_job_that_slurm_has_forgotten_ends_the_wait(monkeypatch):
    """The plugin's own loop runs, and `squeue` lists only one of its two jobs."""
    import snakemake_executor_plugin_slurm as plugin

    for owner, name in ((plugin, "query_job_status"), (plugin.Executor, "check_active_jobs")):
        monkeypatch.setattr(owner, name, getattr(owner, name))
    monkeypatch.setattr(plugin, "query_job_status_squeue", lambda _: "echo 1|RUNNING")
    monkeypatch.setattr(plugin, "get_min_job_age", lambda: 300)
    monkeypatch.setenv("SQUEUE_ALL", "")
    bridge.mend_slurm_plugin()
    executor = mock.MagicMock(
        _status_query_calls=0, _status_query_total_seconds=0, next_seconds_between_status_checks=1
    )
    executor._status_query_min_seconds = executor._status_query_max_seconds = 0
    executor.workflow.executor_settings = SimpleNamespace(status_attempts=1)
    executor.get_status_command.return_value = "squeue"
    jobs = [SimpleNamespace(external_jobid=number, aux={}) for number in "12"]

    async def still_awaited():
        return [job async for job in plugin.Executor.check_active_jobs(executor, jobs)]

    assert asyncio.run(still_awaited()) == jobs
    monkeypatch.setattr(bridge, "_SECONDS_UNLISTED", 0)
    assert asyncio.run(still_awaited()) == jobs[:1]
    executor.report_job_success.assert_called_once_with(jobs[1])
