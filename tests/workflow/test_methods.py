"""A stage's results may change only together with its method version.

Each stage runs here on the stored inputs of a released campaign, so a change shows in that stage alone. After you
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

from dfthc.campaign.migrations import bring_up_to_date
from dfthc.campaign.stages.redo import request_redo
from dfthc.campaign.stages.registry import STAGES
from dfthc.hamiltonian.reading import read_integrals
from dfthc.tables.parquet import read_arrow
from tests.campaign.jobs import run_job
from tests.released.folder import unpack_campaign
from tests.workflow.campaigns import needs_block2, plan_of

RECORDED = Path(__file__).with_name("methods.json")
NOT_RESULTS = re.compile("seconds|version|sha256|device|cause|note|discarded_weight|uncertainty|certificate")
# Far above what another processor's rounding gives, and far below the error budget of 1.6e-3 hartree.
TOLERANCE = {"abs": 5e-6, "rel": 1e-5}
# A fit of few steps in 64 bits, since a long one in 32 bits amplifies the processor's rounding.
STEADY = {"fit": {"precision": "float64", "steps": 12}, "grid": {"ranks": 4, "bases": 4, "copies": 2}, "seeds": 1}


def migrated(folder):
    bring_up_to_date(unpack_campaign(folder, "0.2.0"), folder / "config/config.yaml")
    return folder


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return migrated(tmp_path_factory.mktemp("stored"))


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


def results_of(name, stored, folder):
    """Redo the stage's first job in a copy of the campaign. The search only measures the restarts that it has."""
    shutil.copytree(stored, folder, dirs_exist_ok=True)
    with contextlib.chdir(folder), mock.patch.dict(os.environ), mock.patch("dfthc.search.loop.plan_round") as rounds:
        plan, rounds.return_value = plan_of(Path(), **STEADY if name == "fit" else {}).molecule("h4"), []
        request_redo([name] * (name != "search"))
        run_job(plan, job := plan.of(name)[0])
        found = contents(job.output("table") if "table" in job.kind.outputs else job.outputs[0])
        return flattened(found[:4] if name == "search" else found)


def changes(results, recorded):
    """A new column is no change of the results."""
    return {
        key: (value, results.get(key))
        for key, value in recorded.items()
        if results.get(key) != (pytest.approx(value, **TOLERANCE) if isinstance(value, float) else value)
    }


@needs_block2
@pytest.mark.parametrize("name", STAGES)
def test_results_change_only_with_the_method_version(name, stored, tmp_path):
    recorded = json.loads(RECORDED.read_text()).get(name, {})
    assert recorded.get("method") == STAGES[name].method, "Run `python -m tests.workflow.test_methods`."
    assert recorded["results"]
    changed = changes(results_of(name, stored, tmp_path), recorded["results"])
    assert not changed, f"The stage {name} gives other results. If that is meant, raise its `method`."


def record(scratch):
    """Record the stages whose version is new. Other results under an old version are never accepted."""
    recorded, stored = json.loads(RECORDED.read_text()), migrated(scratch / "stored")
    for name, stage in STAGES.items():
        if recorded.get(name, {}).get("method") != stage.method:
            recorded[name] = {"method": stage.method, "results": results_of(name, stored, scratch / name)}
            print(f"Recorded method {stage.method} of {name}.", file=sys.stderr)
    RECORDED.write_text(json.dumps({name: recorded[name] for name in STAGES}, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        record(Path(folder))
