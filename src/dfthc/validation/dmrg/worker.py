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
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.dmrg.planning import MOST_ORBITALS_FOR_RANDOM_START, TRIAL_BOND_DIMENSION

_TRIAL_SWEEPS = 6
_LADDER = (1.0, 0.8, 0.6, 0.4)
_SHORT_LADDER = (1.0, 0.75, 0.5)
_RELAXATION_SWEEPS = 2
# A state of the same spin that lies within this of the target can mix with it, or fall below it, in a fit. In hartree.
_LEVEL_WIDTH = 0.015
_MOST_LEVEL_STATES = 12
KEPT = "KEPT"

Job = dict[str, Any]
Result = tuple[dict[str, Any], dict[str, Any]]
Task = Callable[["Sweeper", Job], Result]


class Sweeper:
    """block2 in one sector of electron count and total spin."""

    def __init__(self, folder: Path, job: Job) -> None:
        from pyblock2.driver import core

        self.folder, self.job = folder, job
        self.select(0)
        self.driver = core.DMRGDriver(
            scratch=str(folder / "block2"),
            symm_type=core.SymmetryTypes.SU2,
            n_threads=job["threads"],
            stack_mem=int(job["memory_gb"] * 2**30),
            fp_codec_cutoff=0.0,
        )
        # block2 takes the seed 0 to mean the clock.
        self.driver.bw.b.Random.rand_seed(1 + job["seed"] % 2**31)
        self.driver.initialize_system(self.hamiltonian.num_orbitals, job["num_electrons"], job["two_s"])
        # With dense integrals, the hand-derived operators sweep twice as fast as block2's default.
        self.algorithm = core.MPOAlgorithmTypes.Conventional

    def select(self, index: int) -> None:
        """Turn to one of the job's Hamiltonians."""
        with np.load(self.folder / "input.npz") as arrays:
            self.bases = arrays["bases"]
            self.hamiltonian = Hamiltonian(
                one_body=arrays[f"one_body_{index}"],
                pair_matrix=arrays[f"pair_matrix_{index}"],
                core_energy=self.job["core_energies"][index],
                num_electrons=self.job["num_electrons"],
                two_s=self.job["two_s"],
            )

    def operator(self, basis: FloatArray) -> Any:
        rotated = self.hamiltonian.rotated(basis)
        return self.driver.get_qc_mpo(rotated.one_body, rotated.two_body(), algo_type=self.algorithm, iprint=0)

    def sweep(
        self,
        operator: Any,
        state: Any,
        plan: list[tuple[int, float]],
        tolerance: float,
        *,
        stop: float = 0.0,
        avoiding: Sequence[Any] = (),
    ) -> list[dict[str, float]]:
        """Two-site sweeps, each a bond dimension and a noise; `tolerance` is Davidson's squared residual.

        An overlap with the states in `avoiding` costs a hartree.
        """
        sizes, noises = (list(column) for column in zip(*plan, strict=True))
        self.driver.dmrg(
            operator, state, n_sweeps=len(plan), tol=stop, bond_dims=sizes, noises=noises,
            thrds=[tolerance], dav_max_iter=50, iprint=0, store_wfn_spectra=False,
            proj_mpss=list(avoiding) or None, proj_weights=[1.0] * len(avoiding),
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

    def first_state(self, tag: str, bond_dimension: int, configuration: str | None) -> Any:
        """One configuration, or a random state."""
        sites = self.hamiltonian.num_orbitals
        if configuration:
            return self.driver.get_mps_from_csf_coefficients([configuration.ljust(sites, "0")], [1.0], tag, iprint=0)
        # block2 holds the total spin at the left end, and a first sweep from there tends to break Hund's rule.
        return self.driver.get_random_mps(tag, bond_dimension, center=sites - 1 if self.hamiltonian.two_s else 0)

    def restart(self) -> Any:
        """A working copy of the kept state."""
        return self.driver.copy_mps(self.driver.load_mps(KEPT), "WORK")

    def densities(self, state: Any) -> dict[str, FloatArray]:
        """⟨E_pq⟩ and ⟨E_pq E_rs − δ_qr E_ps⟩."""
        return {
            "one_body": np.asarray(self.driver.get_1pdm(state)),
            "two_body": np.asarray(self.driver.get_2pdm(state)).transpose(0, 3, 1, 2),
        }


def _ground_state(sweeper: Sweeper, job: Job) -> Result:
    """Grow the best of the trial states, keep it, and descend the ladder from it."""
    chosen, operator, state, tolerance = _grown(sweeper, job)
    sweeper.driver.copy_mps(state, KEPT)
    state = sweeper.restart()
    sweeps, arrays = _ladder(sweeper, operator, state, job["bond_dimension"], tolerance, with_densities=True)
    for file in (sweeper.folder / "block2").glob(f"*{KEPT}*"):
        arrays[f"mps:{file.name}"] = np.fromfile(file, dtype=np.uint8)
    found = {"chosen": chosen, "tolerance": tolerance, "sweeps": sweeps}
    found["swept_energy"] = sweeps[_RELAXATION_SWEEPS - 1]["energy"]
    return found | {"level_states": _count_level(sweeper, operator, state, sweeps[-1])}, arrays


def _count_level(sweeper: Sweeper, operator: Any, lowest: Any, rung: dict[str, float]) -> int:
    """How many states are degenerate with the one at the foot of the ladder, or nearly so, itself included.

    Each is pushed away from those before it, at the same bond dimension.
    """
    is_short = sweeper.hamiltonian.num_orbitals <= MOST_ORBITALS_FOR_RANDOM_START
    size, found = int(rung["bond_dimension"]), [lowest]
    plan = [(size, 1e-4)] * (4 if is_short else 2) + [(size, 0.0)] * 2
    while len(found) < _MOST_LEVEL_STATES:
        tag = f"LEVEL{len(found)}"
        state = sweeper.first_state(tag, size, None) if is_short else sweeper.driver.copy_mps(lowest, tag)
        if sweeper.sweep(operator, state, plan, 1e-5, avoiding=found)[-1]["energy"] > rung["energy"] + _LEVEL_WIDTH:
            break
        found.append(state)
    return len(found)


def _energy_only(sweeper: Sweeper, job: Job) -> Result:
    """Grow a state, and descend a short ladder from it."""
    _, operator, state, tolerance = _grown(sweeper, job)
    sizes = sorted({max(round(share * job["bond_dimension"]), 1) for share in _SHORT_LADDER}, reverse=True)
    return {"sweeps": sweeper.sweep(operator, state, [(size, 0.0) for size in sizes for _ in range(2)], tolerance)}, {}


def _repeated_ladder(sweeper: Sweeper, job: Job) -> Result:
    sweeps, _ = _ladder(
        sweeper, sweeper.operator(sweeper.bases[0]), sweeper.restart(), job["bond_dimension"], job["tolerance"]
    )
    return {"sweeps": sweeps}, {}


def _relaxations(sweeper: Sweeper, job: Job) -> Result:
    """The same few sweeps from one state of the first Hamiltonian, for each Hamiltonian."""
    size, energies, start = job["bond_dimension"], [], _start_of_level(sweeper, job)
    for index in range(len(job["core_energies"])):
        sweeper.select(index)
        state, plan = sweeper.driver.copy_mps(start, "WORK"), [(size, 0.0)] * _RELAXATION_SWEEPS
        energies.append(sweeper.sweep(sweeper.operator(sweeper.bases[0]), state, plan, job["tolerance"])[-1]["energy"])
    return {"energies": energies}, {}


def _start_of_level(sweeper: Sweeper, job: Job) -> Any:
    """The kept state. One state cannot turn into a partner of its energy, so a degenerate level is grown as a whole."""
    if job["level_states"] == 1:
        return sweeper.driver.load_mps(KEPT)
    size = job["bond_dimension"]
    start = sweeper.driver.get_random_mps("LEVEL", size, nroots=job["level_states"])
    plan = [(size, 1e-4)] * 4 + [(size, 1e-6)] * 2 + [(size, 0.0)] * 2
    sweeper.sweep(sweeper.operator(sweeper.bases[0]), start, plan, job["tolerance"])
    return start


def _grown(sweeper: Sweeper, job: Job) -> tuple[int, Any, Any, float]:
    """Try each basis cheaply, and grow the best state: its index, operator, MPS and Davidson tolerance."""
    final, bases = job["bond_dimension"], sweeper.bases
    size = min(final, TRIAL_BOND_DIMENSION)
    trials = []
    for index, (basis, configuration) in enumerate(zip(bases, job["configurations"], strict=True)):
        state = sweeper.first_state(f"TRIAL{index}", size, configuration)
        # One configuration takes two cheap sweeps to fill the bond dimension. With no rival, it needs little more.
        sweeps = _TRIAL_SWEEPS + (2 if configuration else 0)
        plan = [(size, 1e-4)] * (sweeps if len(bases) > 1 or not configuration else sweeps // 2)
        trials.append(sweeper.sweep(sweeper.operator(basis), state, plan, 1e-5)[-1])
        state.info.save_data(f"{sweeper.driver.scratch}/TRIAL{index}-mps_info.bin")
    chosen = int(np.argmin([trial["energy"] for trial in trials]))
    operator, state = sweeper.operator(bases[chosen]), sweeper.driver.load_mps(f"TRIAL{chosen}")

    last = trials[chosen]
    for size in (final // 2**halvings for halvings in range(final.bit_length(), -1, -1)):
        if size == final or size > TRIAL_BOND_DIMENSION:
            noise = float(np.clip(last["discarded_weight"] / 10, 1e-7, 1e-4))
            settling = [(size, 0.0)] * job["max_sweeps"] if size == final else [(size, noise / 10)] * 6
            plan = [(size, noise)] * 2 + settling
            last = sweeper.sweep(operator, state, plan, noise / 10, stop=job["energy_tolerance"])[-1]
    return chosen, operator, state, float(np.clip(last["discarded_weight"] / 100, 1e-11, 1e-6))


def _ladder(
    sweeper: Sweeper, operator: Any, state: Any, final: int, tolerance: float, *, with_densities: bool = False
) -> tuple[list[dict[str, float]], dict[str, Any]]:
    """The same noiseless sweeps from the kept state for every Hamiltonian, so that their errors cancel."""
    sweeps = sweeper.sweep(operator, state, [(final, 0.0)] * 4, tolerance)
    densities = sweeper.densities(state) if with_densities else {}
    lower = sorted({round(share * final) for share in _LADDER} - {0, final}, reverse=True)
    if lower:
        sweeps += sweeper.sweep(operator, state, [(size, 0.0) for size in lower for _ in range(2)], tolerance)
    if with_densities:
        densities |= {f"coarse_{name}": matrix for name, matrix in sweeper.densities(state).items()}
    return sweeps, densities


_TASKS = {"ground_state": _ground_state, "energy": _energy_only, "ladder": _repeated_ladder, "relax": _relaxations}


def _compute(folder: Path, tasks: Mapping[str, Task]) -> None:
    job = json.loads((folder / "job.json").read_text(encoding="utf-8"))
    result, output = tasks[job["task"]](Sweeper(folder, job), job)
    np.savez(folder / "output.npz", allow_pickle=False, **output)
    (folder / "result.json").write_text(json.dumps(result), encoding="utf-8")


def supervise(folder: Path, tasks: Mapping[str, Task]) -> int:
    """Run the job's task in a child, as block2 holds the interpreter's lock and a thread could not watch the parent."""
    child = os.fork()
    if child == 0:
        _compute(folder, tasks)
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
    sys.exit(supervise(Path(sys.argv[1]), _TASKS))
