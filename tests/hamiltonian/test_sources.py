import hashlib
import random
import subprocess
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from dfthc.errors import DfthcError
from dfthc.hamiltonian.sources import Source, locate
from tests.hamiltonian.models import zipped

DATA = random.Random(0).randbytes(300_000)
SHA256 = hashlib.sha256(DATA).hexdigest()
WHEEL = "some_package-1.2-py3-none-any.whl"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, wanted = self.server, self.headers.get("Range")
        server.ranges.append(wanted)
        if self.path not in server.files:
            return self.send_error(404)
        content, start = server.files[self.path], 0
        tag = f'"{hashlib.sha256(content).hexdigest()}"'
        if wanted and server.resumes and self.headers.get("If-Range", tag) == tag:
            start = int(wanted.removeprefix("bytes=").rstrip("-"))
        if start >= len(content):
            return self.send_error(416)
        self.send_response(206 if start else 200)
        self.send_header("ETag", tag)
        self.send_header("Content-Length", len(content) - start)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        self.end_headers()
        return self.wfile.write(content[start : server.breaks_at.pop(0) if server.breaks_at else None])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.url = f"http://127.0.0.1:{server.server_port}"
    server.files, server.ranges, server.breaks_at, server.resumes = {"/data": DATA}, [], [], True
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("PIP_INDEX_URL", f"{server.url}/simple")
    monkeypatch.setenv("DFTHC_DATA", str(tmp_path / "mine"))
    (tmp_path / "mine").mkdir()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def source(server):
    return Source("data", url=f"{server.url}/data", sha256=SHA256)


@pytest.fixture
def get(tmp_path):
    return lambda source, **options: locate(
        source, download_dir=tmp_path / "downloads", **({"allow_download": True} | options)
    )


def test_a_download_is_verified_reported_and_made_once(server, source, get):
    reports = []
    assert get(source, progress=lambda *report: reports.append(report)).read_bytes() == DATA
    assert reports[-1] == (len(DATA), len(DATA))
    assert get(source, allow_download=False).read_bytes() == DATA
    assert server.ranges == [None]


def test_a_local_copy_comes_first_and_is_verified_too(server, source, get, tmp_path):
    (tmp_path / "mine/data").write_bytes(DATA)
    assert get(source) == tmp_path / "mine/data"
    (tmp_path / "mine/data").write_bytes(DATA[:-1])
    with pytest.raises(DfthcError, match=f"mine/data is not the expected file.*{SHA256}"):
        get(source)
    assert not server.ranges


@pytest.mark.parametrize("resumes", [True, False])
def test_a_broken_transfer_is_continued(server, source, get, resumes):
    server.breaks_at, server.resumes = [2**17], resumes
    assert get(source).read_bytes() == DATA
    assert server.ranges == [None, f"bytes={2**17}-"]


@pytest.mark.parametrize("content", [DATA, DATA[::-1]], ids=["same", "changed"])
def test_a_later_run_continues_unless_the_file_has_changed(server, source, get, tmp_path, content):
    source, server.breaks_at = replace(source, sha256=None), [2**17, 2**17]
    with pytest.raises(DfthcError, match="is kept"):
        get(source)
    assert not (tmp_path / "downloads/data").exists()
    server.files["/data"] = content
    assert get(source).read_bytes() == content
    assert server.ranges[-1] == f"bytes={2**17}-"


@pytest.mark.parametrize("left", [b"wrong", DATA + b"more"], ids=["wrong", "too long"])
def test_a_bad_partial_file_is_started_again(source, get, tmp_path, left):
    (tmp_path / "downloads").mkdir()
    (tmp_path / "downloads/.data.part").write_bytes(left)
    assert get(source).read_bytes() == DATA


def test_a_wrong_download_leaves_nothing(server, source, get, tmp_path):
    server.files["/data"] = b"<html>moved</html>"
    with pytest.raises(DfthcError, match="discarded: its sha256"):
        get(source)
    assert {path.name for path in (tmp_path / "downloads").iterdir()} <= {".data.lock"}


def test_the_git_blob_id_is_gits_and_is_the_archives(server, get):
    archive = server.files["/all.zip"] = zipped(**{"in/data": DATA, "other": "x"})
    blob = subprocess.check_output(["git", "hash-object", "--stdin"], input=archive).decode().strip()
    source = Source("data", url=f"{server.url}/all.zip", git_blob=blob, member="in/data", sha256=SHA256)
    for wrong, cause in [
        ({"git_blob": "0" * 40}, "git blob id"),
        ({"member": "absent"}, "no member absent"),
        ({"member": "other"}, "sha256"),
    ]:
        with pytest.raises(DfthcError, match=cause):
            get(replace(source, **wrong))
    assert get(source).read_bytes() == DATA
    assert get(Source("all.zip", url=source.url, git_blob=blob)).read_bytes() == archive


@pytest.mark.parametrize("place", ["index", "data folder", "installed"])
def test_a_member_of_a_wheel(server, get, tmp_path, monkeypatch, place):
    source = Source("data", pypi="some-package==1.2", member="package/data", sha256=SHA256)
    wheel = zipped(**{"package/data": DATA})
    if place == "index":
        links = [WHEEL.replace("1.2", "1.2.1"), "some_package-1.2.tar.gz", f"{WHEEL}#sha256=0"]
        server.files["/simple/some-package/"] = "".join(f'<a href="../../{x}">x</a>' for x in links).encode()
        server.files[f"/{WHEEL}"] = wheel
    elif place == "data folder":
        (tmp_path / "mine" / WHEEL).write_bytes(wheel)
    else:
        for name, content in {
            "package/data": DATA,
            "some_package-1.2.dist-info/METADATA": b"Name: some-package\nVersion: 1.2\n",
        }.items():
            (tmp_path / "site" / name).parent.mkdir(parents=True)
            (tmp_path / "site" / name).write_bytes(content)
        monkeypatch.syspath_prepend(tmp_path / "site")
    with pytest.raises(DfthcError, match=r"pip download --no-deps some-package==1\.3"):
        get(replace(source, pypi="some-package==1.3"))
    assert get(source, allow_download=place == "index").read_bytes() == DATA


def test_a_missing_file_says_where_to_get_it_and_where_to_put_it(server, source, get):
    where = "Put it at .*downloads/data, or in a folder that DFTHC_DATA lists"
    with pytest.raises(DfthcError, match=f"dfthc fetch.*{source.url}.*{where}"):
        get(source, allow_download=False)
    with pytest.raises(DfthcError, match=f"See record 12. {where}"):
        get(Source("data", note="See record 12"))
    with pytest.raises(DfthcError, match=f"answered 404.*{where}") as refusal:
        get(replace(source, url=server.url.replace("//", "//user:secret@") + "/absent"))
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("fields", [{"file_name": "../data"}, {"sha256": "abc"}, {"pypi": "name"}, {"pypi": "name==1"}])
def test_a_malformed_source_is_refused(fields):
    with pytest.raises(DfthcError, match="must"):
        Source(**({"file_name": "data"} | fields))
