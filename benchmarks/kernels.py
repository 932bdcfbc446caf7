"""One measurement a process: `python -m benchmarks.kernels WHAT ARGUMENT…` prints it as JSON."""

import contextlib
import json
import os
import sys
import time
from dataclasses import replace

import numpy as np

import dfthc

_WEIGHTS = (0.01, 50.0, 3.0, 0.0)


def product_rate(precision: str) -> dict:
    """The best rate of a large matrix product, in JAX or in NumPy."""
    import jax

    matrix = np.random.default_rng(0).normal(size=(2048, 2048)).astype(precision)
    with jax.enable_x64(precision == "float64"):
        on_device, product = jax.numpy.asarray(matrix), jax.jit(lambda a, b: a @ b)
        runs = [lambda: product(on_device, on_device).block_until_ready()] * 6 + [lambda: matrix @ matrix.copy()] * 4
        return {"gflops": 2 * 2048**3 / min(map(_seconds, runs)) / 1e9}


def step(recipe: str, path: str, electrons: str, shape: str, precision: str) -> dict:
    """Seconds a step, from the difference between a long run and a short one, and the time to compile."""
    import jax

    from benchmarks import dense_recipe
    from dfthc.factorization.optimizer import work
    from dfthc.factorization.optimizer.batches import BatchRunner
    from dfthc.factorization.optimizer.phases import Phase
    from dfthc.factorization.settings import FitOptions, FitRequest, PaperLoss

    exact, sizes = dfthc.read_integrals(path, electrons=int(electrons)), dfthc.Shape.parse(shape)
    size = exact.num_orbitals
    if recipe == "ours" and not work.gains_from_threads(size, sizes):
        os.environ["PJRT_NPROC"] = "1"  # as `dfthc fit` does
    with jax.enable_x64(precision == "float64"):
        if recipe == "dense":
            run, unit = dense_recipe.prepared(exact, sizes, _WEIGHTS, precision), 1
            flops = 6 * sizes.ranks * sizes.copies * size**4
        else:
            loss = PaperLoss(**dict(zip(("eps_reg", "lambda_reg", "e_reg", "e_gs"), _WEIGHTS, strict=True)))
            runner = BatchRunner.prepare(exact, sizes, loss, FitOptions(tolerance=0.0), None, jax.devices()[0])
            flops, unit = work.step_flops(size, sizes, runner.kernel), work.STEPS_PER_BLOCK

            def run(steps):
                shorter = Phase(runner.phases[0].schedule._replace(steps=steps))
                replace(runner, phases=[shorter]).run([FitRequest(0, sizes, None, loss.eps_reg)], {}, None)

        first, once = _seconds(lambda: run(unit)), _seconds(lambda: run(unit))
        steps = unit * int(np.clip(0.7 / once, 1, 200))
        seconds = once / unit if once > 2 else min(_seconds(lambda: run(steps)) for _ in range(3)) / steps
    return {"step_seconds": seconds, "compile_seconds": first - once, "gflops": flops / seconds / 1e9}


def hypercontraction(path: str, rank: str, iterations: str) -> dict:
    """OpenFermion's THC fit with next to no penalty on λ, then ours of the THC-like shape to the same error."""
    import openfermion.resource_estimates.thc  # noqa: F401 (its import is not timed)

    from benchmarks.thc_pipeline import thc_fit, thc_integrals

    exact, count = dfthc.read_integrals(path), int(rank)
    dense, began = exact.two_body(), time.perf_counter()
    with contextlib.redirect_stdout(sys.stderr):
        found = thc_fit(dense, count, int(iterations), penalized=False)
    theirs = time.perf_counter() - began
    error = np.linalg.norm(dense - thc_integrals(*found))
    dfthc.fit(exact, (1, count, count), steps=20)
    for steps in 100 * 2 ** np.arange(8):
        ours = dfthc.fit(exact, (1, count, count), steps=int(steps))
        if ours.eps_fro <= error:
            break
    row = {"openfermion_seconds": theirs, "openfermion_eps_fro": error}
    return row | {"our_seconds": ours.seconds, "our_eps_fro": ours.eps_fro, "our_steps": ours.steps}


def hydrogen_chain(length: str, path: str) -> dict:
    """Write a chain's integrals in STO-3G, by PySCF."""
    atoms = [("H", (0.0, 0.0, 0.9 * site + 0.1 * (site % 2))) for site in range(int(length))]
    dfthc.write_hdf5(dfthc.build_active_space(atoms, basis="sto-3g"), path, packed=True)
    return {}


def model_integrals(orbitals: str, path: str) -> dict:
    """Write a full (N, N, N, N) file of made-up integrals: overlapping orbitals along a line, with a soft 1/r."""
    from dfthc.hamiltonian import pairs

    size = int(orbitals)
    grid = np.linspace(0, size, 4 * size)
    values = np.exp(-((grid[:, None] - np.arange(size) - 0.5) ** 2))
    left, _, right = np.linalg.svd(values, full_matrices=False)
    products = pairs.pack((left @ right)[:, :, None] * (left @ right)[:, None, :])
    pair_matrix = products.T @ (0.6 / np.hypot(1, grid[:, None] - grid)) @ products
    hopping = np.diag(-0.4 - 0.2 * (np.arange(size - 1) % 2 == 0), 1)
    one_body = hopping + hopping.T - pairs.coulomb_trace(pair_matrix)
    sector = {"core_energy": 0.0, "num_electrons": size, "two_s": size % 2}
    dfthc.write_hdf5(dfthc.Hamiltonian(one_body=one_body, pair_matrix=pair_matrix, **sector), path)
    return {}


def _seconds(function) -> float:
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
