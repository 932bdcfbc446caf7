"""Versioned .npz files without pickles: named arrays, and plain values as one JSON text."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.atomic import atomic_path
from dfthc.errors import DfthcError


def save_archive(
    path: str | Path, *, kind: str, version: int, values: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Write a file atomically."""
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, kind=kind, format_version=version, values=json.dumps(values), **arrays)


@contextmanager
def open_archive(path: str | Path, *, kind: str, version: int) -> Iterator[tuple[dict[str, Any], Any]]:
    """Yield a file's values and its arrays, which are read only when asked for."""
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            if str(arrays["kind"]) != kind:
                raise DfthcError(f"{path} is a {arrays['kind']} file, not a {kind} file.")
            if arrays["format_version"] > version:
                raise DfthcError(
                    f"{path} has format version {arrays['format_version']}, and this dfthc reads up to "
                    f"{version}. Upgrade dfthc."
                )
            yield json.loads(str(arrays["values"])), arrays
    except DfthcError:
        raise
    except OSError as error:
        raise DfthcError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise DfthcError(f"{path} is not a {kind} file, or is damaged. Compute it again.") from error
