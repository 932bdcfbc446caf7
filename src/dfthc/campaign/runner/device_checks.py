"""Whether JAX computes correctly on a device. Each check returns a status (ok, absent or failed) and a detail."""

import logging
import pkgutil
import re
import time
from dataclasses import dataclass
from importlib.metadata import entry_points, version
from importlib.util import find_spec
from typing import Any

import jax
import numpy as np

from dfthc.campaign.runner.machine import visible_gpus
from dfthc.errors import DfthcError
from dfthc.factorization.fit import fit_restarts
from dfthc.factorization.optimizer.devices import find_device, running_on
from dfthc.factorization.settings import HISTORY_COLUMNS, FitOptions, PaperLoss
from dfthc.factorization.shape import Shape
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.hamiltonian.pairs import num_pairs

# What a sound CUDA plugin says on a machine without a GPU or a driver, such as a login node.
_NO_GPU = re.compile(r"cuInit|CUDA_ERROR_NO_DEVICE|No visible GPU|no CUDA-capable device|libcuda\.so", re.IGNORECASE)
_ORBITALS, _SHAPE, _SEEDS, _STEPS = 30, Shape(8, 24, 12), range(8), 300
# Two devices round differently, and each step of a fit magnifies that, so only the mean losses can be compared.
_LOSS_TOLERANCE = 0.05
# The sharper test: the error that the device finds for its last factors, against the host's 64-bit one for the same.
_ERROR_TOLERANCE = 5e-3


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
    """Fit a batch of restarts on the device, and the same seeds one by one on the CPU."""
    hamiltonian = _model_hamiltonian()
    ours, theirs = _timed_fit(hamiltonian, name, batch_size=len(_SEEDS)), _timed_fit(hamiltonian, "cpu", batch_size=1)
    deviation = abs(ours.mean_loss / theirs.mean_loss - 1)
    detail = (
        f"A batch of {len(_SEEDS)} fits on {_ORBITALS} orbitals ends {deviation:.1%} from the CPU's mean loss, and "
        f"its errors are off by {ours.miscount:.0e} of their size. It takes {ours.speed:,.0f} steps a second, against "
        f"the CPU's {theirs.speed:,.0f}"
    )
    return "ok" if deviation < _LOSS_TOLERANCE and ours.miscount < _ERROR_TOLERANCE else "failed", detail


@dataclass(frozen=True, kw_only=True)
class _Timing:
    """A restart that diverged makes the first two NaN, which passes no tolerance.

    Attributes:
        miscount: the largest relative distance of a restart's own last ε_fro from the true one.
        speed: the steps of all restarts in a second.
    """

    mean_loss: float
    miscount: float
    speed: float


def _timed_fit(hamiltonian: Hamiltonian, device: Any, *, batch_size: int) -> _Timing:
    options = FitOptions(steps=_STEPS, device=device, batch_size=batch_size)
    loss = PaperLoss(eps_reg=0.1, lambda_reg=10.0, e_reg=10.0, e_gs=0.0)
    list(fit_restarts(hamiltonian, _SHAPE, loss, _SEEDS[:batch_size], options=options))  # which compiles
    began = time.perf_counter()
    results = list(fit_restarts(hamiltonian, _SHAPE, loss, _SEEDS, options=options))
    speed = sum(result.steps for result in results) / (time.perf_counter() - began)
    losses, errors = np.array([(result.loss, result.eps_fro) for result in results], dtype=float).T
    own_errors = np.array([result.history[-1, HISTORY_COLUMNS.index("eps_fro")] for result in results])
    return _Timing(mean_loss=float(losses.mean()), miscount=float(np.abs(own_errors / errors - 1).max()), speed=speed)


def _model_hamiltonian() -> Hamiltonian:
    """Random integrals whose two-electron part is positive semidefinite, as a molecule's is."""
    generator = np.random.default_rng(0)
    one_body = generator.normal(size=(_ORBITALS, _ORBITALS))
    vectors = generator.normal(size=(num_pairs(_ORBITALS), 2 * _ORBITALS)) * 0.8 ** np.arange(2 * _ORBITALS) / 10
    return Hamiltonian(
        one_body=(one_body + one_body.T) / 10,
        pair_matrix=vectors @ vectors.T,
        core_energy=0.0,
        num_electrons=_ORBITALS,
        two_s=0,
    )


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
