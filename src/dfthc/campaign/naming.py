"""The digests in the names of a campaign's files."""

import hashlib
import json
from pathlib import Path
from typing import Any

from dfthc.errors import DfthcError


def digest(*parts: Any) -> str:
    """A short name for plain values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:10]


def file_digest(path: Path) -> str:
    """The SHA-256 of a file."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise DfthcError(f"Cannot read {path}: {error.strerror}.") from None
