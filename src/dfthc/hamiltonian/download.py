"""Resumable downloads, and finding a wheel on a package index."""

import os
import re
from collections.abc import Callable
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urldefrag, urljoin, urlsplit

import requests
from requests.adapters import HTTPAdapter
from urllib3 import Retry

from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits

# Seconds to connect and between bytes: an offline node should fail at once.
_TIMEOUT = (5, 20)
_ATTEMPTS = 5
_BUSY = (429, 500, 502, 503, 504)
# Only a busy server is asked again, after the seconds that it names or a growing wait.
_RETRY = Retry(
    total=_ATTEMPTS - 1,
    connect=0,
    read=0,
    other=0,
    status_forcelist=_BUSY,
    backoff_factor=1,
    retry_after_max=30,
    raise_on_status=False,
)
_DEFAULT_INDEX = "https://pypi.org/simple"


def download(url: str, partial: Path, progress: Callable[[int, int | None], None] | None) -> None:
    """Complete `partial` from `url`. What has arrived stays there, for the next call to continue."""
    for attempts_left in reversed(range(_ATTEMPTS)):
        before = _size(partial)
        try:
            _transfer(url, partial, progress)
        except requests.RequestException as error:
            if not attempts_left or _size(partial) == before:
                kept = " What has arrived is kept, and the next try goes on from there." * bool(_size(partial))
                raise DfthcError(f"{_describe(url, error)}{kept}") from None
        else:
            _validator_path(partial).unlink(missing_ok=True)
            return


def wheel_url(name: str, version: str) -> str:
    """A wheel of that release, from the simple API at PIP_INDEX_URL or on PyPI."""
    index = os.environ.get("PIP_INDEX_URL") or _DEFAULT_INDEX
    page = f"{index.rstrip('/')}/{re.sub(r'[-_.]+', '-', name).lower()}/"
    try:
        response = _get(page, {"Accept": "text/html"})
        response.raise_for_status()
    except requests.RequestException as error:
        raise DfthcError(_describe(page, error)) from None
    links = _Links()
    links.feed(response.text)
    for link in links.targets:
        url = urldefrag(urljoin(response.url, link)).url
        file_name = unquote(urlsplit(url).path).rpartition("/")[2]
        if file_name.endswith(".whl") and file_name.split("-")[1:2] == [version]:
            return url
    raise DfthcError(f"{without_login(page)} lists no wheel of {name} {version}.")


def without_login(url: str) -> str:
    """A URL fit for a log: private indexes carry a password in theirs."""
    return re.sub(r"//[^/]*@", "//", url, count=1)


def _transfer(url: str, partial: Path, progress: Callable[[int, int | None], None] | None) -> None:
    done, validator = _size(partial), _validator_path(partial)
    headers = {"Accept-Encoding": "identity"}
    if done:
        headers["Range"] = f"bytes={done}-"
        if validator.exists():
            # The server then sends all of a file that has changed since.
            headers["If-Range"] = validator.read_text(encoding="latin-1")
    with _get(url, headers, stream=True) as response:
        continues = response.headers.get("Content-Range", "").startswith(f"bytes {done}-")
        if done and (response.status_code == 416 or (response.status_code == 206 and not continues)):
            partial.unlink()
            _transfer(url, partial, progress)
            return
        response.raise_for_status()
        if response.status_code != 206:
            done = 0
            validator.unlink(missing_ok=True)
            if tag := response.headers.get("ETag") or response.headers.get("Last-Modified"):
                validator.write_text(tag, encoding="latin-1")
        length = response.headers.get("Content-Length", "")
        total = done + int(length) if length.isdecimal() else None
        limits.check_size(total or 0, limits.MAX_FILE_BYTES, what="The download")
        with partial.open("ab" if done else "wb") as stream:
            for block in response.iter_content(2**16):
                done += stream.write(block)
                limits.check_size(done, limits.MAX_FILE_BYTES, what="The download")
                if progress is not None:
                    progress(done, total)
        if total is not None and done < total:
            raise requests.ConnectionError


def _get(url: str, headers: dict[str, str], *, stream: bool = False) -> requests.Response:
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=_RETRY))
        return session.get(url, headers=headers, stream=stream, timeout=_TIMEOUT)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _validator_path(partial: Path) -> Path:
    return partial.with_name(f"{partial.name}.etag")


def _describe(url: str, error: requests.RequestException) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        cause = f"the server answered {error.response.status_code} {error.response.reason}"
        if error.response.status_code in _BUSY:
            cause += ". Try again later"
    elif isinstance(error, requests.exceptions.SSLError):
        cause = "the server's certificate was not accepted (see REQUESTS_CA_BUNDLE)"
    elif isinstance(error, requests.exceptions.InvalidHeader):
        cause = "the server's answer could not be understood. Try again later"
    elif isinstance(error, ValueError):
        cause = "it is not an http or https address"
    else:
        cause = "the server could not be reached, or the connection broke off"
    return f"The download of {without_login(url)} failed: {cause}."


class _Links(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.targets: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "a" and (target := dict(attrs).get("href")):
            self.targets.append(target)
