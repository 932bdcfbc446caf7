"""The process that runs block2, which allows one driver a process and may abort it on an error.

Run as a module with a folder, it reads job.json and input.npz there, and writes result.json
and output.npz. It ends when its standard input closes, as happens when its parent dies.
"""

import json
import os
import select
import shutil
import signal
import sys
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.integrals import Hamiltonian

_TRIAL_BOND_DIMENSION = 32
_TRIAL_SWEEPS = 6
_LADDER = (1.0, 0.8, 0.6, 0.4)
_KEPT = "KEPT"


class _Sweeper:
    """block2 in one sector of electron count and total spin."""

    def __init__(self, folder: Path, job: dict[str, Any], hamiltonian: Hamiltonian) -> None:
        from pyblock2.driver import core

        self.hamiltonian = hamiltonian
        self.driver = core.DMRGDriver(
            scratch=str(folder / "block2"),
            symm_type=core.SymmetryTypes.SU2,
            n_threads=job["threads"],
            stack_mem=int(job["memory_gb"] * 2**30),
            fp_codec_cutoff=0.0,
        )
        # block2 takes the seed 0 to mean the clock.
        self.driver.bw.b.Random.rand_seed(1 + job["seed"] % 2**31)
        self.driver.initialize_system(hamiltonian.num_orbitals, hamiltonian.num_electrons, hamiltonian.two_s)
        # With dense integrals, the hand-derived operators sweep twice as fast as block2's default.
        self.algorithm = core.MPOAlgorithmTypes.Conventional

    def operator(self, basis: FloatArray) -> Any:
        rotated = self.hamiltonian.rotated(basis)
        return self.driver.get_qc_mpo(rotated.one_body, rotated.two_body(), algo_type=self.algorithm, iprint=0)

    def sweep(
        self, operator: Any, state: Any, plan: list[tuple[int, float]], tolerance: float, *, stop: float = 0.0
    ) -> list[dict[str, float]]:
        """Two-site sweeps, each a bond dimension and a noise; `tolerance` is Davidson's squared residual."""
        sizes, noises = (list(column) for column in zip(*plan, strict=True))
        self.driver.dmrg(
            operator, state, n_sweeps=len(plan), tol=stop, bond_dims=sizes, noises=noises,
            thrds=[tolerance], dav_max_iter=50, iprint=0, store_wfn_spectra=False,
        )  # fmt: skip
        sizes, weights, energies = self.driver.get_dmrg_results()
        sweeps = [
            {
                "bond_dimension": int(size),
                "energy": float(energy[0]) + self.hamiltonian.core_energy,
                "discarded_weight": float(weight),
            }
            for size, weight, energy in zip(sizes, weights, energies, strict=True)
        ]
        print(*sweeps, sep="\n", flush=True)
        return sweeps

    def restart(self) -> Any:
        """A working copy of the kept state."""
        return self.driver.copy_mps(self.driver.load_mps(_KEPT), "WORK")

    def densities(self, state: Any) -> dict[str, FloatArray]:
        """⟨E_pq⟩ and ⟨E_pq E_rs − δ_qr E_ps⟩."""
        return {
            "one_body": np.asarray(self.driver.get_1pdm(state)),
            "two_body": np.asarray(self.driver.get_2pdm(state)).transpose(0, 3, 1, 2),
        }


def _ground_state(sweeper: _Sweeper, job: dict[str, Any], bases: FloatArray) -> tuple[dict, dict]:
    """Try each basis cheaply, grow the best state, keep it, and descend the ladder from it."""
    final = job["bond_dimension"]
    size = min(final, _TRIAL_BOND_DIMENSION)
    trials = []
    for index, basis in enumerate(bases):
        state = sweeper.driver.get_random_mps(f"TRIAL{index}", size)
        plan = [(size, 1e-4)] * _TRIAL_SWEEPS
        trials.append(sweeper.sweep(sweeper.operator(basis), state, plan, 1e-5)[-1])
        state.info.save_data(f"{sweeper.driver.scratch}/TRIAL{index}-mps_info.bin")
    chosen = int(np.argmin([trial["energy"] for trial in trials]))
    operator, state = sweeper.operator(bases[chosen]), sweeper.driver.load_mps(f"TRIAL{chosen}")

    last = trials[chosen]
    for size in (final // 2**halvings for halvings in range(final.bit_length(), -1, -1)):
        if size == final or size > _TRIAL_BOND_DIMENSION:
            noise = float(np.clip(last["discarded_weight"] / 10, 1e-7, 1e-4))
            settling = [(size, 0.0)] * job["max_sweeps"] if size == final else [(size, noise / 10)] * 6
            plan = [(size, noise)] * 2 + settling
            last = sweeper.sweep(operator, state, plan, noise / 10, stop=job["energy_tolerance"])[-1]

    sweeper.driver.copy_mps(state, _KEPT)
    tolerance = float(np.clip(last["discarded_weight"] / 100, 1e-11, 1e-6))
    sweeps, densities = _ladder(sweeper, operator, final, tolerance, with_densities=True)
    return {"chosen": chosen, "trials": trials, "tolerance": tolerance, "sweeps": sweeps}, densities


def _ladder(
    sweeper: _Sweeper, operator: Any, final: int, tolerance: float, *, with_densities: bool = False
) -> tuple[list[dict[str, float]], dict[str, FloatArray]]:
    """The same noiseless sweeps from the kept state for every Hamiltonian, so that their errors cancel."""
    state = sweeper.restart()
    sweeps = sweeper.sweep(operator, state, [(final, 0.0)] * 4, tolerance)
    densities = sweeper.densities(state) if with_densities else {}
    lower = sorted({round(share * final) for share in _LADDER} - {0, final}, reverse=True)
    if lower:
        sweeps += sweeper.sweep(operator, state, [(size, 0.0) for size in lower for _ in range(2)], tolerance)
    return sweeps, densities


def _compute(folder: Path) -> None:
    job = json.loads((folder / "job.json").read_text(encoding="utf-8"))
    with np.load(folder / "input.npz") as arrays:
        bases = arrays["bases"]
        hamiltonian = Hamiltonian(one_body=arrays["one_body"], pair_matrix=arrays["pair_matrix"], **job["hamiltonian"])
    sweeper = _Sweeper(folder, job, hamiltonian)
    if "tolerance" in job:
        sweeps, output = _ladder(sweeper, sweeper.operator(bases[0]), job["bond_dimension"], job["tolerance"])
        result = {"sweeps": sweeps}
    else:
        result, output = _ground_state(sweeper, job, bases)
        for file in (folder / "block2").glob(f"*{_KEPT}*"):
            output[f"mps:{file.name}"] = np.fromfile(file, dtype=np.uint8)
    np.savez(folder / "output.npz", allow_pickle=False, **output)
    (folder / "result.json").write_text(json.dumps(result), encoding="utf-8")


def _supervise(folder: Path) -> int:
    """Compute in a child, as block2 holds the interpreter's lock and a thread could not watch the parent."""
    child = os.fork()
    if child == 0:
        _compute(folder)
        # block2's destructors can crash at exit, after the result is safe.
        os._exit(0)
    while not select.select([sys.stdin], [], [], 0.05)[0]:
        ended, status = os.waitpid(child, os.WNOHANG)
        if ended:
            code = os.waitstatus_to_exitcode(status)
            if code < 0:
                print(f"block2 was ended by {signal.Signals(-code).name}", flush=True)
            return int(code != 0)
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    shutil.rmtree(folder, ignore_errors=True)
    return 1


if __name__ == "__main__":
    sys.exit(_supervise(Path(sys.argv[1])))
