import os
import pty
import sys
import time

import pytest

from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.runner import console, events
from dfthc.campaign.runner.failures import cause_of, note_failure
from dfthc.campaign.status import failure_of


@pytest.fixture
def plan(tmp_path):
    return CampaignPlan([{"molecules": ["fe2s2"], "fit": {"steps": 100_000}}], root=tmp_path)


def fits(plan):
    return [events.JobId(job.rule, job.molecule, job.name) for job in plan.molecule("fe2s2").of("fit")]


def started(plan):
    shown = console.Console(plan)
    shown(events.Planned(fits(plan)))
    shown(events.Started(fits(plan)[0]))
    return shown


def test_a_log_gets_the_expected_time_and_then_whole_lines_of_progress(plan, capsys, monkeypatch):
    monkeypatch.setattr(console, "_SECONDS_BETWEEN_LINES", 0.01)
    seconds, text = [job.needs.seconds + 1 for job in plan.molecule("fe2s2").of("fit")], ""
    with (shown := started(plan)).showing_progress():
        shown(events.Finished(fits(plan)[0]))
        while "1 of 2" not in text:
            time.sleep(0.01)
            output = capsys.readouterr()
            text += output.err
            assert not output.out
    assert text.startswith(f"2 jobs to run, expected to take about {round(sum(seconds) / 60)} minutes on one core.")
    assert f"1 of 2 jobs done; the rest take about {round(seconds[1] / 60)} minutes" in text and "\r" not in text


def test_the_time_left_falls_while_a_job_runs_but_not_while_it_queues(plan, monkeypatch):
    shown, now = started(plan), time.monotonic()
    before = shown._progress()
    monkeypatch.setattr(time, "monotonic", lambda: now + 120)
    minutes = [int(text.split("about ")[1].split()[0]) for text in (before, shown._progress())]
    assert minutes[0] - minutes[1] == 2
    shown(events.Submitted(fits(plan)[0], "1"))
    assert shown._progress() == before


def test_a_terminal_has_a_bar_below_the_lines(plan, monkeypatch):
    screen, terminal = pty.openpty()
    monkeypatch.setenv("TERM", "xterm")
    with os.fdopen(terminal, "w") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        with (shown := started(plan)).showing_progress():
            shown(events.Finished(fits(plan)[0]))
        print("end", file=stream, flush=True)
        text = b""
        while b"end" not in text:
            text += os.read(screen, 4096)
    os.close(screen)
    assert b"1 of 2 jobs done" in text.partition(b"[1/2] fe2s2 fit (8, 15, 10) seeds 0-7\r\n")[2]


def test_an_attempt_that_never_began_does_not_take_the_cause_of_the_one_before(plan):
    note_failure(plan.root, fits(plan)[0], "The disk is full.")
    for state, words in (("FAILED", "disk is full"), ("CANCELLED", "cancelled"), ("NODE_FAIL", "node went down")):
        assert words in cause_of(plan.root, events.Failed(fits(plan)[0], [], slurm_state=state))
        assert words in failure_of(plan.molecule("fe2s2").of("fit")[0])["cause"]


def test_a_job_that_slurm_ended_gets_its_cause(plan, tmp_path, capsys):
    (tmp_path / "slurm.log").write_text("slurmstepd: error: Job 7 exceeded memory limit (9 > 8), being killed")
    shown, (first, second) = started(plan), fits(plan)
    shown(events.Failed(first, [tmp_path / "0.log", tmp_path / "slurm.log"], slurm_state="CANCELLED"))
    shown(events.Failed(second, [tmp_path / "1.log", tmp_path / "absent.log"], slurm_state="NODE_FAIL"))
    lines = capsys.readouterr().err.splitlines()
    assert "more memory" in lines[1] and "Its node went down." in lines[2] and shown.failed == {first, second}


@pytest.mark.parametrize("is_stopped", [True, False])
def test_a_job_that_ends_just_before_ctrl_c_is_heard_has_not_failed(plan, capsys, monkeypatch, is_stopped):
    shown = started(plan)
    monkeypatch.setattr(time, "sleep", lambda _: is_stopped and shown.close())
    shown(events.Failed(fits(plan)[0], []))
    signs = ["failed:" in capsys.readouterr().err, shown.failed, failure_of(plan.molecule("fe2s2").of("fit")[0])]
    assert list(map(bool, signs)) == [not is_stopped] * 3
