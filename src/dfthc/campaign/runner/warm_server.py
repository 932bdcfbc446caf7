"""The idle process that quick jobs are forked from; see `warm_start`."""

import atexit
import gc
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from dfthc.campaign.runner import worker
from dfthc.campaign.runner.warm_start import ADDRESS, STARTED
from dfthc.campaign.steps.registry import STEPS


def start_warm_server() -> None:
    """Keep the process for as long as this one lives. It imports nothing slow before a job asks for it."""
    if sys.platform != "linux":  # elsewhere, system libraries do not survive a fork
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.mkdtemp(prefix="dfthc-")  # which no other user can enter
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        listener.bind(f"{folder}/jobs")
        listener.listen(socket.SOMAXCONN)
        command = [sys.executable, "-P", "-m", __name__, str(listener.fileno())]
        server = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])
        atexit.register(server.communicate)  # it ends when its input is closed
        os.environ[ADDRESS] = f"{os.getsid(0)} {folder}/jobs"


def _serve(listener: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    worker.prepare_process(threads=1, device="cpu")
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        # A job whose request fails here finds the connection closed, and runs by itself.
        with suppress(Exception), listener.accept()[0] as connection:
            streams = socket.recv_fds(connection, 1, 2)[1]
            try:
                with connection.makefile("rb") as lines:
                    request = json.loads(lines.readline())
                _import_for(request["arguments"][0])
                if os.fork() == 0:
                    listener.close()
                    _be_the_job(connection, streams, request)
            finally:
                for stream in streams:
                    os.close(stream)
        _collect_ended(os.WNOHANG)
    shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)
    _collect_ended(0)
    os._exit(0)


def _import_for(rule: str) -> None:
    from dfthc.campaign.planning.campaign_plan import CampaignPlan
    from dfthc.campaign.stages.registry import STAGES

    CampaignPlan([])  # builds the config's models
    for module in (STEPS[rule].partition(":")[0],) if rule in STEPS else STAGES[rule].slow_imports:
        import_module(module)
    gc.freeze()


def _collect_ended(flags: int) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, flags)[0]:
            pass


def _be_the_job(connection: socket.socket, streams: list[int], request: dict[str, Any]) -> NoReturn:
    def end_with_requester() -> None:
        with suppress(OSError):
            connection.recv(1)
        os._exit(1)

    code = 1
    try:
        for source, target in zip((os.open(os.devnull, os.O_RDONLY), *streams), range(3), strict=True):
            os.dup2(source, target)
        os.environ.clear()
        os.environ.update(request["environment"])
        os.chdir(request["folder"])
        tempfile.tempdir = None
        connection.sendall(STARTED)
        threading.Thread(target=end_with_requester, daemon=True).start()
        worker.main(request["arguments"], request["order"])
        code = 0
    except SystemExit as stop:
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(OSError):
            gc.collect()  # so that temporary files are removed
            sys.stdout.flush()
            connection.sendall(bytes([code]))
        os._exit(code)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
