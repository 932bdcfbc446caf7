"""What a user can do to a run while it is live."""

import json
import os
import signal

import psutil
import pytest

from tests.support import run_dfthc
from tests.workflow.campaigns import BARE, TINY, has_ended, new_campaign, run, started, table, wait_for, write_config

ENDLESS = BARE | {"search": {}, "grid": [], "fit": {"steps": 10_000_000}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return new_campaign(tmp_path_factory.mktemp("live"), **ENDLESS)


def searching(folder):
    return any("Started" in log.read_text() for log in folder.glob("logs/h4/search/*.log"))


@pytest.mark.parametrize(("kill", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_a_signal_stops_the_run_and_its_jobs_with_one_message(folder, kill, number):
    for log in folder.glob("logs/h4/search/*.log"):
        log.unlink()
    with started(folder, "--cores", "1") as process:
        wait_for(lambda: searching(folder), process)
        jobs = psutil.Process(process.pid).children(recursive=True)
        if number == signal.SIGTERM:
            jobs[-1].suspend()
            write_config(folder, **ENDLESS, cost={"max_qubits": 99})
            assert "the tables of its config" in run(folder, "tables").stderr
            assert (
                len(table(folder, "molecules")) == 1
                and "max_qubits" not in (folder / "results/report.html").read_text()
            )
            assert process.poll() is None and any(folder.glob(".snakemake/locks/*"))
        kill(process.pid, number)
        assert process.wait(timeout=120) == 128 + number
        assert all(map(has_ended, jobs))
    read, _, rest = (folder / "console.txt").read_text().partition("Logs are in logs/.\n")
    assert "4 orbitals" in read and "expected to take about" in read
    assert [line for line in rest.splitlines() if not line.startswith("[") and "jobs done" not in line] == [
        "The run was stopped. Finished work is kept: the same command goes on from here."
    ]
    assert "Error" not in next(folder.glob("logs/h4/search/*.log")).read_text()
    assert not any(folder.glob(".snakemake/locks/*")) and not any(folder.glob(".snakemake/dfthc/run.lease"))


def test_a_killed_job_gets_more_memory_and_a_lost_one_spares_the_other_molecules(tmp_path):
    """Both molecules' first jobs are killed: that of h4 until it has more memory, and that of h2 every time."""
    molecules = TINY["molecules"] | {"h2": {"geometry": "H 0 0 0; H 0 0 0.7", "basis": "sto-3g"}}
    folder = new_campaign(tmp_path / "campaign", **BARE, molecules=molecules, seeds=1)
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
