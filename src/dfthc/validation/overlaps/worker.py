"""The process in which block2 unfolds the DMRG state's spin multiplets and measures how far it has converged."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.validation.dmrg.worker import Job, Result, Sweeper, supervise

_SWEEPS_A_RUNG = 2


def _unfold(sweeper: Sweeper, job: Job) -> Result:
    return {"rungs": _lower_rungs(sweeper, job)}, _blocks(sweeper, job["two_s"])


def _lower_rungs(sweeper: Sweeper, job: Job) -> list[dict[str, float]]:
    """Sweep at each smaller bond dimension in turn, and take the squared overlap with the kept state."""
    if not job["lower_bond_dimensions"]:
        return []
    driver, rungs = sweeper.driver, []
    kept = _centred(sweeper, sweeper.restart(), "BRA")
    operator, identity, state = sweeper.operator(sweeper.bases[0]), driver.get_identity_mpo(), sweeper.restart()
    kept_norm = driver.expectation(kept, identity, kept)
    for size in job["lower_bond_dimensions"]:
        last = sweeper.sweep(operator, state, [(size, 0.0)] * _SWEEPS_A_RUNG, job["tolerance"])[-1]
        lower = _centred(sweeper, state, "KET")
        norms = kept_norm * driver.expectation(lower, identity, lower)
        overlap = driver.expectation(kept, identity, lower) ** 2 / norms
        rungs.append({"discarded_weight": last["discarded_weight"], "overlap": float(overlap)})
    return rungs


def _centred(sweeper: Sweeper, state: Any, tag: str) -> Any:
    """A copy in which every tensor but the first is right-canonical."""
    copy = sweeper.driver.adjust_mps(sweeper.driver.copy_mps(state, tag), dot=1)[0]
    sweeper.driver.align_mps_center(copy, 0)
    return copy


def _blocks(sweeper: Sweeper, two_s: int) -> dict[str, Any]:
    """The state's component with S_z = S, as `Mps.from_arrays` reads it."""
    import block2

    state = sweeper.driver.mps_change_to_sz(_centred(sweeper, sweeper.restart(), "SU2"), "SZ", sz=two_s)
    labels, values = [], []
    for site, tensor in enumerate(block2.sz.UnfusedMPS(state).tensors):
        for blocks in tensor.data:
            for (left, right), block in blocks:
                matrix = np.array(block)
                labels.append((site, left.n, left.twos, right.n, right.twos, matrix.shape[0], matrix.shape[-1]))
                values.append(matrix.ravel())
    return {"labels": np.array(labels), "values": np.concatenate(values)}


if __name__ == "__main__":
    sys.exit(supervise(Path(sys.argv[1]), {"unfold": _unfold}))
