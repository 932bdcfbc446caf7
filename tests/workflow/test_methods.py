"""A stage's results may change only together with its method version.

Each stage runs here on the stored inputs of the released campaign, so a change shows in that stage alone. After you
raise a stage's `method`, or add a stage, record its results with `python -m tests.workflow.test_methods`.
"""

import contextlib
import json
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from dfthc.campaign.config.loading import read_config
from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.stages.redo import request_redo
from dfthc.campaign.stages.registry import STAGES
from dfthc.campaign.stages.running import RunningJob
from dfthc.hamiltonian.reading import read_integrals
from dfthc.tables.parquet import read_arrow
from dfthc.validation.dmrg.runs import dmrg_unavailable
from tests.released.folder import unpack_campaign

RECORDED = Path(__file__).with_name("methods.json")
# A stage that inherits its method, as `search_fit` does, is covered by the stage that it inherits from.
VERSIONED = [name for name, stage in STAGES.items() if "method" in vars(type(stage))]
# These stages run only in a config of format 2, and the other two take another course there.
OF_FORMAT_2 = ("checks", "spins", "estimator", "tune", "screen", "confirm")
# Each case's stage, and its config over the released one.
CASES = {name: (name, {"format_version": 2} if name in OF_FORMAT_2 else {}) for name in VERSIONED}
CASES |= {f"{name} in format 2": (name, {"format_version": 2}) for name in ("reference", "dmrg")}
STORED_FIT = "results/molecules/h4/factors/4-4-2_2c1314484d/seed0.npz"
NOT_RESULTS = re.compile("seconds|version|sha256|device|cause|note|discarded_weight|uncertainty")
# Far above what another processor's rounding gives, and far below the error budget of 1.6e-3 hartree.
TOLERANCE = {"abs": 5e-6, "rel": 1e-5}


def running(job, config, **changes):
    own = {"molecule": job.molecule, "name": job.name, "inputs": job.inputs, "task": job.task}
    return RunningJob(stage=job.stage, compute=config.compute, **own | changes)


def steadied(task):
    """A fit of few steps in 64 bits, since a long one in 32 bits amplifies the processor's rounding."""
    changes = {"precision": "float64", "steps": 12, "rounding_steps": 12}
    first = task.batch[0]
    trial = first.trial.model_copy(update={"fit": first.trial.fit.model_copy(update=changes)})
    return task.model_copy(update={"batch": [first.model_copy(update={"trial": trial, "seeds": [0]})]})


def results_in(row):
    return {key: value for key, value in row.items() if value is not None and not NOT_RESULTS.search(key)}


def contents(path):
    """What a file holds, in values that do not depend on the signs or the order of eigenvectors."""
    if path.endswith(".parquet"):
        return [results_in(row) for row in read_arrow(path).to_pylist()]
    if path.endswith(".json"):
        return json.loads(Path(path).read_text())
    if path.endswith(".h5"):
        exact = read_integrals(path)
        return [np.linalg.norm(exact.one_body), np.linalg.norm(exact.pair_matrix), exact.core_energy, exact.two_s]
    with np.load(path) as arrays:
        return {name: np.linalg.norm(array) for name, array in arrays.items() if array.dtype.kind == "f"}


def flattened(value, key=""):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {name: leaf for part, item in items for name, leaf in flattened(item, f"{key}/{part}").items()}
    return {key: float(f"{value:.9g}") if isinstance(value, float) else value}


def results_of(case, folder):
    """Redo the stage's first two jobs in a copy of the released campaign. A search goes on from its stored fits."""
    name, config = CASES[case]
    with contextlib.chdir(unpack_campaign(folder)), mock.patch.dict(os.environ):
        plan = CampaignPlan([read_config(), config]).molecule("h4")
        jobs, found = plan.of(name)[:2], []
        assert jobs, f"The test campaign has no job of the stage {name}. Turn it on in CASES."

        def make_inputs(job):
            for earlier in (one for several in job.after.values() for one in several if not one.is_finished):
                if earlier.rule not in ("tune", "search_fit", "screen"):
                    make_inputs(earlier)
                    running(earlier, plan.config).run()

        for job in jobs:
            make_inputs(job)
            request_redo([name])
            if name in ("screen", "confirm"):
                return flattened(
                    [results_in(row) for row in job.stage.measure(running(job, plan.config), [STORED_FIT])]
                )
            changes = {"task": steadied(job.task)} if name == "fit" else {}
            if name == "tune" and job.task.round:
                changes = {"inputs": {"earlier": ["results/search.parquet"]}}
            running(job, plan.config, **changes).run()
            found.append(contents(job.output("table") if "table" in job.stage.outputs else job.outputs[0]))
        return flattened(found)


def changes(results, recorded):
    """A new column is no change of the results."""
    return {
        key: (value, results.get(key))
        for key, value in recorded.items()
        if results.get(key) != (pytest.approx(value, **TOLERANCE) if isinstance(value, float) else value)
    }


@pytest.mark.parametrize("case", CASES)
def test_results_change_only_with_the_method_version(case, tmp_path):
    name, config = CASES[case]
    if (config or name.startswith(("dmrg", "initial_state"))) and dmrg_unavailable():
        pytest.skip("block2 is not installed")
    recorded = json.loads(RECORDED.read_text()).get(case, {})
    assert recorded.get("method") == STAGES[name].method, "Run `python -m tests.workflow.test_methods`."
    assert recorded["results"]
    changed = changes(results_of(case, tmp_path), recorded["results"])
    assert not changed, f"The stage {name} gives other results. If that is meant, raise its `method`."


def record():
    """Record the stages whose version is new. Other results under an old version are never accepted."""
    recorded = json.loads(RECORDED.read_text()) if RECORDED.exists() else {}
    for case, (name, _) in CASES.items():
        if recorded.get(case, {}).get("method") != STAGES[name].method:
            folder = tempfile.mkdtemp()
            recorded[case] = {"method": STAGES[name].method, "results": results_of(case, folder)}
            shutil.rmtree(folder)
            print(f"Recorded method {STAGES[name].method} of {case}.", file=sys.stderr)
    RECORDED.write_text(json.dumps({case: recorded[case] for case in CASES}, indent=1) + "\n")


if __name__ == "__main__":
    record()
