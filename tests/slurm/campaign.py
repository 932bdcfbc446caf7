"""A new campaign on the cluster of cluster.sh, with all that can befall its jobs, against the same one run locally.

It runs as root, to play the administrator, with the Python of the installed wheel. The user is `nobody`.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from pyscf import gto
from pyscf.tools import fcidump

WORK = Path(sys.argv[1])
HOME = WORK / "home"
ENVIRONMENT = os.environ | {"HOME": str(HOME), "PYTHONPYCACHEPREFIX": str(HOME / "byte code")}
AS_USER = {"user": "nobody", "group": "nogroup", "extra_groups": [], "env": ENVIRONMENT}
HOLD = HOME / "hold the fits"
ON_SLURM = ("--slurm", "--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2")
CLUSTER = {"account": "chemistry", "cpu_partition": "hidden"}
# The new campaign's own stages, with as few jobs as leave each kind in. Two jobs share the search's first round.
SMALL = {
    "search": {"core_hours": 0.005, "rounds": 2, "jobs": 2},
    "grid": [{"ranks": 4, "bases": 4, "copies": 2}],
    "seeds": 2,
    "bit_scan": {"enabled": False},
    "dmrg": {"rules": ["best"]},
}
H4 = "H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3"
# Every attempt of the reference's job on the cluster holds as much memory as its first attempt asked for.
# A fit waits while HOLD exists, so that it cannot end before it is disturbed.
BALLAST = f"""
import os, sys, time
if "SLURM_JOB_ID" in os.environ and "reference" in sys.orig_argv and "--mem-mb" in sys.orig_argv:
    first = {str(HOME / "first request")!r}
    if not os.path.exists(first):
        with open(first, "w") as stream:
            stream.write(sys.orig_argv[sys.orig_argv.index("--mem-mb") + 1])
    with open(first) as stream:
        ballast = b"x" * (int(stream.read()) * 10**6)
    time.sleep(5)
while "--mem-mb" in sys.orig_argv and {{"fit", "search"}} & set(sys.orig_argv) and os.path.exists({str(HOLD)!r}):
    time.sleep(0.5)
"""


def dfthc(folder, *arguments, succeeds=True):
    done = subprocess.run(["dfthc", *arguments], cwd=folder, capture_output=True, text=True, **AS_USER)
    assert (done.returncode == 0) == succeeds and "Traceback" not in done.stderr, done.stderr
    return done


def start(folder, *arguments):
    with (folder / "console.txt").open("w") as console:
        return subprocess.Popen(["dfthc", "run", *arguments], cwd=folder, stdout=console, stderr=console, **AS_USER)


def new_campaign(name, **settings):
    dfthc(HOME, "init", name, "--integrals", "h4.fcidump")
    configure(HOME / name, **SMALL, **settings)
    return HOME / name


def configure(folder, **settings):
    path = folder / "config/config.yaml"
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | settings))


def slurm(*command):
    return subprocess.check_output(command, text=True, cwd=WORK)


def wait_for(condition, process):
    deadline = time.monotonic() + 1800
    while not (value := condition()):
        assert process.poll() is None and time.monotonic() < deadline, "The run ended first, or hangs."
        time.sleep(1)
    return value


def running_fit(spared=()):
    """The id and the node of a job that is fitting now."""
    rows = (line.split("|") for line in slurm("squeue", "--noheader", "--states=running", "-o%i|%N|%k").splitlines())
    return next((row[:2] for row in rows if re.match(r"rule_(fit|search)_", row[2]) and row[0] not in spared), None)


def accounts():
    """What the accounting knows of each of the user's jobs, oldest first."""
    columns = ["JobID", "State", "ReqMem", "Timelimit", "Partition", "Account", "NodeList", "Comment"]
    options = ["--user=nobody", "--allocations", "--noheader", "--noconvert", "--parsable2"]
    text = slurm("sacct", *options, "-o" + ",".join(columns))
    jobs = pd.DataFrame([line.split("|") for line in text.splitlines()], columns=columns).set_index("JobID")
    return jobs.assign(State=jobs.State.str.split().str[0], ReqMem=jobs.ReqMem.str.rstrip("M").astype(int))


def disturbed_campaign():
    folder = new_campaign("on the cluster", cluster=CLUSTER)
    checks = json.loads(dfthc(folder, "doctor", "--json").stdout)["checks"]
    assert [checks[name]["status"] for name in ("slurm", "block2")] == ["ok", "ok"], checks
    config = folder / "config/config.yaml"
    text = config.read_text()

    HOLD.touch()
    process = start(folder, *ON_SLURM)
    cancelled, _ = wait_for(running_fit, process)
    slurm("scancel", cancelled)
    assert "Another run is live" in dfthc(folder, "run", succeeds=False).stderr
    dfthc(folder, "run", "tables")
    assert len(pd.read_parquet(folder / "results/molecules.parquet")) == 1 and process.poll() is None
    config.write_text("seeds: [broken")

    preempted, node = wait_for(lambda: running_fit([cancelled]), process)
    slurm("sbatch", "--partition=urgent", f"--nodelist={node}", "-c2", "--mem=100", "-o/dev/null", "--wrap=true")
    wait_for(lambda: "PREEMPTED" in slurm("squeue", "--states=all", f"--jobs={preempted}", "-o%T"), process)

    lost, node = wait_for(lambda: running_fit([cancelled, preempted]), process)
    os.kill(int((WORK / f"cluster/{node}.process").read_text()), signal.SIGKILL)
    HOLD.unlink()
    process.wait(timeout=3600)
    config.write_text(text)

    console, jobs = (folder / "console.txt").read_text(), accounts()
    print(console, jobs[jobs.State != "COMPLETED"].to_string(), f"{len(jobs)} SLURM jobs in all.", sep="\n")
    assert process.returncode == 0 and "Traceback" not in console and "Warning" not in console
    assert set(jobs.Partition) == {"hidden"} and set(jobs.Account) == {"chemistry"}
    assert set(jobs.NodeList) >= {"node1", "node2"}
    assert list(jobs.State[[cancelled, preempted, lost]]) == ["CANCELLED", "PREEMPTED", "NODE_FAIL"]
    assert "Its node went down." in console and "cancelled or pre-empted" in console
    assert set(re.findall(r"failed: \w+ (\w+).*more memory", console)) == {"reference"}
    for _, attempts in jobs.groupby("Comment"):
        assert attempts.State.iloc[-1] == "COMPLETED"
        assert attempts.ReqMem.is_monotonic_increasing and attempts.ReqMem.is_unique and attempts.Timelimit.is_unique
    stages = {re.match(r"rule_(\w+?)(_wildcards|$)", comment)[1] for comment in jobs.Comment}
    assert stages >= {"dmrg", "spins", "initial_state", "fit", "validate", "search"}, stages
    assert not stages & {"gather", "report"}, "These run on the login node."
    return folder


def assert_same_results(folder, expected):
    """Equal factors, bit for bit, and equal tables but for timings."""
    paths = sorted(path.relative_to(expected) for path in expected.glob("results/molecules/*/factors/*/seed*.npz"))
    assert paths and len(paths) == len(list(folder.glob("results/molecules/*/factors/*/seed*.npz")))
    for path in paths:
        with np.load(folder / path) as ours, np.load(expected / path) as theirs:
            for key in ("U", "W", "w_B", "h_sym", "e_sos"):
                np.testing.assert_array_equal(ours[key], theirs[key])
    for name in ("fits", "search", "dmrg", "tables/resources"):
        ours, theirs = (pd.read_parquet(one / f"results/{name}.parquet") for one in (folder, expected))
        assert len(ours), name
        timeless = [table.filter(regex="^(?!.*seconds)") for table in (ours, theirs)]
        pd.testing.assert_frame_equal(*timeless, rtol=1e-7, atol=1e-9)
    assert ours.set_index("rule").total_toffolis["recommended"] > 0
    print(f"{len(paths)} files of factors equal the local run's.")


def stop_and_fail_on_the_placeholder_gpu(folder):
    more = {"seeds": [99], "grid": [{"ranks": 3, "bases": 3, "copies": 2}]}
    configure(folder, **more, cluster={"gpu_partition": "gpu", "gpu_model": "fake"})
    assert "GPU jobs" in json.loads(dfthc(folder, "doctor", "--json").stdout)["checks"]["slurm"]["detail"]

    HOLD.touch()
    process = start(folder, "--slurm")
    job, _ = wait_for(running_fit, process)
    record = slurm("scontrol", "show", "job", job)
    process.terminate()
    assert process.wait(timeout=30) == 128 + signal.SIGTERM
    HOLD.unlink()
    assert "Partition=gpu" in record and "gpu:fake:1" in record, record
    assert not slurm("squeue", "--noheader", "--states=pending,running")

    done = dfthc(folder, "run", *ON_SLURM, "--slurm-status-command", "sacct", "--retries", "0", succeeds=False)
    assert "asked for the device 'cuda'" in done.stderr, done.stderr
    assert "asked for the device 'cuda'" in dfthc(folder, "status").stdout

    configure(folder, cluster={"cpu_partition": "cpus"})
    assert "the partitions are cpu, hidden, gpu" in dfthc(folder, "run", "--slurm", succeeds=False).stderr


if __name__ == "__main__":
    HOME.mkdir()
    shutil.chown(HOME, "nobody")
    fcidump.from_scf(gto.M(atom=H4, basis="sto-3g", verbose=0).RHF().run(), str(HOME / "h4.fcidump"))
    packages = Path(sysconfig.get_path("purelib"))
    (packages / "ballast.py").write_text(BALLAST)
    (packages / "ballast.pth").write_text("import ballast\n")

    on_the_cluster = disturbed_campaign()
    local = new_campaign("on one machine")
    dfthc(local, "run")
    assert_same_results(on_the_cluster, local)
    stop_and_fail_on_the_placeholder_gpu(local)
    print("The SLURM test passed.")
