"""A campaign on the SLURM that run.sh starts: pre-empted, cancelled and edited on the way, and equal to a local one."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support import run_dfthc
from tests.workflow.campaigns import assert_same_results, new_campaign, run, stamps, started, wait_for, write_config

SETTINGS = {"fit": {"steps": 4000}, "compute": {"checkpoint_seconds": 1}}
QUICK = ("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "1")


def fit_jobs(states="all"):
    """The id, state, partition, minutes and memory of each fit that SLURM remembers, oldest first."""
    command = ["squeue", "--noheader", f"--states={states}", "--sort=i", "--format=%i|%T|%P|%l|%m|%k"]
    rows = [line.split("|") for line in subprocess.check_output(command, text=True).splitlines()]
    return [row[:5] for row in rows if row[5].startswith("rule_fit_")]


def disturbed_campaign(work):
    folder = new_campaign(work / "on the cluster", **SETTINGS)
    named = shutil.move(folder / "config" / "config.yaml", folder / "my config.yaml")
    with started(folder, "--slurm", *QUICK, "--configfile", named, "--config", "seeds=[0, 1, 2, 5]") as process:
        wait_for(lambda: fit_jobs("running"), process, pause=0.5)
        Path(named).write_text("seeds: [broken")
        urgent = ["--partition=urgent", "--cpus-per-task=2", "--mem=100", "--output=/dev/null", "--wrap=true"]
        subprocess.run(["sbatch", *urgent], check=True, cwd=work)
        kept = wait_for(lambda: stamps(folder, "results/molecules/h4/factors/*/seed1.npz") and stamps(folder), process)
        subprocess.run(["scancel", fit_jobs("running")[0][0]], check=True)
        wait_for(lambda: len(fit_jobs()) == 3 and fit_jobs()[2][1] == "COMPLETED", process, pause=0.5)
        attempts = fit_jobs()
        process.wait(timeout=900)
    print((folder / "console.txt").read_text(), attempts)
    assert process.returncode == 0
    assert [attempt[1] for attempt in attempts] == ["PREEMPTED", "CANCELLED", "COMPLETED"]
    assert [attempt[3] for attempt in attempts] == ["10:00", "20:00", "40:00"]
    assert len({attempt[4] for attempt in attempts}) == 3
    first = min(kept)
    assert stamps(folder)[first] == kept[first], "A finished seed was fitted again."

    local = new_campaign(work / "local", **SETTINGS, seeds=[0, 1, 2, 5])
    run(local)
    assert_same_results(folder, local)
    return local


def fit_on_the_fake_gpu(folder):
    write_config(folder, **SETTINGS, seeds=[7], cluster={"gpu_partition": "gpu", "gpu_model": "fake"})
    slurm = json.loads(run_dfthc("doctor", "--json", cwd=folder).stdout)["checks"]["slurm"]
    assert slurm["status"] == "ok" and "GPU jobs" in slurm["detail"], slurm

    done = run_dfthc("run", "--profile", "slurm", *QUICK, "--retries", "0", cwd=folder)
    print(done.stderr)
    assert done.returncode and "asked for the device 'cuda'" in done.stderr and "Traceback" not in done.stderr
    job = re.search(r"fit .* as SLURM job (\d+)", done.stderr)[1]
    record = subprocess.check_output(["scontrol", "show", "job", job], text=True)
    assert "Partition=gpu" in record and "gpu:fake:1" in record, record
    assert "asked for the device 'cuda'" in run_dfthc("status", cwd=folder).stdout

    write_config(folder, cluster={"cpu_partition": "cpus"})
    assert "the partitions are cpu, gpu, urgent" in run_dfthc("run", "--slurm", cwd=folder).stderr


if __name__ == "__main__":
    fit_on_the_fake_gpu(disturbed_campaign(Path(sys.argv[1])))
    print("The SLURM test passed.")
