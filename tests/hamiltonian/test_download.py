"""A busy server. test_sources.py has the rest of a download."""

import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from urllib3.util import retry

from dfthc.errors import DfthcError
from dfthc.hamiltonian import download

PAGE = b'<a href="package-1.0-py3-none-any.whl">wheel</a>'


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, wait = self.server.refusals.pop(0) if self.server.refusals else (200, None)
        self.send_response(status)
        if wait:
            self.send_header("Retry-After", wait)
        self.end_headers()
        self.wfile.write(PAGE if status == 200 else b"busy")

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.waits = f"http://127.0.0.1:{server.server_port}", []
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("PIP_INDEX_URL", server.url)
        monkeypatch.setattr(retry, "time", SimpleNamespace(sleep=server.waits.append, time=time.time))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_busy_server_is_asked_again_when_it_says(server, tmp_path):
    server.refusals = [(429, "7"), (503, formatdate(time.time() + 20, usegmt=True)), (503, None), (502, None)]
    download.download(server.url, tmp_path / "file", None)
    assert (tmp_path / "file").read_bytes() == PAGE
    assert server.waits == [7, pytest.approx(15, abs=5), 4, 8]


def test_a_busy_index_is_asked_again(server):
    server.refusals = [(503, "1")]
    assert download.wheel_url("package", "1.0").endswith("package-1.0-py3-none-any.whl")


@pytest.mark.parametrize(
    ("refusals", "message", "waits"),
    [
        ([(503, None)] * 9, "503 .* Try again later", [2, 4, 8]),
        ([(429, "3600")] * 9, "429 .* Try again later", [30] * 4),
        ([(503, "soon")], "not be understood", []),
        ([(404, "1")], "404 Not Found.$", []),
    ],
)
def test_a_server_that_stays_busy_is_named(server, tmp_path, refusals, message, waits):
    server.refusals = list(refusals)
    with pytest.raises(DfthcError, match=message):
        download.download(server.url, tmp_path / "file", None)
    assert server.waits == waits and not (tmp_path / "file").exists()
