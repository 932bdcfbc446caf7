"""CPU time and peak memory of compiling the records to gates and of checking those gates."""

import json
import sys
import time
from dataclasses import asdict
from pathlib import Path

from benchmarks.processes import timed

RECORDS = Path(__file__).resolve().parent.parent / "results" / "records"
CASES = (("fe2s2", None), ("femoco54", None), ("femoco54", 400))
# The angles of `refit` are on a chain, and those of `compiled` on a tree.
NAMES = ("refit", "compiled")


def measure(quick: bool) -> list[dict]:
    """A row for each record and limit on qubits; `quick` leaves out FeMoco-54."""
    return [
        {"benchmark": "circuit", "molecule": molecule, "record": path.stem, "max_qubits": limit}
        | timed("-m", "benchmarks.circuit", path, limit or 0)
        for molecule, limit in (CASES[:1] if quick else CASES)
        for path in sorted((RECORDS / molecule).glob("*.npz"))
        if path.stem in NAMES
    ]


def _compile_and_check(path: str, max_qubits: int | None) -> dict:
    from dfthc.circuit.gates.step import compile_step
    from dfthc.circuit.verification.check import check_circuit
    from dfthc.factorization.factors_file import load_factors

    factors, start = load_factors(path), time.process_time()
    circuit = compile_step(factors, max_qubits=max_qubits)
    compiled = time.process_time()
    result = check_circuit(circuit, factors)
    seconds = {"compile_cpu_seconds": compiled - start, "check_cpu_seconds": time.process_time() - compiled}
    return {"passed": result.passed} | asdict(result) | seconds


if __name__ == "__main__":
    print(json.dumps(_compile_and_check(sys.argv[1], int(sys.argv[2]) or None)))
