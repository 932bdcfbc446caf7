"""Another node is played by a process with another host name."""

import contextlib
import os
import subprocess
import sys

import pytest

from dfthc.campaign import locks
from dfthc.campaign.mending import removing_partial_files

HOLDER = """
import pathlib, socket, sys
from dfthc.campaign import locks
if sys.argv[2]:
    socket.gethostname = lambda: sys.argv[2]
locks._HEARTBEAT_SECONDS, locks._LEASE_SECONDS = 0.05, float(sys.argv[1])
with locks.holding(pathlib.Path()):
    print(flush=True)
    sys.stdin.read()
"""


@contextlib.contextmanager
def holder(folder, host):
    command = [sys.executable, "-c", HOLDER, str(locks._LEASE_SECONDS), host]
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        yield process


@pytest.mark.parametrize("host", ["", "login2"])
def test_a_second_run_is_refused_until_the_first_has_ended(tmp_path, host):
    with holder(tmp_path, host) as process:
        with pytest.raises(locks.FolderInUse, match=f"process {process.pid} on {host}"), locks.holding(tmp_path):
            pass
        assert locks.is_live(tmp_path) and not locks.is_held(tmp_path)
    assert not locks.is_live(tmp_path)
    with locks.holding(tmp_path):
        assert locks.is_held(tmp_path)


def test_a_second_call_in_one_process_is_refused_too(tmp_path):
    with locks.holding(tmp_path):
        with pytest.raises(locks.FolderInUse), locks.holding(tmp_path):
            pass
        assert locks.is_held(tmp_path) and locks.is_live(tmp_path)


@pytest.mark.parametrize("host", ["", "login2"])
def test_a_killed_run_gives_way(tmp_path, monkeypatch, capsys, host):
    if host:
        monkeypatch.setattr(locks, "_HEARTBEAT_SECONDS", 0.05)
        monkeypatch.setattr(locks, "_LEASE_SECONDS", 2.0)
    with holder(tmp_path, host) as process:
        process.kill()
    with locks.holding(tmp_path):
        assert ("shows no sign of life" in capsys.readouterr().err) == bool(host)
    assert not locks.is_live(tmp_path)


def test_a_killed_run_gives_way_before_its_parent_has_collected_it(tmp_path, capsys):
    with holder(tmp_path, "") as process:
        process.kill()
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        assert not locks.is_live(tmp_path)
        with locks.holding(tmp_path):
            assert not capsys.readouterr().err


def test_a_killed_runs_partial_files_go_when_the_next_run_ends(tmp_path):
    (tmp_path / "results").mkdir()
    partial, newer = tmp_path / "results/.partial-1.npz", tmp_path / "results/.partial-2.npz"
    partial.touch()
    with removing_partial_files(tmp_path):
        assert partial.exists(), "A cluster job of the killed run may still be writing it."
        newer.touch()
    assert not partial.exists() and newer.exists()
