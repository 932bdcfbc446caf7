"""Checks of a machine. Each compiled library is tried in a process of its own, as a bad build can crash."""

import json
import os
import shutil
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from dfthc.campaign.config.loading import Campaign, config_path, load_campaign, read_config
from dfthc.campaign.molecules import find_file
from dfthc.campaign.runner.slurm import partitions
from dfthc.errors import DfthcError

Finding = dict[str, str]

_SECONDS_FOR_A_CHECK = 300
_HYDROGEN = "H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3"


def check_all(config: Path | None = None) -> dict[str, Finding]:
    """A `status` (ok, absent or failed) and a `detail` for each part, given this folder's config if there is one."""
    campaign = load_campaign(read_config(config) if config or config_path() else {})
    findings = {name: _in_own_process(name) for name in _LIBRARY_CHECKS}
    return findings | {"slurm": _check_slurm(campaign), "data": _check_data(campaign)}


def _finding(status: str, detail: str) -> Finding:
    return {"status": status, "detail": detail}


def _in_own_process(name: str) -> Finding:
    command = [sys.executable, "-m", "dfthc.campaign.runner.health", name]
    environment = os.environ | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    if name == "cpu":  # as in a job on the CPU, which a broken CUDA plugin does not stop
        environment["JAX_PLATFORMS"] = "cpu"
    try:
        done = subprocess.run(
            command, env=environment, capture_output=True, text=True, errors="replace", timeout=_SECONDS_FOR_A_CHECK
        )
    except subprocess.TimeoutExpired:
        return _finding("failed", f"It did not finish in {_SECONDS_FOR_A_CHECK} s.")
    if done.returncode < 0:
        return _finding("failed", f"It crashed: {signal.strsignal(-done.returncode)}.")
    if done.returncode:
        return _finding("failed", done.stderr.strip().rpartition("\n")[2])
    return json.loads(done.stdout.strip().rpartition("\n")[2])


def _check_device(name: str) -> Finding:
    from dfthc.campaign.runner.device_checks import check_cuda, check_products

    return _finding(*(check_cuda() if name == "cuda" else check_products(name)))


def _check_pyscf() -> Finding:
    from pyscf import cc, fci, gto, scf

    mean_field = scf.RHF(gto.M(atom=_HYDROGEN, basis="sto-3g", verbose=0)).run()
    coupled = cc.CCSD(mean_field).run()
    error = abs(coupled.e_tot + coupled.ccsd_t() - fci.FCI(mean_field).kernel()[0])
    detail = f"PySCF {version('pyscf')}: CCSD(T) of H4 is {error:.0e} Ha from full CI"
    return _finding("ok" if error < 1e-3 else "failed", detail)


def _check_block2() -> Finding:
    import numpy as np

    from dfthc.hamiltonian.integrals import Hamiltonian
    from dfthc.validation.dmrg.runs import dmrg_unavailable, run_dmrg
    from dfthc.validation.dmrg.state import DmrgSettings

    if reason := dmrg_unavailable():
        return _finding("absent", reason)
    # Free electrons on a chain, whose energy needs no other library.
    hopping = -np.eye(4, k=1) - np.eye(4, k=-1)
    chain = Hamiltonian(one_body=hopping, pair_matrix=np.zeros((10, 10)), core_energy=0.0, num_electrons=4, two_s=0)
    state = run_dmrg(chain, DmrgSettings(32))
    if state.status != "ok" or state.energy is None:
        return _finding("failed", str(state.cause))
    error = abs(state.energy - 2 * np.linalg.eigvalsh(hopping)[:2].sum())
    detail = f"block2 {version('block2')}: DMRG of a four-site chain is {error:.0e} Ha from exact"
    return _finding("ok" if error < 1e-6 else "failed", detail)


def _check_slurm(campaign: Campaign) -> Finding:
    """Ask whether the config's jobs would be accepted. Nothing is submitted."""
    if not shutil.which("sbatch"):
        return _finding("absent", "sbatch is not on the PATH, so jobs run on this machine.")
    cluster = campaign.cluster
    requests = {"CPU": {"partition": cluster.cpu_partition}}
    if cluster.gpu_partition or cluster.gpu_model:
        gpus = f"{cluster.gpu_model}:1" if cluster.gpu_model else "1"
        requests["GPU"] = {"partition": cluster.gpu_partition, "gpus": gpus}
    try:
        found = partitions(cluster)
        for kind, request in requests.items():
            options = [f"--{key}={value}" for key, value in (request | {"account": cluster.account}).items() if value]
            command = ["sbatch", "--test-only", "--time=10", "--mem=1000", *options, "--wrap=true"]
            answer = subprocess.run(command, capture_output=True, text=True, timeout=_SECONDS_FOR_A_CHECK)
            if answer.returncode:
                return _finding("failed", f"A {kind} job would be refused: {' '.join(answer.stderr.split())}")
    except (DfthcError, subprocess.TimeoutExpired) as error:
        if "Could not establish a configuration source" in str(error):
            return _finding("absent", "SLURM is installed, but belongs to no cluster, so jobs run on this machine.")
        return _finding("failed", str(error))
    names = ", ".join(f"{name} ({resources})" if resources else name for name, resources in found.items())
    return _finding("ok", f"{' and '.join(requests)} jobs would be accepted. Partitions: {names}")


def _check_data(campaign: Campaign) -> Finding:
    """Which of the known molecules have verified integrals here."""
    folders = [folder for folder in os.environ.get("DFTHC_DATA", "").split(os.pathsep) if folder]
    for folder in folders:
        if not (Path(folder).is_dir() and os.access(folder, os.R_OK | os.X_OK)):
            return _finding("failed", f"DFTHC_DATA lists {folder}, which is not a folder that can be read.")
    present, missing = [], []
    for name, molecule in campaign.molecules.items():
        if molecule.source:
            try:
                find_file(molecule, allow_download=False)
                present.append(name)
            except DfthcError:
                missing.append(name)
    detail = f"DFTHC_DATA is {os.pathsep.join(folders) or 'not set'}. Integrals found: {', '.join(present) or 'none'}."
    if needed := [name for name in missing if name in campaign.listed]:
        detail += f" Missing or damaged: {', '.join(needed)}; run `dfthc fetch`."
    return _finding("ok" if present and not needed else "absent", detail)


_LIBRARY_CHECKS = {
    "cpu": lambda: _check_device("cpu"),
    "cuda": lambda: _check_device("cuda"),
    "pyscf": _check_pyscf,
    "block2": _check_block2,
}

if __name__ == "__main__":
    try:
        found = _LIBRARY_CHECKS[sys.argv[1]]()
    except DfthcError as fault:
        found = _finding("failed", str(fault))
    print("\n" + json.dumps(found))
