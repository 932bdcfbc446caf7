import contextlib
import subprocess
import sys

import pytest

from dfthc.campaign.runner import machine
from tests.support import ROOT


@pytest.mark.parametrize(
    ("line", "path"), [("0::/batch/job", "batch/memory.max"), ("4:memory:/batch", "memory/batch/memory.limit_in_bytes")]
)
def test_a_control_group_limits_the_memory(tmp_path, monkeypatch, line, path):
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    (tmp_path / "own").write_text(f"{line}\n")
    (tmp_path / path).parent.mkdir(parents=True)
    (tmp_path / path).write_text("max\n")
    assert machine.memory_bytes() > 10**9
    (tmp_path / path).write_text(f"{10**9}\n")
    assert machine.limits(with_gpus=False) == {"mem_mb": 900}


def test_gpus_are_those_that_the_user_or_the_driver_names(tmp_path, monkeypatch):
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho GPU-a; echo GPU-b; echo GPU-c\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert machine.limits(with_gpus=True)["gpu"] == 3
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")
    assert machine.visible_gpus() == ["2", "5"]


def test_pyscf_gets_the_jobs_memory():
    code = """if True:
        from dfthc.campaign.runner.machine import confine
        confine(threads=1, device="cpu", mem_mb=20_000)
        from dfthc.validation.pyscf_bridge import pyscf_mean_field
        from tests.support import hydrogen_chain
        print(pyscf_mean_field(hydrogen_chain(2)).max_memory)
    """
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "18000\n"


def test_each_job_gets_a_gpu_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")
    script = """if True:
        import os, sys
        from dfthc.campaign.runner import worker
        def stage(options, order):
            print(os.environ["CUDA_VISIBLE_DEVICES"], flush=True)
            sys.stdin.read()
        worker._run_stage = stage
        worker.main(["fit", "--log", "fit.log", "--device", "cuda"], {"molecule": "h4"})
    """
    with contextlib.ExitStack() as stack:

        def job():
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            process = subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes)
            return stack.enter_context(process), process.stdout.readline().strip()

        (first, one), (_, other) = job(), job()
        first.communicate()
        assert (one, other, job()[1]) == ("2", "5", "2")
    assert "s of CPU time and a peak of" in (tmp_path / "fit.log").read_text()
