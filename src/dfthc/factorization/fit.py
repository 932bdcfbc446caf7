"""Fitting DFTHC factors from random starts."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import jax
import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.factorization.encoding import frobenius_error
from dfthc.factorization.factors import BitWidths, Factors
from dfthc.factorization.optimizer import checkpoint, descent, devices, phases
from dfthc.factorization.optimizer.descent import State
from dfthc.factorization.optimizer.objective import Problem, prepare_problem
from dfthc.factorization.optimizer.work import STEPS_PER_BLOCK, Kernel, check_memory, choose_kernel, leading_rank
from dfthc.factorization.settings import CostLoss, FitOptions, Loss, loss_value
from dfthc.factorization.shape import Shape
from dfthc.hamiltonian.integrals import Hamiltonian

HISTORY_COLUMNS = ("step", "loss", "eps_fro", "lambda_sos", "e_gap")
_SECONDS_PER_CALL = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class FitResult:
    """One restart. A diverged one has a cause in place of factors and figures.

    Attributes:
        loss, eps_fro: recomputed from the factors in 64 bits; see `loss_value`.
        seconds: its share of the batch's time, compiling included.
        history: rows of `HISTORY_COLUMNS` along the way, in the precision of the steps.
    """

    seed: int
    status: Literal["ok", "diverged"]
    cause: str | None = None
    factors: Factors | None = None
    loss: float | None = None
    eps_fro: float | None = None
    steps: int
    seconds: float
    history: FloatArray


@dataclass(frozen=True)
class Progress:
    """Where the first restart of the running batch stands."""

    seed: int
    step: int
    total_steps: int
    loss: float
    eps_fro: float


def fit_restarts(
    hamiltonian: Hamiltonian,
    shape: Shape,
    loss: Loss,
    seeds: Sequence[int],
    *,
    options: FitOptions | None = None,
    bits: BitWidths | None = None,
    checkpoint_folder: Path | None = None,
    checkpoint_seconds: float = 60.0,
    progress: Callable[[Progress], None] | None = None,
) -> Iterator[FitResult]:
    """Yield an independent fit for each seed, as it ends. With `bits`, round inside the fit.

    A fit that finds its checkpoint in `checkpoint_folder` goes on from there, to the same result.
    """
    options = options or FitOptions()
    if any(seed < 0 for seed in seeds):
        raise DfthcError(f"A seed must be 0 or more, not {min(seeds)}.")
    if bits is not None and (options.optimizer != "soap" or not isinstance(loss, CostLoss)):
        raise DfthcError("Rounding inside the fit needs the optimizer `soap` and the loss `cost`.")
    if bits is not None and hamiltonian.num_orbitals < 2:
        raise DfthcError("Rounding inside the fit needs 2 orbitals or more.")
    check_memory(hamiltonian.num_orbitals, shape, np.dtype(options.precision).itemsize)
    device = devices.find_device(options.device)
    kernel = choose_kernel(hamiltonian.num_orbitals, shape)
    rank = leading_rank(hamiltonian.num_orbitals, shape, kernel)
    with devices.running_on(device, options):
        problem = prepare_problem(hamiltonian, loss, options.precision, rank)
    planned = phases.plan_phases(hamiltonian, shape, options, bits)
    run = _Run(hamiltonian, shape, options, kernel, problem, planned, progress)
    size = devices.batch_size(device, hamiltonian.num_orbitals, shape, options)
    for first in range(0, len(seeds), size):
        batch = [int(seed) for seed in seeds[first : first + size]]
        path = None
        if checkpoint_folder is not None:
            inputs = [np.asarray(leaf) for leaf in jax.tree.leaves(problem)]
            schedules = [phase.schedule for phase in run.phases]
            path = checkpoint_folder / f"{checkpoint.fingerprint(*inputs, shape, schedules, bits, batch)}.npz"
        with devices.running_on(device, options):
            states, seconds, history = run.batch(batch, path, checkpoint_seconds)
        for index, seed in enumerate(batch):
            state, curve = _member(states, index), history[index][history[index][:, 0] > 0].astype(np.float64)
            steps = int(curve[-1, 0])
            result = FitResult(seed=seed, status="ok", steps=steps, seconds=seconds / len(batch), history=curve)
            if not all(np.isfinite(leaf).all() for leaf in (*state.parameters.values(), state.figures.loss)):
                yield replace(result, status="diverged", cause="The loss stopped being finite.")
                continue
            factors = phases.final_factors(hamiltonian, state, bits)
            eps_fro = frobenius_error(hamiltonian, factors)
            yield replace(result, factors=factors, eps_fro=eps_fro, loss=loss_value(loss, factors, eps_fro))
        if path is not None:
            path.unlink(missing_ok=True)


@dataclass(frozen=True, eq=False)
class _Run:
    hamiltonian: Hamiltonian
    shape: Shape
    options: FitOptions
    kernel: Kernel
    problem: Problem
    phases: list[phases.Phase]
    progress: Callable[[Progress], None] | None

    def batch(self, seeds: list[int], path: Path | None, save_every: float) -> tuple[State, float, np.ndarray]:
        """Take a batch through every phase. Returns its states, its seconds and its curves."""
        size, options = self.hamiltonian.num_orbitals, self.options
        starts = [phases.random_start(size, self.shape, seed, options.optimizer, options.precision) for seed in seeds]
        states = _stack([descent.start(start, options.optimizer) for start in starts])
        saved = checkpoint.load_position(path) if path else None
        history = saved.history if saved else np.zeros((len(seeds), 0, len(HISTORY_COLUMNS)))
        last_saved = time.monotonic()
        began = last_saved - (saved.seconds if saved else 0)
        steps_before = 0
        for number, phase in enumerate(self.phases):
            # A resumed run enters the past phases too, which gives its state the right structure.
            if phase.enter is not None:
                states = _stack([_entered(phase, _member(states, index)) for index in range(len(seeds))])
            if saved is None or number >= saved.phase:
                if saved is not None and number == saved.phase:
                    states = jax.tree.unflatten(jax.tree.structure(states), saved.leaves)
                for states in self._advancing(states, phase.schedule):  # noqa: B020
                    self._report(seeds[0], states, steps_before)
                    if path is not None and time.monotonic() - last_saved >= save_every:
                        last_saved = time.monotonic()
                        leaves = [np.asarray(leaf) for leaf in jax.tree.leaves(states)]
                        checkpoint.save_position(path, checkpoint.Position(number, leaves, last_saved - began, history))
                curves = np.array(states.history, np.float64)
                curves[..., 0] += steps_before * (curves[..., 0] > 0)
                history = np.concatenate([history, curves], axis=1)
            steps_before += phase.schedule.steps
        return states, time.monotonic() - began, history

    def _advancing(self, states: State, schedule: descent.Schedule) -> Iterator[State]:
        """Run one phase in calls of about half a second."""
        blocks = 1
        while descent.is_running(states, schedule.steps).any():
            began = time.monotonic()
            until = np.int32(states.step.max() + blocks * STEPS_PER_BLOCK)
            states = jax.device_get(
                descent.advance(
                    states, self.problem, schedule, until, optimizer=self.options.optimizer, kernel=self.kernel
                )
            )
            blocks = int(np.clip(blocks * _SECONDS_PER_CALL / (time.monotonic() - began), 1, 4 * blocks))
            yield states

    def _report(self, seed: int, states: State, steps_before: int) -> None:
        if self.progress is not None:
            total = sum(phase.schedule.steps for phase in self.phases)
            loss, eps_fro = float(states.figures.loss[0]), float(states.figures.eps_fro[0])
            self.progress(Progress(seed, steps_before + int(states.step[0]), total, loss, eps_fro))


def _entered(phase: phases.Phase, state: State) -> State:
    """Enter a phase. A diverged restart comes along with stand-in numbers, and stays marked as diverged."""
    assert phase.enter is not None
    if all(np.isfinite(leaf).all() for leaf in (*state.parameters.values(), state.figures.loss)):
        return phase.enter(state)
    entered = phase.enter(jax.tree.map(np.ones_like, state))
    return entered._replace(figures=entered.figures._replace(loss=state.figures.loss * np.nan))


def _stack(states: list[State]) -> State:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *states)


def _member(states: Any, index: int) -> State:
    return jax.tree.map(lambda leaf: leaf[index], states)
