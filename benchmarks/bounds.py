"""Time and peak memory of `dfthc bound` on Fe2S2 and FeMoco-54, certificates verified."""

import argparse
import json
import os
import subprocess
import sys
import time
from importlib import util
from pathlib import Path

TOLERANCE = 1e-6
# File name, electrons, and the paper's DMRG energy without the core energy (Table II).
MOLECULES = {"fe2s2": ("fe2s2", 30, -116.60551), "femoco54": ("eri_reiher.h5", 54, -269.06020)}
TARGET_SECONDS, TARGET_MEGABYTES = 60, 2000


def _find(name: str) -> Path | None:
    folders = [Path(folder) for folder in os.environ.get("DFTHC_DATA", "").split(os.pathsep) if folder]
    openfermion = util.find_spec("openfermion")
    if openfermion and openfermion.origin:
        folders.append(Path(openfermion.origin).parent / "resource_estimates" / "integrals")
    return next((folder / name for folder in folders if (folder / name).is_file()), None)


def _run(molecule: str) -> dict:
    name, electrons, upper_bound = MOLECULES[molecule]
    row = {"benchmark": "bounds", "molecule": molecule}
    path = _find(name)
    if path is None:
        return row | {"status": "skipped", "reason": f"{name} is in none of the folders of DFTHC_DATA"}
    core_energy = _core_energy(path, electrons)
    command = [sys.executable, "-m", "dfthc", "bound", str(path), "--json", "--two-s=0"]
    command += [f"--electrons={electrons}", f"--tolerance={TOLERANCE}"]
    command += [f"--upper-bound={upper_bound + core_energy!r}"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    seconds = time.perf_counter() - start
    if process.returncode:
        return row | {"status": "failed", "reason": f"dfthc bound exited with {process.returncode}"}
    figures = json.loads(output)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return row | {
        "status": "ok",
        "seconds": seconds,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_megabytes": megabytes,
        "meets_target": figures["converged"] and seconds < TARGET_SECONDS and megabytes < TARGET_MEGABYTES,
        "core_energy": core_energy,
        "e_sos_fock_without_core": figures["e_sos_fock"] - core_energy,
        "e_sos_sector_without_core": figures["e_sos_sector"] - core_energy,
        **figures,
    }


def _core_energy(path: Path, electrons: int) -> float:
    # Read in a process of its own: a child's peak memory starts from its parent's.
    script = (
        "import sys; from dfthc.hamiltonian.reading import read_integrals; "
        "print(float(read_integrals(sys.argv[1], electrons=int(sys.argv[2]), two_s=0).core_energy))"
    )
    return float(subprocess.check_output([sys.executable, "-c", script, str(path), str(electrons)]))


def measure(quick: bool) -> list[dict]:
    """A row for each molecule; `quick` leaves out FeMoco-54."""
    return [_run(molecule) for molecule in (["fe2s2"] if quick else MOLECULES)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out FeMoco-54")
    print(json.dumps(measure(parser.parse_args().quick), indent=2))
