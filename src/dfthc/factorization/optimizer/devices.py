"""Choosing where JAX runs, and how many restarts fit there."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jax

from dfthc.errors import DfthcError
from dfthc.factorization.optimizer.memory import MAX_BATCH
from dfthc.factorization.settings import FitOptions

# The rest is left to the allocator's gaps and to the workspaces of the GPU's libraries.
_USABLE_SHARE = 0.8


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


def batch_size(device: Any, options: FitOptions, restarts: int, bytes_needed: Callable[[int], int]) -> int:
    """How many restarts to advance together: as `options` say, else one on a CPU, and what fits on a GPU.

    `bytes_needed` gives the device memory that a batch of a size takes. Each call compiles, so there are few.
    """
    if options.batch_size is not None:
        return options.batch_size
    limit = (device.memory_stats() or {}).get("bytes_limit")
    if device.platform == "cpu" or limit is None:
        return 1
    size, usable = min(restarts, MAX_BATCH), _USABLE_SHARE * limit
    while size > 1:
        try:
            needed = bytes_needed(size)
        except RuntimeError as error:
            # A GPU's compiler tries its kernels out, and can itself run out of memory.
            if not is_out_of_memory(error):
                raise
            needed = round(2 * usable)
        if needed <= usable:
            break
        size = int(size * usable / needed)
    return max(size, 1)


def is_out_of_memory(error: Exception) -> bool:
    """Whether XLA, or a library below it, could not allocate. They have no exception class for that."""
    return any(sign in str(error).lower() for sign in ("resource_exhausted", "out of memory", "alloc_failed"))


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
