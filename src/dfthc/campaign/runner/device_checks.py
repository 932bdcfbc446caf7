"""Whether JAX computes correctly on a device. Each check returns a status (ok, absent or failed) and a detail."""

import logging
import pkgutil
import re
from importlib.metadata import entry_points, version
from importlib.util import find_spec

import jax
import numpy as np

from dfthc.campaign.runner.machine import visible_gpus
from dfthc.errors import DfthcError
from dfthc.factorization.optimizer.devices import find_device, running_on
from dfthc.factorization.settings import FitOptions
from dfthc.search.rehearsal import default_pace, rehearse

# What a sound CUDA plugin says on a machine without a GPU or a driver, such as a login node.
_NO_GPU = re.compile(r"cuInit|CUDA_ERROR_NO_DEVICE|No visible GPU|no CUDA-capable device|libcuda\.so", re.IGNORECASE)
# Above 32 orbitals, cuSOLVER turns to another routine.
_ORBITALS, _STEPS, _BATCH = 34, 320, 4


def check_products(name: str) -> tuple[str, str]:
    """A product on the device, which also shows whether 32-bit products keep all their bits."""
    device = find_device(name)
    matrix = np.random.default_rng(0).normal(size=(256, 256))
    with running_on(device, FitOptions()):
        error = np.linalg.norm(np.asarray(jax.jit(lambda a: a @ a)(matrix.astype("float32"))) - matrix @ matrix)
    error /= np.linalg.norm(matrix @ matrix)
    detail = f"JAX {version('jax')} on {device.device_kind}: a 32-bit product is off by {error:.0e}"
    return "ok" if error < 1e-5 else "failed", detail


def check_cuda() -> tuple[str, str]:
    """Tell a CUDA installation that is broken from one that is absent, and try one that loads with a fit."""
    complaints = _Complaints()
    logging.getLogger("jax").addHandler(complaints)  # JAX only logs a plugin that fails to load
    try:
        status, detail = check_products("cuda")
    except DfthcError as error:
        return _without_device(complaints.texts, refusal=str(error.__cause__))
    if status != "ok":
        return status, detail
    status, fit_detail = compare_fits("cuda")
    return status, f"{detail}. {fit_detail}"


def compare_fits(name: str) -> tuple[str, str]:
    """Run the search's default fit as a batch on the device, and its first restart alone on the CPU."""
    pace = default_pace(_ORBITALS, _STEPS)
    ours, theirs = rehearse(pace, name, _BATCH), rehearse(pace, "cpu", 1)
    detail = (
        f"A batch of {_BATCH} rounded fits on {_ORBITALS} orbitals ends {ours.deviation(theirs):.1%} from the CPU's "
        f"error, and its own count of that error is off by {ours.miscount:.0e}. It takes {1 / ours.step_seconds:,.0f} "
        f"steps a second, against the CPU's {1 / theirs.step_seconds:,.0f}"
    )
    return "ok" if ours.agrees_with(theirs) else "failed", detail


def _without_device(complaints: list[str], *, refusal: str) -> tuple[str, str]:
    has_gpu = bool(visible_gpus())
    if not _has_cuda_plugin():
        hint = " This machine has an NVIDIA GPU: install the `cuda` extra." if has_gpu else ""
        return "absent", f"JAX's CUDA plugin is not installed, so fits run on the CPU.{hint}"
    faults = [text for text in complaints if has_gpu or not _NO_GPU.search(text)]
    if faults or has_gpu:
        cause = faults[0] if faults else " ".join(refusal.split())
        return "failed", f"JAX's CUDA plugin is installed, but does not load: {cause}"
    return "absent", "JAX's CUDA plugin is installed, but this machine has no GPU. Try `srun --gpus 1 dfthc doctor`."


def _has_cuda_plugin() -> bool:
    """Whether one is in either of the places where JAX looks."""
    folders = getattr(find_spec("jax_plugins"), "submodule_search_locations", None) or []
    names = [module.name for module in pkgutil.iter_modules(list(folders))]
    return any("cuda" in name for name in (*names, *(point.value for point in entry_points(group="jax_plugins"))))


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if "plugin" in record.getMessage().lower():
            error = record.exc_info[1] if record.exc_info else None
            self.texts.append(" ".join(str(error or record.getMessage()).split()))
