"""Taking a batch of restarts through the phases of a fit, with its state on the device throughout.

The host reads each restart's step and loss after a call of the compiled loop, its parameters at the end of a phase,
and its whole state, one restart at a time, only for a checkpoint.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dfthc.amplification import effective_lambda
from dfthc.arrays import FloatArray
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.optimizer import descent, phases
from dfthc.factorization.optimizer.checkpoint import Checkpoint, Position
from dfthc.factorization.optimizer.descent import Dials, Schedule, State
from dfthc.factorization.optimizer.objective import Figures, Problem, prepare_problem
from dfthc.factorization.optimizer.phases import Phase, Point
from dfthc.factorization.optimizer.work import Kernel, choose_kernel, leading_rank
from dfthc.factorization.rounding.tree_angles import angle_steps
from dfthc.factorization.settings import FitOptions, FitRequest, Loss
from dfthc.factorization.shape import Shape
from dfthc.hamiltonian.integrals import Hamiltonian

_SECONDS_PER_CALL = 0.5
_SAVING_SHARE = 0.03


@dataclass(frozen=True)
class Progress:
    """Where the first restart of the running batch stands."""

    seed: int
    step: int
    total_steps: int
    loss: float
    eps_fro: float


@dataclass(eq=False)
class Restart:
    """One member of a batch: its point and its history at the end of the last finished phase, and its time so far."""

    request: FitRequest
    checkpoint: Checkpoint | None
    point: Point
    history: FloatArray
    seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class BatchRunner:
    """What all the batches of one program share. A restart may have fewer ranks than `shape`.

    Use it inside `devices.running_on`.
    """

    num_orbitals: int
    shape: Shape
    options: FitOptions
    kernel: Kernel
    problem: Problem
    phases: list[Phase]
    on_cpu: bool

    @classmethod
    def prepare(
        cls,
        hamiltonian: Hamiltonian,
        shape: Shape,
        loss: Loss,
        options: FitOptions,
        bits: BitWidths | None,
        device: Any,
    ) -> "BatchRunner":
        """Plan the phases, and move the integrals to the device."""
        size = hamiltonian.num_orbitals
        planned, kernel = phases.plan_phases(hamiltonian, shape, options, bits), choose_kernel(size, shape)
        problem = prepare_problem(hamiltonian, loss, options.precision, leading_rank(size, shape, kernel))
        return cls(size, shape, options, kernel, problem, planned, device.platform == "cpu")

    def run(
        self,
        requests: Sequence[FitRequest],
        checkpoints: Mapping[FitRequest, Checkpoint],
        progress: Callable[[Progress], None] | None,
    ) -> list[Restart]:
        """Take these restarts to their end. Those with checkpoints must all have stopped in the same phase."""
        clock = last_saved = time.monotonic()
        no_history = np.zeros((0, 1 + len(Figures._fields)))
        restarts = [
            Restart(one, checkpoints.get(one), self._first_point(one.shape, one.seed), no_history) for one in requests
        ]
        first_phase, states = self._first_states(restarts)
        interval = min((checkpoint.interval for checkpoint in checkpoints.values()), default=math.inf)
        total_steps = sum(phase.schedule.steps for phase in self.phases)
        for number in range(first_phase, len(self.phases)):
            phase, steps_before = self.phases[number], sum(past.schedule.steps for past in self.phases[:number])
            if number > first_phase:
                states = self._start(restarts, phase, states.optimizer)
            for states, brief in self._advancing(states, phase.schedule, self._dials(restarts)):  # noqa: B020
                now = time.monotonic()
                for restart in restarts:
                    restart.seconds += (now - clock) / len(restarts)
                clock = now
                if now - last_saved >= interval:
                    _save(restarts, number, states)
                    last_saved = time.monotonic()
                    # The device waits meanwhile, and a large batch has gigabytes of state.
                    interval = interval if self.on_cpu else max(interval, (last_saved - now) / _SAVING_SHARE)
                if progress is not None:
                    loss, eps_fro = float(brief.figures.loss[0]), float(brief.figures.eps_fro[0])
                    progress(Progress(requests[0].seed, steps_before + int(brief.step[0]), total_steps, loss, eps_fro))
            _end_phase(restarts, states, steps_before)
        return restarts

    def program(self, phase: int, size: int) -> Any:
        """The compiled loop of a phase, for a batch of this size. No state is allocated."""
        ones = np.ones(size, self.options.precision)
        dials = Dials(ones, np.ones((size, self.num_orbitals - 1), ones.dtype), ones)
        arguments = self._outline(phase, size), self.problem, self.phases[phase].schedule, dials, np.int32(1)
        return descent.advance.lower(*arguments, **self._variant(size)).compile()

    def device_bytes(self, size: int) -> int:
        """The device memory that a batch takes in its largest phase, by XLA's analysis of the compiled loop."""
        # All the phases after the first run one program.
        analyses = [self.program(phase, size).memory_analysis() for phase in range(min(len(self.phases), 2))]
        return max(
            use.argument_size_in_bytes + use.temp_size_in_bytes + use.output_size_in_bytes - use.alias_size_in_bytes
            for use in analyses
        )

    def _variant(self, size: int) -> dict[str, Any]:
        return {"optimizer": self.options.optimizer, "kernel": self.kernel, "lockstep": size > 1 or not self.on_cpu}

    def _first_point(self, shape: Shape, seed: int) -> Point:
        options = self.options
        return Point(phases.random_start(self.num_orbitals, shape, seed, options.optimizer, options.precision))

    def _dials(self, restarts: list[Restart]) -> Dials:
        def own(restart: Restart) -> Dials:
            bits, free = restart.request.bits, restart.history[restart.history[:, 0] <= self.options.num_steps]
            steps = angle_steps(bits.node_bits(self.num_orbitals)) if bits else np.ones(self.num_orbitals - 1)
            return Dials(restart.request.eps_reg, steps, effective_lambda(*free[-1, -2:]) if len(free) else 1.0)

        return Dials._make(np.array(dial, self.options.precision) for dial in zip(*map(own, restarts), strict=True))

    def _outline(self, phase: int, size: int) -> State:
        """The shapes and types of a batch's states."""
        point = self._first_point(self.shape, 0)
        if phase > 0:
            point = phases.with_levels(point, np.zeros(self.num_orbitals), np.eye(self.num_orbitals))
        held = jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct((size, *leaf.shape), leaf.dtype), (point.parameters, point.frozen)
        )
        return descent.start.eval_shape(*held, np.zeros(size, bool), None, optimizer=self.options.optimizer)

    def _first_states(self, restarts: list[Restart]) -> tuple[int, State]:
        """The phase to begin in and its states: those of the checkpoints, or else of the random starts."""
        phase = restarts[0].checkpoint.phase() if restarts[0].checkpoint else None
        if phase is None:
            return 0, self._start(restarts, self.phases[0], None)
        leaves, structure = jax.tree.flatten(self._outline(phase, len(restarts)))
        states = _zeros(tuple(leaves))
        for index, restart in enumerate(restarts):
            assert restart.checkpoint is not None
            position = restart.checkpoint.load()
            restart.history, restart.seconds = position.history, position.seconds
            states = _with_member(states, *jax.device_put((np.int32(index), tuple(position.leaves))))
        return phase, jax.tree.unflatten(structure, states)

    def _start(self, restarts: list[Restart], phase: Phase, learnt: Any) -> State:
        """Enter a phase. A diverged restart comes along with stand-in numbers."""
        diverged = np.array([restart.point.has_diverged() for restart in restarts])
        points = [
            jax.tree.map(np.ones_like, restart.point) if failed else restart.point
            for restart, failed in zip(restarts, diverged, strict=True)
        ]
        if phase.enter is not None:
            points = [phase.enter(point, restart.request) for point, restart in zip(points, restarts, strict=True)]
        points = [point.with_ranks(self.shape.ranks) for point in points]
        held = jax.tree.map(lambda *leaves: np.stack(leaves), *((point.parameters, point.frozen) for point in points))
        return descent.start(*jax.device_put((*held, diverged)), learnt, optimizer=self.options.optimizer)

    def _advancing(self, states: State, schedule: Schedule, dials: Dials) -> Iterator[tuple[State, State]]:
        """Run one phase in calls of about half a second. Yields the states, and a host copy of their scalars."""
        on_device, variant = jax.device_put((schedule, dials)), self._variant(len(states.step))
        blocks, running = 1, True
        while running:
            began = time.monotonic()
            states = descent.advance(states, self.problem, *on_device, jax.device_put(np.int32(blocks)), **variant)
            brief = jax.device_get(states._replace(parameters={}, optimizer=None, frozen=None, history=None))
            running = descent.is_running(brief, schedule.steps).any()
            blocks = int(np.clip(blocks * _SECONDS_PER_CALL / (time.monotonic() - began), 1, 4 * blocks))
            yield states, brief


def _end_phase(restarts: list[Restart], states: State, steps_before: int) -> None:
    fetched = jax.device_get((Point(states.parameters, states.frozen, states.figures), states.history))
    for index, restart in enumerate(restarts):
        point, curve = jax.tree.map(lambda leaf: np.array(leaf[index]), fetched)  # noqa: B023
        restart.point = point.with_ranks(restart.request.shape.ranks)
        curve = curve[curve[:, 0] > 0].astype(np.float64)
        curve[:, 0] += steps_before
        restart.history = np.concatenate([restart.history, curve])


def _save(restarts: list[Restart], phase: int, states: State) -> None:
    for index, restart in enumerate(restarts):
        leaves = jax.device_get(_member(jax.tree.leaves(states), jax.device_put(np.int32(index))))
        assert restart.checkpoint is not None
        restart.checkpoint.save(Position(phase, leaves, restart.seconds, restart.history))


@jax.jit
def _member(leaves: list[jax.Array], index: jax.Array) -> list[jax.Array]:
    return [leaf[index] for leaf in leaves]


@partial(jax.jit, donate_argnames="leaves")
def _with_member(leaves: Sequence[jax.Array], index: jax.Array, member: Sequence[jax.Array]) -> list[jax.Array]:
    return [leaf.at[index].set(part) for leaf, part in zip(leaves, member, strict=True)]


@partial(jax.jit, static_argnames="outlines")
def _zeros(outlines: tuple[jax.ShapeDtypeStruct, ...]) -> list[jax.Array]:
    return [jnp.zeros(outline.shape, outline.dtype) for outline in outlines]
