"""Small JSON records, which lie outside the outputs that Snakemake deletes when a job fails."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from dfthc.atomic import write_text
from dfthc.campaign import layout
from dfthc.campaign.naming import FIRST_METHOD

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


def method_of(molecule: str, stage: str, name: str) -> int:
    """The oldest method among a finished job's results."""
    return (read_note(_method_note(molecule, stage, name)) or {}).get("method_version", FIRST_METHOD)


def record_method(molecule: str, stage: str, name: str, version: int) -> None:
    """Keep what `method_of` returns."""
    write_note(_method_note(molecule, stage, name), {"method_version": version})


def _method_note(molecule: str, stage: str, name: str) -> Path:
    return Path(layout.job_file(molecule, stage, name, ".method.json"))
