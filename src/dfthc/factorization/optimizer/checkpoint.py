"""A batch of restarts on disk, part of the way through."""

import hashlib
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np

from dfthc.atomic import atomic_path

_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Position:
    """Where a batch stands: its phase, its state's arrays, the seconds spent, and the curves of past phases."""

    phase: int
    leaves: list[np.ndarray]
    seconds: float
    history: np.ndarray


def fingerprint(*parts: Any) -> str:
    """A digest of arrays and plain values, which ties a checkpoint to the very fit that wrote it."""
    digest = hashlib.sha256(f"{_FORMAT_VERSION} {jax.__version__}".encode())
    for part in parts:
        digest.update(np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:24]


def save_position(path: Path, position: Position) -> None:
    """Write a checkpoint atomically."""
    with atomic_path(path) as temporary:
        np.savez(
            temporary,
            *position.leaves,
            phase=position.phase,
            seconds=position.seconds,
            history=position.history,
        )


def load_position(path: Path) -> Position | None:
    """The checkpoint, or None if it is absent or damaged: starting over gives the same result."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            leaves = [stored[f"arr_{index}"] for index in range(len(stored.files) - 3)]
            return Position(int(stored["phase"]), leaves, float(stored["seconds"]), stored["history"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
