"""`--forcerun`, for results that are kept beside a job's outputs and that Snakemake therefore cannot redo.

A forced run has a token, which goes into every note that it writes. Its forced jobs reuse only notes with that token.
So an old result stays until its successor is there, and a job that is retried goes on where it was.
"""

import json
import os
import secrets
from collections.abc import Iterable
from pathlib import Path

_REDO = "DFTHC_REDO"
_EVERYTHING = "*"


def request_redo(names: Iterable[str]) -> None:
    """Tell the jobs of this run which rules or files were forced."""
    forced = sorted({_job_of(name) if "/" in name else name for name in map(str, names)})
    os.environ[_REDO] = json.dumps({"token": secrets.token_hex(8), "forced": forced})


def redo_token(job_files: Iterable[str]) -> str | None:
    """This run's token, if it forces any of the jobs that write these files."""
    request = json.loads(os.environ.get(_REDO, "{}"))
    names = {_EVERYTHING, *(name for path in job_files for name in (Path(path).parent.name, _job_of(path)))}
    return request["token"] if names.intersection(request.get("forced", ())) else None


def _job_of(file: str) -> str:
    path = Path(os.path.relpath(file))
    return str(path.parent / path.name.partition(".")[0])
