"""Checkpoints of format 1, which release 0.1.0 wrote: a file for each batch, named by a digest of all its inputs."""

import hashlib
import logging
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from dfthc.factorization.factors import BitWidths
from dfthc.factorization.optimizer.batches import BatchRunner
from dfthc.factorization.optimizer.checkpoint import Checkpoints, Position

_LOG = logging.getLogger(__name__)
_NAME = re.compile(r"[0-9a-f]{24}\.npz")
_SCHEDULE_FIELDS = (
    *("steps", "rates", "power", "final_share", "boost", "boost_until"),
    *("softness", "tolerance", "angle_step", "freeze_until"),
)


def convert_old_checkpoints(
    checkpoints: Checkpoints, runner: BatchRunner, bits: BitWidths | None, seeds: Sequence[int]
) -> None:
    """Rewrite this fit's files of format 1 as a file for each seed, and warn of those that cannot be continued."""
    paths = sorted(path for path in checkpoints.folder.glob("*.npz") if _NAME.fullmatch(path.name))
    if not paths:
        return
    batches = _batches_by_name(runner, bits, seeds)
    left = [path for path in paths if path.stem not in batches or not _convert(path, batches[path.stem], checkpoints)]
    if left and any(checkpoints.phase(seed) is None for seed in seeds):
        _LOG.warning(
            "%s holds checkpoints of dfthc 0.1.0 that this fit cannot continue (%s). Unless they belong to other "
            "seeds, their restarts start over: that format needs the same settings, kind of processor and version "
            "of JAX.",
            checkpoints.folder,
            ", ".join(path.name for path in left),
        )


def _batches_by_name(runner: BatchRunner, bits: BitWidths | None, seeds: Sequence[int]) -> dict[str, list[int]]:
    """Every run of neighbouring seeds, under the name that format 1 gave it."""
    problem = jax.device_get(runner.problem)
    if problem.energy_surcharge or (bits is not None and bits.angle_bits is not None):
        return {}  # that release had neither
    inputs = hashlib.sha256(f"1 {jax.__version__}".encode())
    for leaf in jax.tree.leaves(problem._replace(energy_surcharge=None)):
        inputs.update(np.ascontiguousarray(leaf).data)
    schedules = ", ".join(_as_text(phase.schedule, _SCHEDULE_FIELDS) for phase in runner.phases)
    widths = None if bits is None else _as_text(bits, ("coefficient", "rotation"))
    inputs.update(f"{runner.shape!r}[{schedules}]{widths}".encode())
    batches = {}
    for end in range(1, len(seeds) + 1):
        for begin in range(max(end - 64, 0), end):
            batch, digest = list(seeds[begin:end]), inputs.copy()
            digest.update(repr(batch).encode())
            batches[digest.hexdigest()[:24]] = batch
    return batches


def _as_text(record: Any, fields: Sequence[str]) -> str:
    """The `repr` that a record had while these were all its fields."""
    return f"{type(record).__name__}({', '.join(f'{name}={getattr(record, name)!r}' for name in fields)})"


def _convert(path: Path, batch: list[int], checkpoints: Checkpoints) -> bool:
    try:
        with np.load(path, allow_pickle=False) as stored:
            leaves = [stored[f"arr_{index}"] for index in range(len(stored.files) - 3)]
            phase, seconds, curves = int(stored["phase"]), float(stored["seconds"]), stored["history"]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return False
    for index, (seed, curve) in enumerate(zip(batch, curves, strict=True)):
        own = [leaf[index] for leaf in leaves]
        checkpoints.save(seed, Position(phase, own, seconds / len(batch), curve[curve[:, 0] > 0]))
    path.unlink(missing_ok=True)
    return True
