"""Our fit beside the paper's recipe, OpenFermion's THC fit and the machine's matrix-product rate."""

import statistics
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.processes import real_file, timed

kernel = partial(timed, "-m", "benchmarks.kernels")
FE2S2_LOSS = ("--eps-reg", 0.01, "--lambda-reg", 20, "--e-reg", 1, "--e-gs", -116.60551)
CHAINS = (16, 32, 64, 100)


def measure(quick: bool) -> list[dict]:
    """`quick` leaves out FeMoco-54, the long chains and N = 150."""
    rows = [{"benchmark": "product", "precision": "float32"} | kernel("product_rate", "float32")]
    with tempfile.TemporaryDirectory() as name:
        folder, limit = Path(name), rows[0]["gflops"]
        if path := real_file("fe2s2"):
            rows += [step := _steps("fe2s2", path, 30, "14,15,5", limit), _fe2s2(path, folder, step)]
            rows.append(_dense_in_64_bits("fe2s2", path, 30, "14,15,5"))
            rows.append({"benchmark": "openfermion"} | kernel("hypercontraction", path, 80, 1000))
        if not quick and (path := real_file("femoco54")):
            rows += [step := _steps("femoco54", path, 54, "10,27,27", limit), _femoco54(path, folder, step)]
            rows.append(_dense_in_64_bits("femoco54", path, 54, "10,27,27"))
        chains = []
        for length in CHAINS[:2] if quick else CHAINS:
            kernel("hydrogen_chain", length, folder / "chain.h5")
            shape = f"8,{3 * length // 4},{length // 4}"
            chains.append(_steps(f"H{length}", folder / "chain.h5", length, shape, limit))
        rows += [*chains, _growth(chains)]
        return rows if quick else [*rows, _largest(folder)]


def _steps(molecule: str, path: Path, electrons: int, shape: str, limit: float) -> dict:
    """Both in 32 bits, JAX's default, in which the dense step is about twice as fast as in 64."""
    ours, dense = (kernel("step", recipe, path, electrons, shape, "float32") for recipe in ("ours", "dense"))
    row = {"benchmark": "step", "molecule": molecule, "shape": shape}
    for label, figures in (("our", ours), ("dense", dense)):
        row |= {f"{label}_{name}": figures[name] for name in ("step_seconds", "compile_seconds", "peak_megabytes")}
        row[f"{label}_share_of_limit"] = figures["gflops"] / limit
    return row | {"speed_up": dense["step_seconds"] / ours["step_seconds"]}


def _dense_in_64_bits(molecule: str, path: Path, electrons: int, shape: str) -> dict:
    """For readers whose own baseline is in 64 bits. No speed-up is taken from it."""
    seconds = kernel("step", "dense", path, electrons, shape, "float64")["step_seconds"]
    return {"benchmark": "dense step in 64 bits", "molecule": molecule, "step_seconds": seconds}


def _fit(path: Path, folder: Path, *options: object) -> dict:
    """The whole command. The compilation cache starts empty, so a shape's first run compiles."""
    arguments = ("-m", "dfthc", "fit", path, "--out", folder / "factors.npz", "--json", *options)
    return timed(*arguments, env={"XDG_CACHE_HOME": str(folder / "cache")})


def _fe2s2(path: Path, folder: Path, step: dict) -> dict:
    runs = [_fit(path, folder, "--shape", "14,15,5", "--seed", seed, *FE2S2_LOSS) for seed in range(9)]
    first, later = runs[0]["command_seconds"], statistics.median(run["command_seconds"] for run in runs[1:])
    dense = 1e5 * step["dense_step_seconds"]
    return {
        "benchmark": "fe2s2 to a loss of 3.09",
        "losses": sorted(round(run["loss"], 3) for run in runs),
        "median_loss": statistics.median(run["loss"] for run in runs),
        "first_command_seconds": first,
        "command_seconds": later,
        "seconds_of_1e5_dense_steps": dense,
        "first_speed_up": dense / first,
        "speed_up": dense / later,
        "peak_megabytes": runs[0]["peak_megabytes"],
    }


def _femoco54(path: Path, folder: Path, step: dict) -> dict:
    options = ("--electrons", 54, "--shape", "10,27,27", "--steps", 800)
    runs = []
    for seed in range(3):
        runs.append(_fit(path, folder, *options, "--seed", seed))
        checked = timed("-m", "dfthc", "check", path, folder / "factors.npz", "--electrons", 54, "--no-ccsd", "--json")
        runs[-1]["lambda_eff"] = checked["lambda_eff"]
    row = {name: [run[name] for run in runs] for name in ("eps_fro", "lambda_eff", "command_seconds", "peak_megabytes")}
    dense_steps = [seconds / step["dense_step_seconds"] for seconds in row["command_seconds"]]
    return {"benchmark": "femoco54 to eps_fro 0.2383 and lambda_eff 21.37"} | row | {"in_dense_steps": dense_steps}


def _growth(chains: list[dict]) -> dict:
    """The exponent of N between the two longest chains."""
    shorter, longer = chains[-2:]
    ratio = int(longer["molecule"][1:]) / int(shorter["molecule"][1:])
    names = ("our_step_seconds", "dense_step_seconds")
    return {"benchmark": "growth"} | {name: np.log(longer[name] / shorter[name]) / np.log(ratio) for name in names}


def _largest(folder: Path) -> dict:
    kernel("model_integrals", 150, folder / "large.h5")
    run = _fit(folder / "large.h5", folder, "--shape", "9,112,37", "--steps", 20)
    return {"benchmark": "N = 150, 20 steps"} | {
        name: run[name] for name in ("seconds", "command_seconds", "peak_megabytes")
    }
