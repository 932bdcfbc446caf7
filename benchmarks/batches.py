"""Batches of restarts: their time against single ones, and their memory against the model that requests rest on."""

import json
import sys
import tempfile
import time
from pathlib import Path

import dfthc
from benchmarks.processes import real_file, timed
from dfthc.factorization.optimizer.memory import fit_memory
from dfthc.factorization.settings import FitOptions, PaperLoss
from dfthc.factorization.shape import Shape

_LOSS = PaperLoss(eps_reg=0.01, lambda_reg=20.0, e_reg=1.0, e_gs=-116.60551)
# (N, shape, batch size). They take each order of contraction to the largest sizes that the paper's grid has.
_HOST_CASES = [(20, "14,15,5", 8), (54, "285,54,1", 2), (54, "1,300,300", 2), (100, "11,75,25", 2)]


def measure(quick: bool) -> list[dict]:
    """`quick` leaves out FeMoco-54's time, the host's memory beyond N = 20, and XLA's analysis."""
    rows = []
    for molecule, electrons, shape, steps in [("fe2s2", 30, "14,15,5", 400), ("femoco54", 54, "10,27,27", 40)][
        : 2 - quick
    ]:
        if path := real_file(molecule):
            row = timed("-m", __name__, "batch_cost", path, electrons, shape, steps, env={"PJRT_NPROC": "1"})
            rows.append({"benchmark": "a batch of 8", "molecule": molecule} | row)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.h5"
        for size, shape, batch in _HOST_CASES[: 1 if quick else None]:
            timed("-m", "benchmarks.kernels", "model_integrals", size, path)
            peak = timed("-m", __name__, "short_fit", path, shape, batch)["peak_megabytes"]
            model = fit_memory(size, Shape.parse(shape)).host_bytes(batch) / 1e6
            row = {"orbitals": size, "shape": shape, "batch": batch, "peak_megabytes": peak, "model_megabytes": model}
            rows.append({"benchmark": "host memory"} | row)
    return rows if quick else [*rows, {"benchmark": "device memory"} | timed("-m", __name__, "paper_families")]


def batch_cost(path: str, electrons: str, shape: str, steps: str) -> dict:
    """CPU seconds for each of eight restarts, alone and in one batch: the least of three runs, once compiled."""
    from dfthc.factorization.fit import fit_restarts

    exact, seconds = dfthc.read_integrals(path, electrons=int(electrons)), {1: [], 8: []}
    for _ in range(4):
        for size, times in seconds.items():
            options = FitOptions(steps=int(steps), tolerance=0.0, batch_size=size, device="cpu")
            began = time.process_time()
            list(fit_restarts(exact, Shape.parse(shape), _LOSS, range(8), options=options))
            times.append((time.process_time() - began) / 8)
    alone, batched = (min(times[1:]) for times in seconds.values())
    return {"alone_seconds": alone, "batched_seconds": batched, "ratio": batched / alone}


def short_fit(path: str, shape: str, batch: str) -> dict:
    """A few steps and a checkpoint, which is as much memory as a whole fit takes."""
    from dfthc.factorization.fit import fit_restarts

    options, seeds = FitOptions(steps=5, batch_size=int(batch), device="cpu"), range(int(batch))
    with tempfile.TemporaryDirectory() as folder:
        keep = {"options": options, "checkpoint_folder": Path(folder), "checkpoint_seconds": 0}
        return {"fits": len(list(fit_restarts(dfthc.read_integrals(path), Shape.parse(shape), _LOSS, seeds, **keep)))}


def paper_families(molecules: str = "") -> dict:
    """The model over XLA's analysis for a batch of 8, at the largest shape of each family of `paper.yaml`."""
    from dfthc.campaign.config.loading import load_campaign, read_config
    from dfthc.campaign.planning.trials import family_trials
    from tests.factorization.outlines import outlined_fit

    config = read_config(Path(__file__).parents[1] / "config" / "paper.yaml")
    campaign, ratios = load_campaign(config), []
    for name in molecules.split(",") if molecules else config["molecules"]:
        molecule = campaign.molecules[name]
        for family in molecule.families():
            shape = max(trial.shape for trial, _ in family_trials(family, None, molecule.orbitals))
            analysed = outlined_fit(molecule.orbitals, shape).device_bytes(8)
            ratios.append(fit_memory(molecule.orbitals, shape).device_bytes(8) / analysed)
    return {"families": len(ratios), "least_ratio": min(ratios), "largest_ratio": max(ratios)}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
