"""Notes, which are small JSON files, and the record: the note that a job writes last, with a list of its files."""

import json
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from dfthc.atomic import write_text

Note = dict[str, Any]


def read_note(path: Path) -> Note | None:
    """None where the note is absent or damaged, so that the work is done again."""
    with suppress(OSError, ValueError):
        note = json.loads(path.read_text(encoding="utf-8"))
        return note if isinstance(note, dict) else None
    return None


def write_note(path: Path, note: Note) -> None:
    """Write a note atomically."""
    write_text(path, json.dumps(note))


def write_record(root: Path, record: str, files: Iterable[str | Path], **values: Any) -> None:
    """Mark a job as finished. All paths start at the campaign folder `root`."""
    stamps = {Path(path).as_posix(): stamp for path in files if (stamp := _stamp(root / path))}
    write_note(root / record, values | {"files": stamps})


def damaged_files(root: Path, record: str) -> list[str]:
    """The files of a job that have been lost or damaged since it finished. Without a record, that is the record."""
    if not isinstance(files := (read_note(root / record) or {}).get("files"), dict):
        return [record]
    return [path for path, stamp in files.items() if not _is_sound(root / path, stamp)]


def _is_sound(path: Path, recorded: list[int]) -> bool:
    """A later job may rewrite a file, and a copy changes its time. So one that has changed is opened to see."""
    if (stamp := _stamp(path)) is None:
        return False
    if path.suffix not in (".json", ".npz", ".parquet", ".h5"):
        return stamp[0] == recorded[0]
    return stamp == recorded or _opens(path.absolute(), *stamp)


@lru_cache(maxsize=2**16)
def _opens(path: Path, *_stamp: int) -> bool:
    with suppress(Exception):  # each library has errors of its own for a damaged file
        if path.suffix == ".json":
            return read_note(path) is not None
        if path.suffix == ".npz":
            with zipfile.ZipFile(path) as archive:
                return archive.testzip() is None
        if path.suffix == ".parquet":
            from dfthc.tables.parquet import read_arrow

            return read_arrow(path) is not None
        from dfthc.hamiltonian.reading import read_integrals

        return read_integrals(path) is not None
    return False


def _stamp(path: Path) -> list[int] | None:
    with suppress(OSError):
        status = path.stat()
        return [status.st_size, status.st_mtime_ns]
    return None
