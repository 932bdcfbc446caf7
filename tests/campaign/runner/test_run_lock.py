"""Another node is played by a process with another host name, whose locks this one does not see."""

import contextlib
import subprocess
import sys
from pathlib import Path

import pytest

from dfthc.campaign.runner import run_lock

HOLDER = """
import errno, fcntl, socket, sys
from dfthc.campaign.runner import run_lock
def refuse(*arguments):
    raise OSError(errno.ENOLCK, "No locks")
if "elsewhere" in sys.argv:
    socket.gethostname = lambda: "login2"
if "unlocked" in sys.argv:
    fcntl.lockf = refuse
run_lock._HEARTBEAT_SECONDS, run_lock._LEASE_SECONDS = 0.05, float(sys.argv[1])
run_lock.claim_folder()
print(flush=True)
sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(run_lock._CONTROLLER, "")
    yield
    run_lock.release_folder()


@contextlib.contextmanager
def holder(*kind):
    command = [sys.executable, "-c", HOLDER, str(run_lock._LEASE_SECONDS), *kind]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        yield process


def leave(path):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).touch()
    return Path(path)


@pytest.mark.parametrize("kind", [(), ("elsewhere",), ("elsewhere", "unlocked")])
def test_a_second_run_is_refused_and_removes_nothing(kind):
    with holder(*kind) as process:
        partial, mark = leave("results/.partial-1.npz"), leave("marks/0.lock")
        with pytest.raises(run_lock.FolderInUse, match=f"process {process.pid} on {'login2' * bool(kind)}"):
            run_lock.claim_folder()
        run_lock.remove_unless_live(mark.parent)
        run_lock.release_folder()
        assert run_lock.is_live() and partial.exists() and mark.exists()
    assert not run_lock.is_live()
    run_lock.claim_folder()


def test_a_file_system_without_locks_needs_no_unlocking(monkeypatch):
    monkeypatch.setattr(run_lock, "_lock", lambda *arguments: False)
    with holder("unlocked") as process:
        with pytest.raises(run_lock.FolderInUse):
            run_lock.claim_folder()
        process.kill()
    assert not run_lock.is_live()
    run_lock.claim_folder()


@pytest.mark.parametrize("kind", [(), ("elsewhere", "unlocked")])
def test_a_killed_run_gives_way(kind, monkeypatch):
    if kind:
        monkeypatch.setattr(run_lock, "_HEARTBEAT_SECONDS", 0.05)
        monkeypatch.setattr(run_lock, "_LEASE_SECONDS", 2.0)
    with holder(*kind) as process:
        process.kill()
    partial = leave("results/.partial-1.npz")
    run_lock.claim_folder()
    assert partial.exists(), "A cluster job of the killed run may still be writing it."
    newer = leave("results/.partial-2.npz")
    run_lock.release_folder()
    assert not partial.exists() and newer.exists() and not run_lock.is_live()


def test_tables_are_made_beside_a_run_until_it_begins_its_own():
    with holder():
        with run_lock.beside_live_run():
            run_lock.claim_folder()
            run_lock.begin_tables()
        run_lock.begin_tables()
        with pytest.raises(run_lock.FolderInUse, match="making the tables now"), run_lock.beside_live_run():
            pass
