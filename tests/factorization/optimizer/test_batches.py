"""Batches of restarts: what a GPU needs of them, checked on the CPU."""

import os
import re
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock

import jax
import numpy as np
import pytest

from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.fit import fit_restarts, fit_together
from dfthc.factorization.optimizer import descent, devices, phases
from dfthc.factorization.optimizer.batches import BatchRunner
from dfthc.factorization.rounding.randomized import grid_distance
from dfthc.factorization.settings import FitOptions, FitRequest
from tests.factorization.test_fit import COST, PAPER, SHAPE, TREE
from tests.support import ROOT, hydrogen_chain


def fits(seeds, batch_size, *, loss=PAPER, bits=None, steps=200, tolerance=1e-6, exact=None, **arguments):
    options = FitOptions(steps=steps, rounding_steps=600, batch_size=batch_size, tolerance=tolerance)
    return list(fit_restarts(exact or hydrogen_chain(4), SHAPE, loss, seeds, options=options, bits=bits, **arguments))


def interrupted(folder, seeds, batch_size):
    def interrupt(now):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fits(seeds, batch_size, steps=400, checkpoint_folder=folder, checkpoint_seconds=0, progress=interrupt)


def first_steps_on_resuming(folder, seeds, batch_size, **arguments):
    """The step of each batch's first report. A fresh start reports step 40."""
    first = {}

    def note(now):
        first.setdefault(now.seed, now.step)

    results = fits(seeds, batch_size, steps=400, checkpoint_folder=folder, progress=note, **arguments)
    assert [(result.seed, result.steps) for result in results] == [(seed, 400) for seed in seeds]
    assert not list(folder.iterdir())
    return first


def test_a_batch_holds_the_same_restarts_as_single_runs():
    batched, single = fits([3, 4, 5], 2, steps=13), fits([3, 4, 5], 1, steps=13)
    assert [(result.seed, result.steps) for result in batched] == [(3, 13), (4, 13), (5, 13)]
    assert [result.loss for result in batched] == pytest.approx([result.loss for result in single], rel=1e-3)


def test_a_restart_that_has_converged_stands_still_while_its_batch_goes_on():
    results = fits(range(6), 2, steps=4000, tolerance=0.1)
    assert any(first.steps != second.steps for first, second in zip(results[::2], results[1::2], strict=True))
    for result in results:
        assert result.steps < 4000
    slower = max(results, key=lambda result: result.steps)
    quicker = min(results, key=lambda result: result.steps)
    [alone, _] = fits([quicker.seed] * 2, 2, steps=4000, tolerance=0.1)
    [waiting, _] = fits([quicker.seed, slower.seed], 2, steps=4000, tolerance=0.1)
    assert waiting.steps == alone.steps
    np.testing.assert_array_equal(waiting.factors.weights, alone.factors.weights)


def test_a_restart_that_diverges_leaves_the_rest_of_its_batch_to_be_rounded(monkeypatch):
    def start(size, shape, seed, *rest, original=phases.random_start):
        parameters = original(size, shape, seed, *rest)
        return parameters | {"weights": parameters["weights"] * np.float32(1e30 if seed == 1 else 1)}

    monkeypatch.setattr(phases, "random_start", start)
    failed, sound = fits([1, 0], 2, loss=COST, bits=TREE, steps=790)
    assert (failed.status, sound.status) == ("diverged", "ok")
    assert grid_distance(sound.factors, TREE) < 1e-8
    assert sound.eps_fro == pytest.approx(sound.history[-1, 2], rel=0.02)


def test_only_scalars_leave_the_device_within_a_phase_and_the_state_is_donated(monkeypatch):
    calls, fetched = [], []

    def advance(states, *arguments, original=descent.advance, **keywords):
        assert all(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves((states, arguments)))
        result = original(states, *arguments, **keywords)
        calls.append(all(leaf.is_deleted() for leaf in jax.tree.leaves(states.optimizer)))
        return result

    def device_get(tree, original=jax.device_get):
        fetched.append(max(leaf.ndim for leaf in jax.tree.leaves(tree)))
        return original(tree)

    monkeypatch.setattr(descent, "advance", advance)
    monkeypatch.setattr(jax, "device_get", device_get)
    with jax.transfer_guard("disallow"):
        fits([0, 1], 2, loss=COST, bits=TREE)
    assert all(calls)
    # After each call a number for each restart, and at the end of each of the six phases the parameters.
    assert (fetched.count(1), len(fetched)) == (len(calls), len(calls) + 6)


@pytest.mark.parametrize("phase", [0, 1])
def test_the_compiled_step_neither_waits_for_the_host_nor_selects_a_state(phase):
    device, options = devices.find_device("cpu"), FitOptions()
    with devices.running_on(device, options):
        program = BatchRunner.prepare(hydrogen_chain(4), SHAPE, COST, options, TREE, device).program(phase, 2)
    lines, use = program.as_text().splitlines(), program.memory_analysis()
    # A GPU tells the host whether to go on in every pass of a loop whose length it does not know.
    loops = [line for line in lines if " while(" in line]
    assert len(loops) >= 3
    assert sum("known_trip_count" not in line for line in loops) == 1
    assert not [line for line in lines if re.search(r" (conditional|outfeed|infeed|send|recv)\(|callback", line)]
    # vmap writes a choice between an old carry and a new one as a select that belongs to the loop itself.
    assert not [line for line in lines if " select(" in line and re.search(r'op_name="[^"]*while(/body_pred)?"', line)]
    assert not [line for line in lines if re.search(r"f32\[2,10,4,4,[24]\]\S* select\(", line)]
    assert use.alias_size_in_bytes > 0.95 * use.output_size_in_bytes


@pytest.mark.parametrize(("gigabytes", "restarts", "expected"), [(1, 99, 1), (24, 99, 18), (800, 99, 64), (24, 5, 5)])
def test_a_batch_is_sized_to_a_gpus_memory(gigabytes, restarts, expected):
    gpu = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": gigabytes * 10**9})

    def needed(size):
        if size > 40 and gigabytes < 100:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: while tuning a kernel")
        return (size + 1) * 10**9

    assert devices.batch_size(gpu, FitOptions(), restarts, needed) == expected
    assert devices.batch_size(gpu, FitOptions(batch_size=3), restarts, needed) == 3


def test_a_batch_that_exhausts_the_device_is_halved(monkeypatch, caplog):
    failure, most = "RESOURCE_EXHAUSTED: Out of memory while trying to allocate 1 GiB", 2

    def advance(states, *arguments, original=descent.advance, **keywords):
        if len(states.step) > most:
            raise jax.errors.JaxRuntimeError(failure)
        return original(states, *arguments, **keywords)

    monkeypatch.setattr(descent, "advance", advance)
    assert [result.seed for result in fits(range(4), 4)] == [0, 1, 2, 3]
    assert "Going on with 2" in caplog.text
    most = 0
    with pytest.raises(DfthcError, match=r"One restart .* does not fit"):
        fits(range(2), 2)
    with monkeypatch.context() as patch, pytest.raises(DfthcError, match="It needs up to"):
        patch.setattr(jax, "device_put", Mock(side_effect=jax.errors.JaxRuntimeError(failure)))
        fits(range(2), 2)
    failure = "INTERNAL: the driver has gone"
    with pytest.raises(jax.errors.JaxRuntimeError, match="driver"):
        fits(range(2), 2)


def test_checkpoints_resume_on_another_processor_and_in_other_batches(tmp_path):
    code = "import pathlib, sys; from tests.factorization.optimizer import test_batches as t;"
    code += "t.interrupted(pathlib.Path(sys.argv[1]), [0, 1, 2], 3)"
    environment = os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}
    subprocess.run([sys.executable, "-c", code, tmp_path], env=environment, cwd=ROOT, check=True)
    assert len(list(tmp_path.iterdir())) == 3
    # The loss's weights are computed, and so differ between processors too.
    first = first_steps_on_resuming(tmp_path, [1, 0, 2, 3], 2, loss=replace(PAPER, e_reg=PAPER.e_reg + 1e-7))
    assert first == {1: 80, 2: 80, 3: 40}


@pytest.mark.parametrize("change", ["integrals", "loss", "damage"])
def test_a_checkpoint_of_another_fit_is_not_continued_and_the_log_says_so(tmp_path, caplog, change):
    interrupted(tmp_path, [0], 1)
    [path], exact = tmp_path.iterdir(), hydrogen_chain(4)
    if change == "damage":
        path.write_bytes(path.read_bytes()[:2000] + b"damage" * 20 + path.read_bytes()[2120:])
    arguments = {
        "integrals": {"exact": replace(exact, pair_matrix=exact.pair_matrix * 1.00001)},
        "loss": {"loss": replace(PAPER, e_reg=0.46)},
    }
    assert first_steps_on_resuming(tmp_path, [0], 1, **arguments.get(change, {})) == {0: 40}
    assert caplog.text.count("starts over") == 1


def test_restarts_of_other_ranks_widths_and_losses_share_a_batch_and_keep_their_own():
    exact, options = hydrogen_chain(4), FitOptions(steps=800, rounding_steps=600, batch_size=2)
    small, fine = replace(SHAPE, ranks=2), BitWidths.graded(9, 11, 4)
    requests = [FitRequest(0, small, TREE, 0.03), FitRequest(1, SHAPE, fine, 0.002)]
    results = list(fit_together(exact, COST, requests, frame=SHAPE, options=options))
    for request, result in zip(requests, results, strict=True):
        assert (result.factors.shape, result.factors.bits) == (request.shape, request.bits)
        assert grid_distance(result.factors, request.bits) < 1e-8
        # The ranks that fill the program up must have stayed empty, or the steps saw other factors than these.
        assert result.history[-1, 2:4] == pytest.approx([result.eps_fro, result.factors.lambda_sos], rel=0.05)
        assert result.history[-1, 1] > result.eps_fro / request.eps_reg - 1
    assert results[1].eps_fro < results[0].eps_fro / 5
