"""No GPU is at hand, so CUDA plugins are stand-ins that fail as real ones do, and the fit is compared on the CPU."""

from dataclasses import replace

import pytest

from dfthc.campaign.runner import device_checks, health
from dfthc.search.rehearsal import Rehearsal

NO_GPU = "operation cuInit(0) failed: CUDA_ERROR_NO_DEVICE"


@pytest.fixture(autouse=True)
def no_real_plugin():
    if device_checks._has_cuda_plugin():
        pytest.skip("JAX's CUDA plugin is installed")


def test_a_plugin_that_does_not_load_is_a_failure(tmp_path, monkeypatch):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins/xla_cuda12.py").write_text("def initialize(): raise RuntimeError('Unable to load cuDNN.')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    finding = health._in_own_process("cuda")
    assert finding["status"] == "failed" and "Unable to load cuDNN." in finding["detail"]


@pytest.mark.parametrize(
    ("has_plugin", "gpus", "complaints", "status", "detail"),
    [
        (False, "", [], "absent", "not installed"),
        (False, "0", [], "absent", "install the `cuda` extra"),
        (True, "", [NO_GPU], "absent", "srun"),
        (True, "0", [NO_GPU], "failed", "cuInit"),
        (True, "0", [], "failed", "the driver is too old"),
    ],
)
def test_broken_is_told_from_absent(monkeypatch, has_plugin, gpus, complaints, status, detail):
    monkeypatch.setattr(device_checks, "_has_cuda_plugin", lambda: has_plugin)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", gpus)
    found = device_checks._without_device(complaints, refusal="the driver is too old")
    assert found[0] == status and detail in found[1]


def test_the_batched_fit_agrees_with_single_ones(monkeypatch):
    monkeypatch.setattr(device_checks, "_ORBITALS", 8)
    status, detail = device_checks.compare_fits("cpu")
    assert status == "ok" and "steps a second" in detail, detail


@pytest.mark.parametrize(
    "fault", [{"eps_fro": (1.3,)}, {"eps_fro": (float("nan"),)}, {"miscount": 0.1}, {"off_grid": 0.01}]
)
def test_a_device_whose_fit_differs_fails(monkeypatch, fault):
    sound = Rehearsal(eps_fro=(1.0,), miscount=1e-6, off_grid=0.0, step_seconds=1.0, compile_seconds=1.0)
    found = {"cpu": sound, "cuda": replace(sound, **fault)}
    monkeypatch.setattr(device_checks, "rehearse", lambda _, name, size: found[name])
    assert device_checks.compare_fits("cpu")[0] == "ok"
    assert device_checks.compare_fits("cuda")[0] == "failed"
