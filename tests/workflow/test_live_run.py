"""What a user can do to a run while it is live."""

import json
import os
import signal
import sys
from contextlib import ExitStack, chdir, suppress

import psutil
import pytest

from dfthc.campaign.config.loading import read_config
from dfthc.campaign.layout import STATE
from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.runner.run_lock import exclusive
from tests.support import run_dfthc
from tests.workflow.campaigns import TINY, new_campaign, run, started, table, wait_for

ENDLESS = {"fit": {"steps": 10_000_000}, "compute": {"checkpoint_seconds": 1}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return new_campaign(tmp_path_factory.mktemp("live"), **ENDLESS)


def fitting(folder):
    return any("Started" in log.read_text() for log in folder.glob("logs/h4/fit/*.log"))


@pytest.mark.parametrize(("kill", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_a_signal_stops_the_run_and_its_jobs_with_one_message(folder, kill, number):
    for log in folder.glob("logs/h4/fit/*.log"):
        log.unlink()
    with started(folder, "--cores", "1") as process:
        wait_for(lambda: fitting(folder), process)
        jobs = psutil.Process(process.pid).children(recursive=True)
        if number == signal.SIGTERM:
            jobs[-1].suspend()
            run(folder, "tables", "--until", "gather")
            assert table(folder).empty and process.poll() is None and any(folder.glob(".snakemake/locks/*"))
        kill(process.pid, number)
        assert process.wait(timeout=120) == 128 + number
        assert not [job for job in jobs if job.is_running() and job.status() != psutil.STATUS_ZOMBIE]
    read, expected, *lines = (folder / "console.txt").read_text().splitlines()
    assert "4 orbitals" in read and "expected to take about" in expected
    assert [line for line in lines if not line.startswith(("[", "After"))] == [
        "The run was stopped. Finished work is kept: the same command goes on from here."
    ]
    assert "Error" not in next(folder.glob("logs/h4/fit/*.log")).read_text()
    assert not any(folder.glob(".snakemake/locks/*")) and not any(folder.glob(".snakemake/dfthc/run.lease"))


def first_job_held(folder):
    """Keep the job `integrals` waiting, as a twin from a killed run would."""
    with chdir(folder):
        name = CampaignPlan([read_config()]).molecule("h4").of("integrals")[0].name
    return exclusive(folder / STATE / "jobs" / f"h4.integrals.{name}")


def forked_job(process, spared=None):
    """The idle process that quick jobs are forked from, and a job of its that has started."""
    with suppress(psutil.Error):
        for server in psutil.Process(process.pid).children():
            for job in server.children() if "dfthc.campaign.runner.warm_server" in server.cmdline() else ():
                if job != spared and any(file.path.endswith(".log") for file in job.open_files()):
                    return server, job
    return None


@pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux")
def test_a_forked_job_ends_with_the_run_and_is_retried_if_it_or_its_parent_is_killed(tmp_path):
    folder = new_campaign(tmp_path)
    with first_job_held(folder), started(folder, "--until", "integrals") as process:
        server, job = wait_for(lambda: forked_job(process), process)
        job.suspend()
        process.terminate()
        assert process.wait(timeout=120) == 128 + signal.SIGTERM
        assert not [one for one in (server, job) if one.is_running() and one.status() != psutil.STATUS_ZOMBIE]
    assert "failed" not in (folder / "console.txt").read_text()

    with ExitStack() as hold:
        hold.enter_context(first_job_held(folder))
        with started(folder, "--until", "integrals") as process:
            _, first = wait_for(lambda: forked_job(process), process)
            first.kill()
            for victim in wait_for(lambda: forked_job(process, spared=first), process):
                victim.kill()
            hold.close()
            assert process.wait(timeout=120) == 0
    text = (folder / "console.txt").read_text()
    assert "The usual cause is a lack of memory" in text and "h4 integrals (attempt 3)" in text


def test_a_killed_job_gets_more_memory_and_a_lost_one_spares_the_other_molecules(tmp_path):
    """Both molecules' first jobs are killed: that of h4 until it has more memory, and that of h2 every time."""
    molecules = TINY["molecules"] | {"h2": {"geometry": "H 0 0 0; H 0 0 0.7", "basis": "sto-3g"}}
    folder = new_campaign(tmp_path / "campaign", molecules=molecules, seeds=1)
    (tmp_path / "bash_env").write_text(
        'case "$BASH_EXECUTION_STRING" in\n'
        "*logs/h2/integrals/*) kill -KILL $$ ;;\n"
        '*logs/h4/integrals/*) echo "${BASH_EXECUTION_STRING##*--mem-mb}" >>requests\n'
        "  [ $(wc -l <requests) -gt 1 ] || kill -KILL $$ ;;\n"
        "esac\n"
    )
    done = run_dfthc("run", cwd=folder, env={"BASH_ENV": str(tmp_path / "bash_env")})
    first, second = (int(line.split()[0]) for line in (folder / "requests").read_text().splitlines())
    assert second > 1.4 * first and "h4 integrals (attempt 2)" in done.stderr
    assert done.returncode and "1 job failed. The tables and the page in results/ are complete for h4." in done.stderr
    assert set(table(folder, "tables/resources").molecule) >= {"h4"} and (folder / "results/report.html").exists()
    state = json.loads(run_dfthc("status", "--json", cwd=folder).stdout)["molecules"]
    assert not state["h4"]["failed_jobs"] and "killed" in state["h2"]["failed_jobs"][0]["cause"]
