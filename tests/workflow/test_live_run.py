"""What a user can do to a run while it is live."""

import os
import signal

import psutil
import pytest

from tests.workflow.campaigns import new_campaign, run, started, table, wait_for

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
