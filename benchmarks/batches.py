"""Batches of restarts: their time against single ones, and their memory against the model that requests rest on."""

import json
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import dfthc
from benchmarks.processes import real_file, timed
from dfthc.factorization.optimizer.memory import fit_memory
from dfthc.factorization.settings import CostLoss, FitOptions, FitRequest, PaperLoss
from dfthc.factorization.shape import Shape

_LOSS = PaperLoss(eps_reg=0.01, lambda_reg=20.0, e_reg=1.0, e_gs=-116.60551)
_TIME_CASES = [("fe2s2", 30, "14,15,5", 400), ("femoco54", 54, "10,27,27", 40)]
# For each N: (shape, batch size, loss). They take each order of contraction to the largest sizes of the paper's grid.
_HOST_CASES = {
    20: [("14,15,5", 8, "paper")],
    54: [("285,54,1", 2, "paper"), ("10,27,27", 1, "cost")],
    100: [("375,100,1", 1, "paper"), ("1,450,450", 1, "paper"), ("16,100,25", 1, "paper")],
}


def measure(quick: bool) -> list[dict]:
    """`quick` leaves out FeMoco-54's time, the host's memory beyond N = 20, and XLA's analysis."""
    rows = []
    for molecule, electrons, shape, steps in _TIME_CASES[: 1 if quick else None]:
        if path := real_file(molecule):
            row = timed("-m", __name__, "batch_cost", path, electrons, shape, steps, env={"PJRT_NPROC": "1"})
            rows.append({"benchmark": "a batch of 8", "molecule": molecule} | row)
    for size in list(_HOST_CASES)[: 1 if quick else None]:
        rows += host_memory(size)
    return rows if quick else [*rows, {"benchmark": "device memory"} | timed("-m", __name__, "paper_families")]


def host_memory(size: int) -> Iterator[dict]:
    """The peak of a whole process beside the model, on made-up integrals of this size."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.h5"
        timed("-m", "benchmarks.kernels", "model_integrals", size, path)
        for shape, batch, loss in _HOST_CASES[size]:
            peak = timed("-m", "benchmarks.batches", "short_fit", path, shape, batch, loss)["peak_megabytes"]
            model = fit_memory(size, Shape.parse(shape), probes=loss == "cost").host_bytes(batch) / 1e6
            case = {"benchmark": "host memory", "orbitals": size, "shape": shape, "batch": batch, "loss": loss}
            yield case | {"peak_megabytes": peak, "model_megabytes": model}


def batch_cost(path: str, electrons: str, shape: str, steps: str) -> dict:
    """CPU seconds for a restart's steps, alone and in a batch of eight: the least of three runs, once compiled."""
    import jax

    from dfthc.factorization.optimizer.batches import BatchRunner

    exact, options = dfthc.read_integrals(path, electrons=int(electrons)), FitOptions(steps=int(steps), tolerance=0.0)
    runner = BatchRunner.prepare(exact, Shape.parse(shape), _LOSS, options, None, jax.devices("cpu")[0])
    seconds = {1: [], 8: []}
    for _ in range(4):
        for size, times in seconds.items():
            began = time.process_time()
            runner.run([FitRequest(seed, runner.shape, None, _LOSS.eps_reg) for seed in range(size)], {}, None)
            times.append((time.process_time() - began) / size)
    alone, batched = (min(times[1:]) for times in seconds.values())
    return {"alone_seconds": alone, "batched_seconds": batched, "ratio": batched / alone}


def short_fit(path: str, shape: str, batch: str, kind: str) -> dict:
    """A few steps and a checkpoint, which take as much memory as a whole fit. The loss `cost` also rounds on a tree."""
    from dfthc.factorization.factors import BitWidths
    from dfthc.factorization.fit import fit_restarts

    exact, loss, bits = dfthc.read_integrals(path), _LOSS, None
    size = exact.num_orbitals
    if kind == "cost":
        # Three determinants whose spins differ, which is the most that a fit is given.
        probes = np.array([np.diag(np.roll(np.arange(size) % 3 == 0, shift)) for shift in range(6)], float)
        loss = CostLoss(eps_reg=0.06, e_gs=0.0, gap_floor=1.0, probes=probes.reshape(3, 2, size, size), probe_weight=3)
        bits = BitWidths.graded(7, 7, size)
    options = FitOptions(steps=5, rounding_steps=5, batch_size=int(batch), device="cpu")
    with tempfile.TemporaryDirectory() as folder:
        keep = {"options": options, "bits": bits, "checkpoint_folder": Path(folder), "checkpoint_seconds": 0}
        results = list(fit_restarts(exact, Shape.parse(shape), loss, range(int(batch)), **keep))
    if any(result.factors is None for result in results):
        raise RuntimeError("A fit diverged, and so left out the rebuilding of its factors.")
    return {}


def paper_families(*molecules: str) -> dict:
    """The model over XLA's analysis for a batch of 8, at the largest shape of each family of `paper.yaml`."""
    from tests.factorization.outlines import largest_shapes, outlined_fit, paper_campaign

    campaign, ratios = paper_campaign(), []
    for name in molecules or [name for name, molecule in campaign.molecules.items() if molecule.grid]:
        molecule = campaign.molecules[name]
        for shape in largest_shapes(molecule):
            analysed = outlined_fit(molecule.orbitals, shape).device_bytes(8)
            ratios.append(fit_memory(molecule.orbitals, shape).device_bytes(8) / analysed)
            print(f"{name} {shape}: {analysed / 1e6:.0f} MB, the model {ratios[-1]:.2f} times that", file=sys.stderr)
    return {"families": len(ratios), "least_ratio": min(ratios), "largest_ratio": max(ratios)}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
