import os
import pty
import sys
import time

import pytest

from dfthc.campaign.config.loading import load_campaign
from dfthc.campaign.config.models import ClusterConfig
from dfthc.campaign.planning.needs import Estimator, Needs
from dfthc.campaign.runner import console, events
from dfthc.campaign.runner.job_log import cause_of_failure, last_error

JOBS = [
    events.PendingJob(number=number, rule="fit", wildcards={"molecule": "h4"}, outputs=(str(number),), after=())
    for number in range(2)
]


def started(**options):
    needs = {"0": Needs(seconds=600), "1": Needs(seconds=600)}
    shown = console.Console(needs, **({"slots": 1, "is_local": True, "is_dry_run": False} | options))
    shown(events.Planned(JOBS, "the table"))
    shown(events.Started(0))
    return shown


def test_a_log_gets_the_expected_time_and_then_whole_lines_of_progress(capsys, monkeypatch):
    monkeypatch.setattr(console, "_SECONDS_BETWEEN_LINES", 0.01)
    text = ""
    with started().showing_progress():
        while text.count("\n") < 3:
            time.sleep(0.01)
            output = capsys.readouterr()
            text += output.err
            assert not output.out
    assert text.startswith("2 jobs to run, expected to take about 20 minutes on 1 core.")
    assert "0 of 2 jobs done and 1 running; about 20 minutes left.\n" in text and "\r" not in text


def test_a_terminal_has_one_live_line_below_the_others(monkeypatch):
    screen, terminal = pty.openpty()
    monkeypatch.setenv("TERM", "xterm")
    with os.fdopen(terminal, "w") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        shown = started(slots=2)
        shown._show_progress()
        shown(events.Finished(0))
        shown.close()
        text = b""
        while text.count(b"\x1b[K") < 2:
            text += os.read(screen, 4096)
    os.close(screen)
    first, second, third = text.decode().split("\r\x1b[K")
    assert first.endswith("about 10 minutes left.") and second.startswith("[1/2] h4 fit\r\nAfter") and not third


def test_a_spare_job_counts_only_once_it_has_work(capsys):
    needs = {"0": Needs(seconds=600), "1": Needs(seconds=6000).spare()}
    shown = console.Console(needs, slots=1, is_local=True, is_dry_run=False, revised=needs.get)
    shown(events.Planned(JOBS, "the table"))
    assert "about 10 minutes on 1 core. That leaves out 1 " in capsys.readouterr().err
    needs["1"] = Needs(seconds=6000)
    shown(events.Finished(0))
    shown._show_progress()
    assert "about 1.7 hours left" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("limits", "minutes"), [({"gpu": 2, "mem_mb": 9000}, 10), ({"gpu": 1}, 20), ({"gpu": 2, "mem_mb": 4000}, 20)]
)
def test_jobs_that_share_a_gpu_or_the_memory_are_expected_to_take_turns(capsys, limits, minutes):
    needs = dict.fromkeys("01", Needs(seconds=600, megabytes=2000, device="cuda"))
    console.Console(needs, slots=8, is_local=True, is_dry_run=False, limits=limits)(events.Planned(JOBS, ""))
    assert f"about {minutes} minutes on 8 cores" in capsys.readouterr().err


def test_on_one_core_a_threaded_job_is_expected_to_take_what_a_job_of_one_thread_does(capsys):
    for threads in (1, 8):
        molecule = load_campaign({"compute": {"validation_threads": threads}}).molecules["femoco54"]
        needs = dict.fromkeys("01", Estimator(molecule, 54, ClusterConfig()).validation(100))
        console.Console(needs, slots=1, is_local=True, is_dry_run=False)(events.Planned(JOBS, ""))
    alone, threaded = capsys.readouterr().err.splitlines()
    assert "minutes on 1 core" in alone and threaded == alone


def test_an_attempt_that_never_began_does_not_take_the_cause_of_the_one_before(tmp_path):
    log = tmp_path / "0.log"
    log.write_text("2026-01-01 10:00:00,000 Started\n2026-01-01 10:00:01,000 Error: The disk is full.\n")
    for state, words in (("FAILED", "disk is full"), ("CANCELLED", "cancelled"), ("NODE_FAIL", "node went down")):
        assert words in cause_of_failure(events.Failed(0, [log], slurm_state=state)) and words in last_error(log)


def test_a_job_that_slurm_ended_gets_its_cause_in_its_log(tmp_path, capsys):
    (tmp_path / "slurm.log").write_text("slurmstepd: error: Job 7 exceeded memory limit (9 > 8), being killed")
    shown = started(is_local=False)
    shown(events.Failed(0, [tmp_path / "0.log", tmp_path / "slurm.log"], slurm_state="CANCELLED"))
    shown(events.Failed(1, [tmp_path / "1.log", tmp_path / "absent.log"], slurm_state="NODE_FAIL"))
    assert "more memory" in last_error(tmp_path / "0.log") and last_error(tmp_path / "1.log") == "Its node went down."
    assert capsys.readouterr().err.count("failed: h4 fit") == 2 and shown.failed == {0, 1}


@pytest.mark.parametrize("is_stopped", [True, False])
def test_a_job_that_ends_just_before_ctrl_c_is_heard_has_not_failed(tmp_path, capsys, monkeypatch, is_stopped):
    shown = started()
    monkeypatch.setattr(time, "sleep", lambda _: is_stopped and shown.close())
    shown(events.Failed(0, [tmp_path / "0.log"]))
    signs_of_failure = ["failed" in capsys.readouterr().err, shown.failed == {0}, (tmp_path / "0.log").exists()]
    assert signs_of_failure == [not is_stopped] * 3
