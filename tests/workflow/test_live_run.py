"""What a user can do to a run while it is live."""

import json
import os
import signal

import psutil
import pytest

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
    first, *lines = (folder / "console.txt").read_text().splitlines()
    assert "expected to take about" in first
    assert [line for line in lines if not line.startswith(("[", "After"))] == [
        "The run was stopped. Finished work is kept: the same command goes on from here."
    ]
    assert "Error" not in next(folder.glob("logs/h4/fit/*.log")).read_text()
    assert not any(folder.glob(".snakemake/locks/*")) and not any(folder.glob(".snakemake/dfthc/run.lease"))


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
