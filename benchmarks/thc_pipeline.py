"""From integrals to a checked cost: OpenFermion's THC pipeline beside `dfthc estimate`, on the same molecules."""

import contextlib
import json
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import dfthc
from benchmarks.answer import CAMPAIGNS, answer, hydrogen_chain
from benchmarks.processes import real_file, timed

# The defaults of OpenFermion's `generate_costing_table`, and what its phase estimation leaves of 1.6 mHa.
_PRICING = {"dE": 1e-3, "chi": 10, "beta": 20}
_ALLOWED_ERROR = 0.6e-3
_VECTORS_PER_ORBITAL = (2, 3, 4, 5, 6)


def measure(quick: bool) -> list[dict]:
    """H6, and unless `quick` Fe2S2, whose CCSD(T) needs a state of high spin."""
    cases = [("h6", hydrogen_chain(), 0, 500)]
    if not quick and (path := real_file("fe2s2")):
        # The paper's spin. At 2S = 10 no α orbital is empty, and PySCF's triples then divide by zero.
        cases.append(("fe2s2", path, 8, 2500))
    rows = []
    for molecule, path, two_s, iterations in cases:
        theirs = timed("-m", __name__, path, two_s, iterations)
        rows += [{"benchmark": "openfermion", "molecule": molecule} | theirs, answer(molecule)]
    return rows


def pipeline(path: str, two_s: int, iterations: int) -> dict:
    """The steps of `generate_costing_table`, for more and more THC vectors, until CCSD(T) passes the fit."""
    from openfermion.resource_estimates import thc
    from openfermion.resource_estimates.molecule import cas_to_pyscf, factorized_ccsd_t

    exact, seconds = dfthc.read_integrals(path, two_s=two_s), Counter()
    size, two_body, beta = exact.num_orbitals, exact.two_body(), (exact.num_electrons - two_s) // 2
    _, mean_field = cas_to_pyscf(exact.one_body, two_body, exact.core_energy, beta + two_s, beta)
    with _counted(seconds, "ccsd_t"):
        expected = factorized_ccsd_t(mean_field)[2]
    for rank in (size * share for share in _VECTORS_PER_ORBITAL):
        with _counted(seconds, "fit"):
            leaf, central = thc_fit(two_body, rank, iterations, penalized=True)
        with _counted(seconds, "ccsd_t"):
            error = factorized_ccsd_t(mean_field, thc_integrals(leaf, central))[2] - expected
        if abs(error) <= _ALLOWED_ERROR:
            break
    with _counted(seconds, "cost"):
        one_norm = thc.compute_lambda(mean_field, leaf, central)[0]
        per_step = thc.compute_cost(2 * size, one_norm, M=rank, stps=20000, **_PRICING)[0]
        _, toffolis, qubits = thc.compute_cost(2 * size, one_norm, M=rank, stps=per_step, **_PRICING)
    row = {"rank": rank, "error": float(error), "passed": bool(abs(error) <= _ALLOWED_ERROR), "lambda": float(one_norm)}
    return row | {"total_toffolis": int(toffolis), "logical_qubits": int(qubits)} | seconds


def thc_fit(two_body: np.ndarray, rank: int, iterations: int, *, penalized: bool) -> tuple[np.ndarray, np.ndarray]:
    """OpenFermion's L-BFGS with next to no penalty on λ and then, if `penalized`, with the one that it chooses.

    The first run, from a random start, stands in for its CP3 start, whose library `pybtas` it does not install.
    """
    from openfermion.resource_estimates.thc.utils import lbfgsb_opt_thc_l2reg

    size, generator = len(two_body), np.random.default_rng(0)
    found = np.concatenate([generator.normal(size=rank * size) / np.sqrt(size), 0.01 * generator.normal(size=rank**2)])
    for penalty in (1e-9, None) if penalized else (1e-9,):
        found = lbfgsb_opt_thc_l2reg(two_body, rank, initial_guess=found, maxiter=iterations, penalty_param=penalty)
    return found[: rank * size].reshape(rank, size), found[rank * size :].reshape(rank, rank)


def thc_integrals(leaf: np.ndarray, central: np.ndarray) -> np.ndarray:
    """(pq|rs) of a THC factorization."""
    return np.ascontiguousarray(np.einsum("mp,mq,mn,nr,ns->pqrs", leaf, leaf, central, leaf, leaf, optimize=True))


@contextlib.contextmanager
def _counted(seconds: Counter, stage: str) -> Iterator[None]:
    began = time.process_time()
    yield
    seconds[f"{stage}_cpu_seconds"] += time.process_time() - began


if __name__ == "__main__":
    # OpenFermion and PySCF print thousands of lines as they go.
    CAMPAIGNS.mkdir(parents=True, exist_ok=True)
    log = CAMPAIGNS / f"openfermion_{Path(sys.argv[1]).stem}.log"
    with log.open("w", encoding="utf-8") as stream, contextlib.redirect_stdout(stream):
        result = pipeline(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
    print(json.dumps(result))
