"""Choosing where JAX runs, and how many restarts fit there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jax
import numpy as np

from dfthc.errors import DfthcError
from dfthc.factorization.optimizer.work import restart_bytes
from dfthc.factorization.settings import FitOptions
from dfthc.factorization.shape import Shape

_MAX_BATCH = 64


def find_device(name: str) -> Any:
    """The first device of `auto`, `cpu` or `cuda`. JAX itself would fall back to the CPU in silence."""
    try:
        return jax.devices(None if name == "auto" else name)[0]
    except RuntimeError as error:
        raise DfthcError(
            f"The fit asked for the device {name!r}, but JAX finds no such device here. On a GPU node, install "
            "the `cuda` extra and check `nvidia-smi`; to run without a GPU, ask for `cpu`."
        ) from error


@contextmanager
def running_on(device: Any, options: FitOptions) -> Iterator[None]:
    """JAX's settings for a fit, undone afterwards. `highest` keeps NVIDIA's 10-bit products out."""
    with (
        jax.default_device(device),
        jax.enable_x64(options.precision == "float64"),
        jax.default_matmul_precision("highest"),
    ):
        yield


def batch_size(device: Any, num_orbitals: int, shape: Shape, options: FitOptions) -> int:
    """How many restarts to advance together. Batches gain nothing on a CPU."""
    if options.batch_size is not None:
        return options.batch_size
    limit = (device.memory_stats() or {}).get("bytes_limit")
    if device.platform == "cpu" or limit is None:
        return 1
    shared, each = restart_bytes(num_orbitals, shape, np.dtype(options.precision).itemsize)
    return int(np.clip((0.8 * limit - shared) // each, 1, _MAX_BATCH))


def use_compilation_cache(folder: Path | None = None) -> None:
    """Keep compiled loops on disk, by default in the user's cache folder. JAX's own setting wins."""
    if jax.config.values["jax_compilation_cache_dir"]:
        return
    # Without a folder to write in, a fit compiles anew and is otherwise the same.
    with suppress(OSError, RuntimeError):
        folder = folder or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dfthc" / "jax"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
